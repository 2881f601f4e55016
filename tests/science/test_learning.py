"""What a decoder learns, and when: only what it was given, and only after it has predicted."""

from dataclasses import replace

import numpy as np
import pytest
from made_signals import MadeSignal, eye_cues, trial_events
from made_trials import CLASSES, decoded_live, made_day, played, predictions, trained

from bci_desk.datasets.sources import load_cohort
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.controls import MOVING_AVERAGE
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.reports.review import review_run
from bci_desk.session.run_files import model_entries
from bci_desk.streams.events import Phase
from bci_desk.training.pretraining import blank_model

BOTH_TASKS = pytest.mark.parametrize("rated", [True, False], ids=["ratings", "classes"])


def other_label(trial):
    if trial.label in CLASSES:
        return replace(trial, label=CLASSES[1 - CLASSES.index(trial.label)])
    return replace(trial, label=1.05 - trial.label)


def with_trials(day, trials):
    return replace(day, trials=tuple(trials))


@BOTH_TASKS
def test_neither_model_nor_baseline_nor_control_sees_its_own_answer_or_a_later_trial(rated):
    day = made_day(rated, 24)
    *earlier, trial = day.trials[:20]
    answered_otherwise = replace(other_label(trial), correct=not trial.correct)
    later = made_day(rated, 24, seed=1).trials[20:]
    usual = predictions(played(trained(rated), day))
    changed = with_trials(day, [*earlier, answered_otherwise, *later])
    assert usual[19].controls
    assert predictions(played(trained(rated), changed))[:20] == usual[:20]


@BOTH_TASKS
def test_model_baseline_and_controls_all_learn_from_an_answer(rated):
    day = made_day(rated, 10)
    usual = played(trained(rated), day)[-1].prediction
    changed = played(trained(rated), with_trials(day, map(other_label, day.trials)))[-1].prediction
    assert changed.level != usual.level
    assert changed.baseline != usual.baseline
    assert all(changed.controls[name] != usual.controls[name] for name in usual.controls)


@BOTH_TASKS
def test_predicting_changes_nothing(rated):
    """A scale that took in the trial under way would give it another prediction the next time."""
    day = made_day(rated, 8)
    loop = OnlineLoop(trained(rated))
    for trial, expected in zip(day.trials, predictions(played(trained(rated), day)), strict=True):
        loop.predict(replace(trial, features=5 * trial.features + 1))
        assert loop.predict(trial) == expected
        loop.learn(trial, expected, trial.label)


def test_the_baseline_is_the_mean_of_the_earlier_ratings():
    day = made_day(True, 12)
    ratings = np.array([trial.label for trial in day.trials])
    means = ratings.cumsum()[:-1] / np.arange(1, 12)
    later = predictions(played(trained(True), day))[1:]
    np.testing.assert_allclose([prediction.baseline for prediction in later], means)
    np.testing.assert_allclose([prediction.controls[MOVING_AVERAGE] for prediction in later], means)


@BOTH_TASKS
def test_a_label_that_is_not_revealed_is_neither_learnt_nor_tested(rated):
    day = made_day(rated, 20)
    revealed = {1, 2, 3, 4, 5, 8, 11, 14, 17, 20}
    trials = (trial if trial.number in revealed else other_label(trial) for trial in day.trials)
    schedule = Schedule(calibration=5, label_every=3)
    usual = played(trained(rated), day, schedule=schedule)
    changed = played(trained(rated), with_trials(day, trials), schedule=schedule)
    assert predictions(changed) == predictions(usual)
    assert {outcome.number for outcome in usual if outcome.evidence} == revealed


@BOTH_TASKS
def test_a_live_run_predicts_and_tests_as_evaluation_does(rated):
    day = made_day(rated, 20)
    live = decoded_live(trained(rated), day.trials)
    stored = played(trained(rated), day)
    assert predictions(live) == predictions(stored)
    assert live[-1].evidence == stored[-1].evidence


@BOTH_TASKS
def test_practice_teaches_nothing(rated):
    trials = made_day(rated, 10).trials
    practice = [replace(trial, phase=Phase.PRACTICE) for trial in trials[:5]]
    after_practice = decoded_live(trained(rated), [*practice, *trials[5:]])
    assert predictions(after_practice) == predictions(decoded_live(trained(rated), trials[5:]))


def test_a_rating_of_0_is_kept_as_the_answer_but_not_learnt():
    """In the desk's tasks it means "I was wrong", which is no level of confidence."""
    trials = list(made_day(True, 8).trials)

    def with_fourth(label):
        trials[3] = replace(trials[3], label=label)
        return decoded_live(trained(True), trials)

    zero = with_fourth(0.0)
    assert (zero[3].answer, zero[3].label, zero[3].evidence) == (0.0, None, None)
    assert predictions(zero) == predictions(with_fourth(None))
    assert predictions(zero) != predictions(with_fourth(0.1))


@pytest.mark.parametrize(("details", "lowest"), [({}, None), ({"external": True}, 0.0)])
def test_a_rating_of_0_is_trained_on_only_if_it_is_another_programs(tmp_path, details, lowest):
    task = [*eye_cues(), *trial_events([0.5, 0.0, 0.1], **details)]
    (day,) = load_cohort([MadeSignal().save_run(tmp_path / "run.xdf", task)]).days
    assert [trial.label for trial in day.trials] == [0.5, lowest, 0.1]


def test_practice_is_not_trained_on(tmp_path):
    practice = trial_events([0.2], phase=Phase.PRACTICE)
    task = [*eye_cues(), *practice, *trial_events([0.2, 0.5, 0.8])[len(practice) :]]
    (day,) = load_cohort([MadeSignal().save_run(tmp_path / "run.xdf", task)]).days
    assert [trial.label for trial in day.trials] == [0.5, 0.8]


@BOTH_TASKS
def test_a_returning_participant_starts_from_their_earlier_days(rated):
    """This person's effect is the reverse of everybody else's."""
    model = trained(rated)
    days = [
        made_day(rated, n, effect=-3, seed=k, session=str(k)) for k, n in enumerate([20, 20, 8])
    ]
    earlier = tuple(tuple(decoded_live(model, day.trials)) for day in days[:2])
    returning = decoded_live(model, days[2].trials, Checkpoint(earlier_days=earlier))
    stored = played(model, *days)[-8:]
    assert predictions(returning) == predictions(stored)
    assert returning[-1].evidence == stored[-1].evidence
    assert returning[-1].evidence.needed == 300

    def squared_error(outcomes):
        truth = [outcome.label if rated else outcome.label == "error" for outcome in outcomes]
        return np.sum((np.array([outcome.prediction.level for outcome in outcomes]) - truth) ** 2)

    as_newcomer = decoded_live(model, days[2].trials)
    assert squared_error(returning) < 0.7 * squared_error(as_newcomer)


def test_the_replay_of_a_file_starts_from_the_earlier_days_that_it_holds(tmp_path):
    signal = MadeSignal()
    model = blank_model(signal.extractor("schoenleitner-2020").recipe, CLASSES)
    task = trial_events(CLASSES * 5)

    def reviewed(name, earlier_days):
        entries = model_entries(model, earlier_days, 1.0)
        return review_run(signal.save_run(tmp_path / name, task, entries)).outcomes

    first = reviewed("first.xdf", ())
    second = reviewed("second.xdf", (tuple(first),))
    live = decoded_live(model, first, Checkpoint(earlier_days=(tuple(first),)))
    assert predictions(second) == predictions(live) != predictions(first)
