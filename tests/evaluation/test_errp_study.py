"""`errp-study`, on simulated EEGLAB files with the public data set's markers and channels."""

import eeglabio.raw
import numpy as np
import pandas as pd
import pytest
from support import starter
from trial_tables import labelled_table, printed_score, saved

from bci_desk.core.types import no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.studies import errp as errp_study
from bci_desk.evaluation.studies import label_noise
from bci_desk.evaluation.studies.class_features import class_features, fisher_scores
from bci_desk.models.model_file import load_model
from bci_desk.online.scores import balanced_accuracy
from bci_desk.simulation.cohort import day_amplifier, day_events, play_day
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import Event
from bci_desk.training.pretraining import pretrain

TRIALS, RATE = 90, 256


def write_person(path, seed, n_trials=TRIALS, without=()):
    """Returns the labels. In the third trial the wrong key is pressed."""
    person = Participant(seed, 1, False)
    day, amplifier = day_events(person, n_trials, "cursor"), day_amplifier(person, RATE, "cursor")
    chunks = list(play_day(amplifier, day))
    moves, markers = [event for event in day if "label" in event.details], []
    for index, move in enumerate(moves):
        way, time = index % 3 + 1, move.time - chunks[0].times[0]
        verdict = 5 if index == 2 else 6 if move.details["label"] == "error" else 4
        markers += [(f"S  {way}", time - 0.8), (f"R  {way}", time - 0.1), (f"FB{way}", time)]
        markers += [(f"S  {verdict}", time + 0.3)]
    names, times = zip(*markers, strict=True)
    kept = {c.label: k for k, c in enumerate(amplifier.montage.channels) if c.label not in without}
    volts = 1e-6 * np.vstack([chunk.values for chunk in chunks]).T[list(kept.values())]
    path.parent.mkdir(parents=True, exist_ok=True)
    annotations = [np.array(names), np.array(times), np.zeros(len(times))]
    eeglabio.raw.export_set(str(path), volts, RATE, list(kept), annotations=annotations)
    return [None if k == 2 else move.details["label"] for k, move in enumerate(moves)]


def test_trials_are_locked_to_the_move_and_labelled_on_either_side_of_it():
    names = "S1 R1 FB1 S4  S2 R2 S6 FB3  S3 R1 FB1 S5  S1 R1 FB1  S2 S4  S3 R3 FB3 Stimulus/S4"
    trials = errp_study.cursor_trials([Event(name, t) for t, name in enumerate(names.split())])
    found = [(trial.time, trial.details["label"]) for trial in trials]
    assert found == [(2, "correct"), (7, "error"), (10, None), (19, "correct")]


@pytest.mark.extended
def test_the_command_prints_the_papers_table_beside_ours_and_writes_a_model(cli, tmp_path):
    for seed in range(3):
        write_person(tmp_path / "data_cursor" / f"s0{seed}_cursor.set", seed)
    (tmp_path / "s00_robot.set").write_text("another task")
    out = tmp_path / "errp.bcimodel"
    status, output, notices = cli("errp-study", tmp_path, "--out", out, "--jobs", 1)
    assert status == 0, notices
    assert f"3 of {3 * TRIALS} trials were not decoded: the wrong key was pressed" in notices
    rows = {row[0]: row[1:] for row in map(str.split, output.splitlines()[2:6])}
    paper_cv, paper_generic, our_cv, *scenarios = map(float, rows["mean"])
    assert (paper_cv, paper_generic) == (88.29, 72.73)
    assert min(our_cv, scenarios[-1]) > 65
    lines = output.partition("after trials")[2].splitlines()[1 : 1 + len(scenarios)]
    stages = {row[0]: row[1:7] for row in map(str.split, lines)}
    assert [*stages] == [*errp_study.SCENARIOS] and {"MSC", "GM", "SA", "UA"} < stages.keys()
    assert len(set(stages["GM"])) == 1 and float(stages["MSC"][0]) == 50 < float(stages["MSC"][1])
    assert rows["s00_cursor"][0] == "n/a"
    load_model(out).require_input(starter("cursor-tracking").card.recipe, ("correct", "error"))


