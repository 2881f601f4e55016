"""The simulated people must stay as hard to decode as real ones."""

import numpy as np
import pytest

from bci_desk.simulation.participant import Participant


def behaviour(person):
    decisions = [d for k in range(400) if not (d := person.decide(k, 0.5)).missed]
    correct, confidence, rt = np.array([(d.correct, d.confidence, d.rt) for d in decisions]).T
    return correct.mean(), np.mean(confidence == 1), np.corrcoef(np.log(rt), confidence)[0, 1]


def test_they_behave_like_the_papers_participants():
    correct, sure, r = np.mean([behaviour(Participant(seed)) for seed in range(20)], axis=0)
    assert (correct, sure, r) == pytest.approx((0.8, 0.32, -0.3), abs=0.06)


def test_their_ratings_drift_and_repeat_as_real_ones_do():
    """The targets are the medians of the Confidence Database: see docs/methods.md."""
    found = []
    for seed in range(60):
        person = Participant(seed)
        ratings = np.array([person.decide(k, 0.5).confidence for k in range(1, 301)])
        chance = np.sum((np.unique(ratings, return_counts=True)[1] / 300) ** 2)
        repeats = (np.mean(np.diff(ratings) == 0) - chance) / (1 - chance)
        lags = (np.corrcoef(ratings[lag:], ratings[:-lag])[0, 1] for lag in (1, 5))
        found.append([*lags, repeats, np.mean(ratings == 1)])
    assert np.median(found, axis=0)[:3] == pytest.approx((0.15, 0.05, 0.06), abs=0.04)
    assert np.ptp(np.quantile(found, [0.1, 0.9], axis=0)[:, 3]) > 0.4  # some sit at the ceiling


def test_a_null_participants_response_times_carry_nothing():
    assert abs(np.mean([behaviour(Participant(k, null=True))[2] for k in range(10)])) < 0.04


def test_the_same_seed_gives_the_same_cohort_and_none_is_overwritten(cli, refusal, tmp_path):
    options = ("--participants", 1, "--trials", 3, "--seed", 4)
    files = []
    for name in "ab":
        assert cli("simulate", "--out", tmp_path / name, *options)[0] == 0
        files += [path.read_bytes() for path in (tmp_path / name).rglob("*.xdf")]
    first, second = (content[content.index(b"</info>") :] for content in files)  # past the date
    assert first == second
    assert "exists" in refusal("simulate", "--out", tmp_path / "a", *options)
