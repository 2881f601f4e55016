"""When a claim is made and when it is taken back, as docs/verdict.md promises."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from made_trials import CLASSES, RECIPE, made_day, played, trained

from bci_desk.features.recipe import TABLE, Recipe
from bci_desk.online.controls import EYES, ClassControls
from bci_desk.online.evidence import ClaimTests
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.scores import score
from bci_desk.online.trials import Claim, Day, LabelledTrial, Prediction, first_claims
from bci_desk.online.verdict import Conclusion, judge
from bci_desk.training.pretraining import blank_model

EVERY_TEST = pytest.mark.parametrize(
    ("rated", "claim"),
    [(True, Claim.PREDICTS), (True, Claim.EEG), *((False, claim) for claim in Claim)],
)
MEAN_RATING = 0.55


def fixed_model_tests(rated):
    """Of a model that follows the first feature, and never learns."""

    def scores(X):
        return MEAN_RATING + 0.1 * X[:, :1] if rated else X[:, :1] * [-1, 1]

    return ClaimTests(trained(rated).card, scores)


def bet_on(tests, trials):
    """The evidence after each trial. The eyes predict as the model does; the control is flat."""
    evidence = []
    for trial in trials:
        pz = trial.features[0]
        if trial.label in CLASSES:
            error = 1 / (1 + np.exp(-2 * pz))
            prediction = Prediction("", "", controls={EYES: [1 - error, error]})
            control = np.full(2, 0.5)
            truth = 1.0 * (np.array(CLASSES) == trial.label)
        else:
            prediction = Prediction(MEAN_RATING + 0.1 * pz, MEAN_RATING)
            control = np.array([MEAN_RATING])
            truth = np.array([trial.label])
        evidence.append(tests.test(trial, prediction, control, truth))
    return evidence


def e_values(evidence, claim):
    return np.exp([after.log_e_values[claim] for after in evidence])


def is_shown(evidence, claim):
    return np.array([claim in after.shown for after in evidence])


@EVERY_TEST
def test_a_claim_takes_an_e_value_of_100_and_more_on_each_later_day(rated, claim):
    tests = fixed_model_tests(rated)
    for day, needed in enumerate([100, 200, 300]):
        evidence = bet_on(tests, made_day(rated, 130, effect=1.3, seed=day).trials)
        wealth = e_values(evidence, claim)
        first = is_shown(evidence, claim).argmax()
        assert wealth[0] < 3, "yesterday's evidence was carried over"
        assert wealth[:first].max() < needed <= wealth[first]
        assert evidence[first].needed == needed
        tests.start_day()


@EVERY_TEST
def test_a_claim_is_withdrawn_when_its_evidence_is_lost_again(rated, claim):
    good = made_day(rated, 100, effect=2).trials
    reversed_ = made_day(rated, 130, effect=-2, seed=1).trials
    evidence = bet_on(fixed_model_tests(rated), [*good, *reversed_])
    wealth = e_values(evidence, claim)
    shown = is_shown(evidence, claim)
    assert shown[len(good) - 1] and not shown[-1]
    assert not shown[wealth < 1].any()
    assert shown[wealth < 100].any(), "a claim must not flicker at its threshold"


@EVERY_TEST
def test_a_model_that_has_it_backwards_earns_nothing(rated, claim):
    evidence = bet_on(fixed_model_tests(rated), made_day(rated, 80, effect=-2).trials)
    assert e_values(evidence, claim).max() < 3


def test_no_claim_comes_before_the_twelfth_trial():
    trials = [
        LabelledTrial(k + 1, np.array([6.0 * (-1) ** k, 0, 0, 0]), CLASSES[1 - k % 2])
        for k in range(12)
    ]
    evidence = bet_on(fixed_model_tests(False), trials)
    assert e_values(evidence, Claim.PREDICTS)[10] > 100
    assert is_shown(evidence, Claim.PREDICTS).tolist() == [False] * 11 + [True]


def test_a_model_that_is_behind_over_the_whole_day_is_not_said_to_predict():
    """Its large errors come in the first trials, on which nothing is staked."""
    wrong = [LabelledTrial(k + 1, np.array([4.5, 0, 0, 0]), 0.05) for k in range(5)]
    evidence = bet_on(fixed_model_tests(True), [*wrong, *made_day(True, 130, effect=2).trials])
    assert e_values(evidence, Claim.PREDICTS)[-1] > 100
    assert not is_shown(evidence, Claim.PREDICTS).any()


def test_knowing_only_which_class_is_common_is_no_better_than_chance():
    rng = np.random.default_rng(0)
    trials = [
        LabelledTrial(k + 1, np.array([-1.0, *rng.normal(size=3)]), CLASSES[int(k % 8 == 7)])
        for k in range(120)
    ]
    assert e_values(bet_on(fixed_model_tests(False), trials), Claim.PREDICTS).max() <= 1


@pytest.mark.parametrize("source", ["response time", "eyes", "choice", "last rating", "drift"])
def test_a_feature_that_copies_something_known_is_no_eeg(source):
    """The model predicts well from it, and the control knows nothing."""
    rng = np.random.default_rng(0)
    trials = []
    rating = MEAN_RATING
    for number in range(1, 201):
        fz, veog, slowness, noise, jitter = rng.normal(size=5)
        side = rng.choice([-1, 1])
        cause = {
            "response time": slowness,
            "eyes": veog,
            "choice": side,
            "last rating": (rating - MEAN_RATING) / 0.14,
            "drift": 1.5 * np.sin(number / 9),
        }[source]
        rating = float(np.clip(MEAN_RATING + 0.1 * (cause + noise), 0, 1))
        features = np.array([cause + 0.01 * jitter, fz, veog, 0.3 * slowness])
        rt = np.exp(features[-1])
        trials.append(LabelledTrial(number, features, rating, rt=rt, choice=str(side)))
    evidence = bet_on(fixed_model_tests(True), trials)
    assert evidence[-1].shown == {Claim.PREDICTS}
    assert e_values(evidence, Claim.EEG).max() < 5


def test_a_model_that_learns_each_label_by_heart_earns_nothing():
    """With more features than trials, it would be right on any trial that it had learnt first."""
    rng = np.random.default_rng(0)
    recipe = Recipe(name=TABLE, features=tuple(f"noise {k}" for k in range(80)))
    trials = (
        LabelledTrial(k + 1, rng.normal(size=80), str(rng.choice(CLASSES))) for k in range(60)
    )
    outcomes = played(blank_model(recipe, CLASSES), Day("p", "1", tuple(trials)))
    assert first_claims(outcomes) == {}
    assert max(outcomes[-1].evidence.log_e_values.values()) < np.log(3)


def test_the_bets_on_a_rating_are_placed_before_it_is_known():
    """So ratings as far below the best rival's guess as above it win nothing on average."""
    *earlier, trial = made_day(True, 40).trials
    loop = OnlineLoop(trained(True))
    outcomes = list(loop.play([Day("p", "1", tuple(earlier))], Schedule(0)))
    before = outcomes[-1].evidence
    prediction = loop.predict(trial)

    def growths(claim, guess):
        ratings = (guess - 0.2, guess + 0.2)
        after = [copy.deepcopy(loop).learn(trial, prediction, rating) for rating in ratings]
        return e_values(after, claim) / e_values([before], claim)

    of_predicts = growths(Claim.PREDICTS, prediction.baseline)
    assert of_predicts.mean() <= 1 < of_predicts.max()
    errors = score(outcomes).controls
    of_eeg = growths(Claim.EEG, prediction.controls[min(errors, key=errors.get)])
    assert np.ptp(of_eeg) > 0.01
    assert of_eeg.mean() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("cause", ["eyes", "order"])
def test_the_rival_of_the_eeg_uses_the_eyes_and_the_order_of_the_classes(cause):
    controls = ClassControls(RECIPE, CLASSES)
    chances = []
    for trial in made_day(False, 60).trials:
        true_class = int(trial.features[2] > 0) if cause == "eyes" else trial.number % 2
        predictions = controls.predict(trial)
        chances.append(controls.best(predictions)[true_class])
        controls.learn(trial, CLASSES[true_class], predictions)
    assert np.mean(chances[30:]) > 0.8


@pytest.mark.parametrize("rated", [True, False])
def test_the_verdict_says_only_what_the_evidence_shows(rated):
    outcomes = played(trained(rated), made_day(rated, 70, effect=2))
    classes = () if rated else CLASSES
    verdict = judge(outcomes, classes)
    assert verdict.conclusion is Conclusion.PREDICTS and verdict.eeg.startswith("The EEG adds")
    withdrawn = replace(outcomes[-1], evidence=outcomes[-1].evidence._replace(shown=frozenset()))
    verdict = judge([*outcomes[:-1], withdrawn], classes)
    assert verdict.conclusion is Conclusion.NOT_SHOWN and "could still be luck" in verdict.predicts
    assert "not been shown yet that the EEG adds" in verdict.eeg