def test_no_scenario_learns_from_the_trials_that_are_scored(tmp_path):
    """Their labels are reversed, so a method that learnt from them would get them right."""
    table = labelled_table(range(3), 200)
    late = (table.participant == "p0") & (table.trial > 100)
    table.loc[late, "label"] = table.label[late].map({"correct": "error", "error": "correct"})
    cohort = load_cohort([saved(table, tmp_path / "table.csv")])
    assert errp_study.compare(cohort, no_progress, Workers(1)).adapted[0, :, -1].max() < 30


def test_a_table_gets_the_feature_analysis_and_the_grid_of_wrong_labels(cli, tmp_path):
    """Each person's features have an offset, which right labels remove best."""
    table = labelled_table(range(4), 120)
    table["pz"] += table.participant.map({"p0": -9, "p1": -4, "p2": 4, "p3": 9})
    report = tmp_path / "errp.html"
    path = saved(table, tmp_path / "table.csv")
    status, output, notices = cli("errp-study", path, "--report", report, "--jobs", 1)
    assert status == 0, notices
    assert 'Fisher score are "pz"' in output
    at_highest_rate = [printed_score(output, share, column=10) for share in ("0%", "45%")]
    assert at_highest_rate[0] > max(at_highest_rate[1], 5)
    assert report.read_text(encoding="utf-8").count("<svg") == 2


def test_the_grid_adapts_as_the_supervised_decoder_does(tmp_path):
    table = labelled_table(range(2), 80)
    table.loc[table.participant == "p1", "pz"] += 8
    cohort = load_cohort([saved(table, tmp_path / "table.csv")])
    X, y, _, _ = cohort.without("p0").training_arrays()
    decoder = pretrain("supervised", cohort.without("p1")).new_decoder()
    given = np.searchsorted(decoder.classes_, y[None, :40])
    first, *_, last = label_noise.adapted_accuracies(decoder, X[:40], given, (X[40:], y[40:]))
    decoder.rate_ = label_noise.RATES[-1]
    decided = decoder.partial_fit(X[:40], y[:40]).predict(X[40:])
    assert last[0, -1] == pytest.approx(balanced_accuracy(decided, y[40:]))
    assert last[0, -1] > first[0, -1]


def test_a_rare_class_is_not_farther_apart_with_equally_many_trials(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(1000, 20))).add_prefix("f")
    table["participant"] = np.repeat([*"abcde"], 200)
    table["label"] = np.tile(["error", *["correct"] * 9], 100)
    features = class_features(load_cohort([saved(table, tmp_path / "table.csv")]))
    common, rare = features.distances.mean(axis=1)
    assert rare / common == pytest.approx(3, rel=0.2)
    common, rare = features.balanced_distances.mean(axis=1)
    assert rare / common == pytest.approx(1, rel=0.2)


def test_the_fisher_score_is_the_variance_between_classes_over_that_within():
    classes = [np.array([[0.0, 1], [2, 1]]), np.array([[4.0, 1], [6, 1]])]
    assert fisher_scores(classes).tolist() == [4, 0]


def test_files_may_lack_their_mastoids_or_a_channel(tmp_path):
    labels = write_person(tmp_path / "a.set", 0, 12, without=("TP9", "TP10"))
    write_person(tmp_path / "b.set", 1, 12, without=("O1",))
    cohort = errp_study.load_public_recordings(tmp_path, no_progress)
    assert len(cohort.recipe.channels) == 26
    assert [trial.label for trial in cohort.days[0].trials] == labels


@pytest.mark.parametrize(("n_files", "cause"), [(0, "must hold"), (2, "0.set")])
def test_another_folder_is_refused(refusal, tmp_path, n_files, cause):
    for number in range(n_files):
        (tmp_path / f"{number}.set").write_text("no recording")
    assert cause in refusal("errp-study", tmp_path, "--out", tmp_path / "errp.bcimodel")
