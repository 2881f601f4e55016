"""With few ratings online, neither a claim nor an interval may rest on those that do not come."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from made_trials import decoded_live, made_day, played, predictions, trained
from scipy.signal import lfilter
from support import STORED

from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.decoding import Decoding
from bci_desk.online.denied import DeniedTest
from bci_desk.online.few_ratings import as_judged
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.replay import model_of, network_of
from bci_desk.online.scores import score
from bci_desk.online.trials import Claim, Prediction, first_claims
from bci_desk.online.verdict import Conclusion, judge
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.session.results import Results
from bci_desk.streams.events import Phase

NONE = Schedule(32, 0)


def with_ratings(day, ratings):
    pairs = zip(day.trials, np.clip(ratings, 0.01, 1).tolist(), strict=True)
    return replace(day, trials=tuple(replace(trial, label=rating) for trial, rating in pairs))


def self_repeating(n_trials, seed=0):
    """Only the last few ratings predict the next."""
    noise = np.random.default_rng(seed).normal(size=n_trials)
    return with_ratings(made_day(True, n_trials, 0), 0.55 + lfilter([0.1], [1, -0.85], noise))


def claims(day, schedule):
    return first_claims(played(trained(True), day, schedule=schedule))


def test_a_claim_does_not_rest_on_ratings_that_will_not_come():
    day = self_repeating(110)
    assert Claim.PREDICTS in claims(day, Schedule(110, 1))
    assert Claim.PREDICTS not in claims(day, Schedule(110, 10))


def test_the_wizard_and_the_review_judge_a_run_by_the_ratings_that_it_gets():
    trials = self_repeating(125).trials
    calibration = [replace(trial, phase=Phase.CALIBRATION) for trial in trials[:110]]
    unrated = [replace(trial, label=None) for trial in trials[110:]]
    outcomes = decoded_live(trained(True), [*calibration, *unrated])
    results = Results(trained(True).card)
    for outcome in outcomes[:110]:
        results.add(outcome)
    assert results.verdict.conclusion is Conclusion.PREDICTS
    results.expect_share(0)
    assert results.verdict.conclusion is Conclusion.NOT_SHOWN
    assert "without the recent ratings" in results.verdict.predicts
    by_rt = np.corrcoef([(-trial.log_rt, trial.label) for trial in calibration], rowvar=False)
    assert f"response time alone is {by_rt[0, 1]:.2f}" in results.verdict.predicts
    assert judge(as_judged(outcomes)) == results.verdict


def test_a_denied_prediction_knows_nothing_of_the_later_half_of_the_ratings():
    day = self_repeating(32)
    ratings = np.array([trial.label for trial in day.trials])
    other = with_ratings(day, np.append(ratings[:8], 1 - ratings[8:]))
    first, second = (
        [outcome.evidence.denied.rating for outcome in played(trained(True), own, schedule=NONE)]
        for own in (day, other)
    )
    assert first == second


def test_a_plug_in_that_cannot_be_copied_is_credited_with_nothing():
    card = trained(True).card.model_copy(update={"plug_in": "a lab's"})
    test = DeniedTest(replace(trained(True), card=card), threading.Lock(), needed=100)
    trial = replace(made_day(True, 1).trials[0], phase=Phase.CALIBRATION)
    assert test.take(trial, trial.features[None], Prediction(0.9, 0.5), 0.9).rating == 0.5


def test_a_model_that_reads_the_eeg_earns_the_claim_without_them():
    assert Claim.PREDICTS in claims(made_day(True, 70, effect=2), Schedule(70, 0))


def test_intervals_widen_while_a_person_drifts_unseen():
    noise = np.random.default_rng(0).normal(size=140)
    drift = np.minimum(np.arange(140) - 40, 80).clip(0) / 80
    day = with_ratings(made_day(True, 140, 0), 0.45 + 0.15 * drift + 0.1 * noise)
    held = {}
    for widens in (False, True):
        loop = OnlineLoop(trained(True))
        loop.widens = widens
        online = list(loop.play([day], Schedule(40, 0)))[40:]
        held[widens] = score(online).coverage
    assert held[True] > held[False] + 0.1
    widths = [np.ptp(own.interval) for own in predictions(online)]
    assert np.mean(widths[:3]) < np.mean(widths[8:16]) < np.mean(widths[-20:])


@pytest.mark.parametrize("label_every", [1, 0])
def test_widening_changes_no_prediction_and_no_interval_of_a_rated_run(label_every):
    day = made_day(True, 20)
    missed = [replace(trial, label=None) for trial in day.trials[12:15]]
    day = replace(day, trials=(*day.trials[:12], *missed, *day.trials[15:]))
    schedule = Schedule(10, label_every)
    loop = OnlineLoop(trained(True))
    loop.widens = False
    narrow = predictions(loop.play([day], schedule))
    wide = predictions(played(trained(True), day, schedule=schedule))
    assert [own.value for own in wide] == [own.value for own in narrow]
    assert (wide == narrow) == bool(label_every)


@pytest.mark.parametrize(("name", "widens"), [("run-1.xdf", False), ("run-3.xdf", True)])
def test_a_released_recording_is_replayed_with_the_intervals_that_it_had(name, widens):
    run = as_run(open_recording(STORED / name))
    decoding = Decoding(run, Checkpoint(), model_of(run), network_of(run))
    assert decoding.decoder.loop.widens is widens
