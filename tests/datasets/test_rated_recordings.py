"""Recordings with ratings that other programs made."""

import numpy as np
import pandas as pd
import pytest
from other_labs import vhdr, xdf
from raters import rater
from support import ROOT

from bci_desk.core.errors import DeskError
from bci_desk.datasets.matching import by_response_times
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.models.model_file import load_model
from bci_desk.protocols.catalogue import find_external
from bci_desk.recording.study import beside, runs_in
from bci_desk.simulation.cohort import CohortPlan, write_cohort

EXAMPLE = ROOT / "examples" / "own_task.toml"


def assert_is(day, rows):
    assert [t.label for t in day.trials] == pytest.approx(((rows.confidence - 1) / 5).tolist())
    assert [t.rt for t in day.trials] == pytest.approx(rows.response_time.tolist(), abs=0.01)
    responses = (rows.onset + rows.response_time).tolist()
    assert [t.time for t in day.trials] == pytest.approx(responses, abs=0.03)
    assert [t.correct for t in day.trials] == rows.correct.astype(bool).tolist()
    assert all(t.features is not None for t in day.trials)


def bids(folder, code, own, kind="eeg", marks=None):
    stem = f"sub-{code}_task-dots"
    vhdr(folder / f"sub-{code}" / "eeg" / f"{stem}_eeg.vhdr", own.eeg, marks or own.marks(False))
    (table := folder / f"sub-{code}" / kind / f"{stem}_events.tsv").parent.mkdir(exist_ok=True)
    return table


@pytest.mark.slow
def test_a_bids_data_set_trains_a_model_with_no_flag(tmp_path, cli):
    people = [rater(seed, 80, highest=6 - seed % 2) for seed in range(3)]  # one never gives a 6
    for code, own in enumerate(people):
        other = pd.DataFrame({"onset": own.rows.onset - 0.5, "duration": 0})
        rows = pd.concat([own.rows, other]).sort_values("onset")
        rows.to_csv(bids(tmp_path, code, own), sep="\t", index=False, na_rep="n/a")
    for day, own in zip(load_cohort([tmp_path]).days, people, strict=True):
        assert_is(day, own.rows)
    status, _, notices = cli("train", tmp_path, "--out", tmp_path / "a.bcimodel", "--jobs", 1)
    assert status == 0 and "Ratings from 1 to 6" in notices
    card = load_model(tmp_path / "a.bcimodel").card
    assert card.recipe.name == "whitened-erp" and card.scores.model["NMSE"] < 0.6


@pytest.mark.parametrize("write", [xdf, vhdr])
def test_the_protocol_reads_ratings_from_markers(tmp_path, write):
    own = rater()
    path = write(tmp_path / f"a.{write.__name__}", own.eeg, own.marks())
    options = ReadOptions(markers=find_external(str(EXAMPLE)).markers)
    assert_is(load_cohort([path], options).days[0], own.rows)
    with pytest.raises(DeskError, match="--protocol"):
        load_cohort([path])


@pytest.mark.parametrize(
    ("cap", "methods_recipe", "recipe"),
    [
        (["Fz", "C3", "Cz", "C4", "Pz", "Oz"], "", "whitened-erp"),
        (["Fz", "C3", "Cz", "C4", "Pz", "Oz"], "tremmel-2022", "fernandez-vargas-2021"),
        (["E1", "E2", "E3", "E4", "E5", "Cz"], "", "whitened-erp-unplaced"),
    ],
)
def test_a_sparse_cap_gets_a_recipe_that_fits(tmp_path, cap, methods_recipe, recipe):
    own = rater(cap=cap)
    own.rows.to_csv(bids(tmp_path, 1, own), sep="\t", index=False)
    cohort = load_cohort([tmp_path], ReadOptions(methods_recipe=methods_recipe))
    assert cohort.recipe.name == recipe
    assert_is(cohort.days[0], own.rows)


@pytest.mark.parametrize("named", [False, True])
def test_a_table_is_matched_by_its_response_times(tmp_path, named):
    """The recording began after three trials, and one trial's markers were lost."""
    own = rater()
    marks = own.marks(False)
    vhdr(tmp_path / "anna.vhdr", own.eeg, marks[12:80] + marks[84:])
    logged = own.rows.drop(columns="onset").assign(response_time=lambda t: 1000 * t.response_time)
    logged.to_csv(tmp_path / "Anna.CSV", sep=";", decimal=",", index=False)
    options = ReadOptions(markers=find_external(str(EXAMPLE)).markers if named else None)
    cohort = load_cohort(sorted(tmp_path.glob("*")), options)
    times = np.array([trial.time for trial in cohort.days[0].trials])
    placed = [np.abs(times - time).min() < 0.03 for time in own.rows.onset + own.rows.response_time]
    assert_is(cohort.days[0], own.rows[placed])
    assert 33 <= sum(placed) <= 36  # a row beside the loss may fit its neighbour's markers too
    assert any(f"{40 - sum(placed)} of the 40 rows" in notice for notice in cohort.notices)


def test_a_table_on_the_scanners_clock_is_matched_by_its_onsets(tmp_path):
    """As in ds002158: speeded responses, words for right and wrong, and -1 for no rating."""
    own = rater(spread=0.03)
    words = own.rows.correct.map({1: "cor", 0: "err"})
    rows = own.rows.drop(columns="correct").assign(choice_accuracy=words, onset=own.rows.onset - 7)
    rows["confidence"] = ((rows.confidence - 1) / 5).where(rows.index != 39, -1)
    rows.to_csv(bids(tmp_path, 1, own, "func"), sep="\t", index=False)
    cohort = load_cohort([tmp_path]).where(lambda trial: trial.label is not None)
    assert_is(cohort.days[0], own.rows[:39])


@pytest.mark.parametrize("spread", [1.0, 0.03])
def test_another_persons_table_is_refused(tmp_path, refusal, spread):
    table = bids(tmp_path, 1, rater(0, spread=spread), "beh")
    rater(1, spread=spread).rows.to_csv(table, sep="\t", index=False)
    assert "beyond doubt" in refusal("evaluate", tmp_path, "--method", "single-subject")


def test_real_peoples_response_times_match_only_their_own(data):
    table = pd.read_csv(data / "tables" / "confidence_eeg.csv")
    people = [own.rt.to_numpy()[:120] for _, own in table.groupby("participant")]
    for k, own in enumerate(people):
        pairs = by_response_times(own, np.delete(own, [0, 50, 51]) + 0.017)
        assert len(pairs) > 105 and all(
            row - t == (1 if row < 50 else 3) for row, t in pairs.items()
        )
        assert not by_response_times(own, people[k - 1])


def test_the_desks_own_export_is_still_read_from_its_runs(tmp_path, cli):
    write_cohort(tmp_path / "study", CohortPlan(participants=1, trials=12))
    assert cli("export", tmp_path / "study", "--out", tmp_path / "bids")[0] == 0
    before, after = (load_cohort([tmp_path / name]).days[0].trials for name in ("study", "bids"))
    assert [(t.rt, t.label) for t in before] == [(t.rt, t.label) for t in after]


def test_a_runs_own_table_of_results_is_never_read(tmp_path):
    write_cohort(tmp_path, CohortPlan(participants=1, trials=12))
    beside(runs_in(tmp_path)[0], "trials.tsv").write_text("confidence\tconfidence\n1\t2")
    assert len(load_cohort([tmp_path]).days[0].trials) == 12
