"""A study's verdict counts every trial once, and only runs that belong together."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_runs import write_run

from bci_desk.core.types import no_progress
from bci_desk.online.checkpoint import EarlierDays
from bci_desk.online.replay import decode_run
from bci_desk.online.trials import Claim
from bci_desk.recording.study_notes import FILE, change_remark, load_notes
from bci_desk.reports.review import open_run, review_run
from bci_desk.reports.study import Study
from bci_desk.reports.study_verdicts import StudyVerdicts
from bci_desk.simulation.cohort import CohortPlan, write_cohort

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    plan = CohortPlan(participants=1, trials=20, seed=1)
    return review_run(*write_cohort(tmp_path_factory.mktemp("whole"), plan))


@pytest.fixture(scope="module")
def scored(tmp_path_factory, review):
    """One run of P1, one of P2 and a real one of P3, which are all the same trials."""
    folder = tmp_path_factory.mktemp("study")
    for code in ("P1", "P2", "P3"):
        write_part(review, folder / f"sub-{code}_eeg.xdf", participant=code, simulated=code != "P3")
    return scored_study(folder)


def write_part(review, path, start=0, stop=np.inf, **info):
    run = open_run(review.run.recording.path)
    signal = run.signal.read_all()
    amplifier = (run.signal.header, signal[(start <= signal.times) & (signal.times < stop)])
    events = [event for event in run.task_events if start <= event.time < stop]
    return write_run(path, amplifier, details=events, **info)


def scored_study(folder):
    study = Study.as_known(folder)
    study.score(no_progress)
    return study


def test_a_resumed_run_bets_only_on_its_own_trials(review, tmp_path):
    cut = next(e.time for e in review.run.task_events if e.details.get("trial") == 15) - 1
    first = review_run(write_part(review, tmp_path / "1.xdf", stop=cut))
    carry = replace(decode_run(first.run, first.model), time=cut).to_event()
    second = review_run(write_part(review, tmp_path / "2.xdf", cut, log=[carry]))
    assert len(second.outcomes) == 20 and np.any(first.winnings[Claim.EEG])
    together = np.add(first.winnings[Claim.EEG], second.winnings[Claim.EEG])
    expected = second.outcomes[-1].evidence.log_e_values[Claim.EEG]
    assert np.log(np.exp(together).mean()) == pytest.approx(expected)


def test_the_days_that_a_model_has_learnt_first_are_not_bet_on_again(review, tmp_path):
    earlier = EarlierDays((tuple(review.outcomes),)).to_event()
    later = review_run(write_part(review, tmp_path / "1.xdf", log=[earlier], day=2))
    expected = later.outcomes[-1].evidence.log_e_values[Claim.EEG]
    assert np.log(np.exp(later.winnings[Claim.EEG]).mean()) == pytest.approx(expected)


def test_real_and_simulated_runs_have_their_own_rows_in_the_file(cli, scored, tmp_path):
    status, printed, _ = cli("study", scored.folder, "--group-verdicts", tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert status == 0 and "not yet shown in 2 people" in printed
    assert list(table) == ["method", "claim", "shown", "e_value", "task"]
    assert table.task.tolist() == ["task", "task", "task (simulated)", "task (simulated)"]
    assert table.claim.tolist() == ["predicts", "eeg"] * 2 and not table.shown.any()


def test_copies_replays_and_excluded_runs_do_not_count(scored, tmp_path):
    folder = shutil.copytree(scored.folder, tmp_path / "study")
    runs = {folder / path.name: run for path, run in scored.runs.items()}
    first, second, _ = runs
    runs[shutil.copyfile(first, folder / "copy.xdf")] = runs[first]
    runs[folder / "replay.xdf"] = runs[first].model_copy(update={"replayed": True})
    assert StudyVerdicts.of(Study.with_notes(folder, runs)) == StudyVerdicts.of(scored)

    waiting = runs | {second: runs[second].model_copy(update={"scores": None})}
    assert "Not counted yet: 1 run." in StudyVerdicts.of(Study.with_notes(folder, waiting)).note
    change_remark(folder, "p2", load_notes(folder), excluded="fell asleep")
    study = Study.with_notes(folder, runs)
    assert [own.verdict[Claim.EEG].n_people for own in StudyVerdicts.of(study).tasks] == [1, 1]
    assert not StudyVerdicts.of(replace(study, problem=f"{FILE} is damaged.")).table
