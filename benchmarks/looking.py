"""What looking again and again costs: at a study while it grows, and at one person's gain.

python -m benchmarks.looking [RUNS]

No decoder runs here, so that hundreds of runs take less than a minute.
"""

import sys

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.online.gain import Gain, class_gain, rating_gain
from bci_desk.online.group_verdict import group_verdict
from bci_desk.online.trials import FEWEST_TRIALS, Claim

Rng = np.random.Generator
_STAKES = np.array([0.125, 0.25, 0.5, 1.0, 2.0])


def _winnings_leaving_one_out(correlations: Matrix) -> Matrix:
    """Each person is bet on with the others' mean ``correlations``, in standard errors."""
    weights = (correlations.sum(axis=0) - correlations) / len(correlations)
    payoffs = (weights * correlations).sum(axis=1)
    variances = (weights**2).sum(axis=1)
    return np.outer(payoffs, _STAKES) - np.outer(variances, _STAKES**2) / 2


def is_ever_shown(n_features: int, sizes: range, is_halved: bool, rng: Rng) -> bool:
    """Of a study of pure noise, which is evaluated afresh at each size."""
    correlations = rng.standard_normal((max(sizes), n_features))
    for n_people in sizes:
        people = [
            {Claim.EEG: tuple(own)} for own in _winnings_leaving_one_out(correlations[:n_people])
        ]
        if group_verdict(people, trained_on_each_other=is_halved)[Claim.EEG].is_shown:
            return True
    return False


def _misses(gains: list[Gain | None], truth: float) -> bool:
    return any(not gain.low <= truth <= gain.high for gain in gains if gain)


def rating_gain_is_ever_missed(share: float, looks: range, rng: Rng) -> bool:
    """The ratings' noise is skewed, as most people are mostly sure."""
    predicted = np.sqrt(share) * rng.standard_normal(max(looks))
    noise = 1 - rng.exponential(size=max(looks))
    ratings = predicted + np.sqrt(1 - share) * noise
    rival = np.zeros(max(looks))
    return _misses([rating_gain(predicted[:n], rival[:n], ratings[:n]) for n in looks], share)


def class_gain_is_ever_missed(accuracy: float, looks: range, rng: Rng) -> bool:
    """One trial in five is of the second class."""
    true = rng.random(max(looks)) < 0.2
    decided = true == (rng.random(max(looks)) < accuracy)
    return _misses([class_gain(decided[:n], true[:n]) for n in looks], 2 * accuracy - 1)


def main(n_runs: int) -> None:
    rng = np.random.default_rng(300)
    for n_features in (3, 100):
        for is_halved in (False, True):
            count = sum(
                is_ever_shown(n_features, range(2, 41), is_halved, rng) for _ in range(n_runs)
            )
            winnings = "half" if is_halved else "all"
            print(f"{n_features} features, {winnings} of the winnings: {count} of {n_runs} shown")
    looks = range(FEWEST_TRIALS, 601)
    for share in (0.02, 0.3):
        count = sum(rating_gain_is_ever_missed(share, looks, rng) for _ in range(n_runs // 2))
        print(f"ratings, gain {share}: ever missed in {count} of {n_runs // 2}")
    for accuracy in (0.5, 0.85):
        count = sum(class_gain_is_ever_missed(accuracy, looks, rng) for _ in range(n_runs // 2))
        print(f"classes, accuracy {accuracy}: ever missed in {count} of {n_runs // 2}")


if __name__ == "__main__":
    main(int([*sys.argv[1:], "600"][0]))
