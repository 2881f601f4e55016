"""The EEG gets no credit for what the eyes, the stimulus or the response time tell."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from eye_cohorts import KINDS, eye_cohort, made_people
from made_trials import CLASSES, RECIPE, made_day, played
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from support import STORED
from trial_tables import labelled_table, rated_table, saved

from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.refit import Refit
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.models.card import NO_CONTROL
from bci_desk.models.model_file import load_model, model_from_bytes
from bci_desk.models.source_days import for_replay, summarised_days
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.loop import Schedule
from bci_desk.online.rt_line import RtLine
from bci_desk.online.scores import NMSE, RT_ALONE, WITH_EOG, WITHOUT_EEG, score
from bci_desk.reports.review import review_run
from bci_desk.training.merging import add_days, merge_models, without_days
from bci_desk.training.pretraining import pretrain, pretrain_alone


def errors_of(kind, **strengths):
    """The scores on two people, of a model of 12 others."""
    rng = np.random.default_rng(0)
    cohort = eye_cohort(made_people(14, 100, rng), kind, rng, **strengths)
    model = pretrain("tracking", replace(cohort, days=cohort.days[2:]))
    return score([outcome for day in cohort.days[:2] for outcome in played(model, day)])


@pytest.mark.parametrize("kind", KINDS)
def test_eyes_and_difficulty_earn_the_eeg_nothing(kind):
    scores = errors_of(kind, r=0.7)
    assert scores.model[NMSE] < scores.controls["behaviour"] - 0.1
    assert scores.model[NMSE] > scores.controls[WITHOUT_EEG] - 0.02
    assert WITH_EOG not in scores.controls


def test_a_brain_beside_the_eyes_earns_its_credit():
    scores = errors_of("gaze", brain=0.5)
    assert scores.model[NMSE] < scores.controls[WITHOUT_EEG] - 0.1


def cohort_of(rated, people):
    days = tuple(made_day(rated, 30, seed=k, participant=f"s{k}") for k in people)
    return Cohort(RECIPE, days, () if rated else CLASSES)


def _without_eeg(cohort):
    return cohort.with_features(RECIPE.model_copy(update={"features": RECIPE.features[2:]}))


def by_control(model):
    outcomes = played(model, made_day(model.card.rated, 8, seed=99))
    return np.array([outcome.prediction.controls[WITHOUT_EEG] for outcome in outcomes])


@pytest.mark.parametrize(
    ("method", "rated"),
    [("tracking", True), ("meta", True), (Refit(Ridge(), 3), True), ("tracking", False)],
    ids=str,
)
def test_the_control_is_the_method_on_the_same_trials_without_their_eeg(method, rated):
    everything = cohort_of(rated, range(4))
    no_eeg = _without_eeg(everything)
    runs = []
    for cohort in (everything, no_eeg):
        *sources, day = cohort.days
        model = pretrain(method, replace(cohort, days=tuple(sources)))
        missed = replace(day.trials[6], features=None)
        day = replace(day, trials=(*day.trials[:6], missed, *day.trials[7:12]))
        outcomes = played(model, day, day, schedule=Schedule(4, 2))
        runs.append([outcome.prediction for outcome in outcomes if outcome.prediction])
    for with_eeg, without in zip(*runs, strict=True):
        expected = without.value if rated else list(without.probabilities.values())
        assert with_eeg.controls[WITHOUT_EEG] == pytest.approx(expected)
        assert with_eeg.controls.get("behaviour") == pytest.approx(
            without.controls.get("behaviour")
        )
        assert WITHOUT_EEG not in without.controls


@pytest.mark.parametrize("rated", [True, False])
def test_the_control_goes_wherever_its_model_goes(rated):
    first, second, both = (cohort_of(rated, people) for people in ((0, 1), (1, 2), (0, 1, 2)))
    small, other, whole = (pretrain("tracking", cohort) for cohort in (first, second, both))
    stripped = model_from_bytes(for_replay(whole).to_bytes(), "here")
    for model in (merge_models([small, other], "merged")[0], stripped):
        np.testing.assert_allclose(by_control(model), by_control(whole), atol=1e-6)
    assert not any(array.size for name, array in stripped.arrays.items() if "day_" in name)

    grown, _ = add_days(small, second, "grown")
    assert summarised_days(grown.control) == summarised_days(grown) == summarised_days(whole)
    third = set(summarised_days(whole)) - set(summarised_days(small))
    np.testing.assert_allclose(by_control(without_days(whole, third)), by_control(small), atol=1e-6)

    older = pretrain_alone("tracking", first)
    assert merge_models([other, older], "mixed")[0].card.control_warning == NO_CONTROL
    assert add_days(older, second, "grown")[0].control is None


def test_the_control_of_a_meta_model_takes_a_day_too():
    model = pretrain("meta", cohort_of(True, (0, 1)))
    grown, _ = add_days(model, cohort_of(True, (2,)), "grown")
    expected, _ = add_days(model.control, _without_eeg(cohort_of(True, (2,))), "grown")
    np.testing.assert_equal(grown.control.arrays, expected.arrays)
    assert len(summarised_days(grown.control)) == 3


def test_a_method_that_cannot_do_without_the_eeg_is_scored_and_has_no_control():
    needs_four = make_pipeline(PCA(4), Ridge())
    design = Design(Schedule(25))
    evaluation = evaluate({"mine": cohort_of(True, (0, 1))}, design, methods={"mine": needs_four})
    assert evaluation.notices == (f"mine: {NO_CONTROL}",)
    assert WITHOUT_EEG not in evaluation.mean("mine").controls


def test_a_model_of_an_earlier_release_says_that_it_has_no_control():
    assert NO_CONTROL in load_model(STORED / "ratings-2.bcimodel").card.as_text()


def test_a_recording_gives_the_difficulty_and_hands_it_on():
    review = review_run(STORED / "run-3.xdf")
    stimuli = [e.details for e in review.run.task_events if e.name.startswith("stimulus/")]
    last = review.outcomes[-1]
    assert (last.number, last.difficulty) == (stimuli[-1]["trial"], stimuli[-1]["difficulty"])
    event = Checkpoint(today=(last,)).to_event()
    logged = replace(event, details=json.loads(json.dumps(event.details)))
    assert Checkpoint.from_event(logged).today[0].difficulty == last.difficulty


@pytest.mark.parametrize(
    ("cells", "levels"),
    [((3, 7), (3, 7)), (("Easy", "hard"), (0, 1)), (("a", "b"), (None, None))],
    ids=str,
)
def test_a_table_gives_the_difficulty(tmp_path, cells, levels):
    table = rated_table(range(2), 20).assign(difficulty=cells * 20)
    cohort = load_cohort([saved(table, tmp_path / "table.csv")])
    assert tuple(trial.difficulty for trial in cohort.days[0].trials[:2]) == levels
    is_known = levels[0] is not None
    assert ("difficulty" in pretrain("linear", cohort).card.control.inputs) == is_known
    assert any("cannot use the difficulty" in notice for notice in cohort.notices) != is_known


def test_the_tables_have_each_methods_control_and_response_time_alone(cli, tmp_path):
    table = rated_table(range(2), 40)
    table["veog"] = np.random.default_rng(0).normal(size=len(table))
    options = ("--method", "linear", "--method", "single-subject", "--jobs", 1)
    source, out = saved(table, tmp_path / "table.csv"), tmp_path / "scores.csv"
    _, printed, _ = cli("evaluate", source, "--scores", out, *options)
    scores = pd.read_csv(out).groupby("method").mean(numeric_only=True)
    assert scores.NMSE[WITHOUT_EEG] != scores.NMSE["single-subject without EEG"]
    rows = {line.split("  ")[0]: line.split() for line in reversed(printed.splitlines())}
    assert f"{scores.NMSE[WITHOUT_EEG]:.3f}" in rows[f"against {WITHOUT_EEG}"]
    assert rows[f"against {WITH_EOG}"][-5:] == rows[f"against {WITHOUT_EEG}"][-5:]

    people = [own[24:] for _, own in table.groupby("participant")]
    r = np.mean([own.confidence.corr(-np.log(own.rt)) for own in people])
    area = np.mean([roc_auc_score(own.correct, -own.rt) for own in people])
    assert scores.r[RT_ALONE] == pytest.approx(r, abs=1e-4)
    assert f"{r:.3f}" in rows[f"({RT_ALONE})"]
    assert f"{area:.3f}" in rows[RT_ALONE]


def test_with_nothing_but_eeg_the_control_of_classes_knows_their_rates(tmp_path):
    cohort = load_cohort([saved(labelled_table(range(2)), tmp_path / "table.csv")])
    model = pretrain("tracking", cohort.without("p0"))
    errors = [replace(trial, label="error") for trial in cohort.days[0].trials[:9]]
    outcomes = played(model, replace(cohort.days[0], trials=tuple(errors)))
    chances = [outcome.prediction.controls[WITHOUT_EEG][1] for outcome in outcomes]
    assert np.all(np.diff(chances) > 0)
    balanced = played(model, cohort.days[0])
    assert score(balanced, CLASSES).controls[WITHOUT_EEG] == 0.5


def test_response_time_alone_learns_its_line_from_earlier_trials():
    line = RtLine(0.6)
    assert (line.predict(2.0), line.predict(np.nan)) == (0.6, None)
    for log_rt in np.tile([-1.0, np.nan, 1.0], 200):
        line.learn(log_rt, 0.5 + 0.3 * log_rt)
    assert [line.predict(1.0), line.predict(9.0)] == pytest.approx([0.8, 1], abs=0.01)


def test_a_control_with_a_constant_difficulty_can_be_loaded():
    cohort = cohort_of(True, (0, 1)).changed(RECIPE, lambda trial: replace(trial, difficulty=0.5))
    model = pretrain("meta", cohort)
    loaded = model_from_bytes(model.to_bytes(), "here")
    np.testing.assert_array_equal(by_control(loaded), by_control(model))
