"""The share of a rival's error that the model removes, with an interval: docs/verdict.md.

The interval may be looked at after every trial. It is Robbins's normal mixture boundary, with the
variance estimated from the trials, and so it is an approximation.
"""

import math
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.online.columns import Columns
from bci_desk.online.trials import FEWEST_TRIALS

LEVEL = 0.95
_MIXTURE_TRIALS = 25
"""The interval is tightest, beside one for a single look, at about ten times as many trials."""
_UNSEEN_MISSES = 3.0
"""A few trials may hold no large miss by chance. One of so many mean errors is allowed for."""


class Gain(NamedTuple):
    """0 is as good as the rival, and 1 is perfect."""

    share: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.share:z.0%} ({self.low:z.0%} to {self.high:z.0%})".replace("-", "−")


def gain_over_baseline(columns: Columns, n_trials: int | None = None) -> Gain | None:
    """Of the first ``n_trials``, or of all. It is None while there is too little to compare."""
    predicted, baseline, truth = columns.labels[:n_trials].T
    if columns.classes:
        return class_gain(predicted, truth)
    return rating_gain(predicted, baseline, truth)


def rating_gain(predicted: Vector, rival: Vector, ratings: Vector) -> Gain | None:
    """The error is the squared one."""
    if len(ratings) < FEWEST_TRIALS or np.ptp(ratings) == 0:
        return None
    errors = (predicted - ratings) ** 2
    rival_errors = (rival - ratings) ** 2
    if not rival_errors.any():
        return None
    ratio = errors.sum() / rival_errors.sum()
    deviations = errors - ratio * rival_errors
    spread = math.hypot(np.linalg.norm(deviations), _UNSEEN_MISSES * rival_errors.mean())
    return _with_interval(1 - ratio, spread / rival_errors.sum(), len(ratings))


def class_gain(decided: Array, true: Array) -> Gain | None:
    """The error is 1 minus the balanced accuracy, and the rival is guessing."""
    names, counts = np.unique(true, return_counts=True)
    if len(true) < FEWEST_TRIALS or len(names) < 2:
        return None
    misses = np.array([np.sum(decided[true == name] != name) for name in names])
    guessing = len(names) - 1
    # Without a miss and a hit added, a class that was never missed would have no variance.
    rates = (misses + 1) / (counts + 2)
    spread = math.sqrt(np.sum(rates * (1 - rates) / counts))
    return _with_interval(1 - np.sum(misses / counts) / guessing, spread / guessing, len(true))


def _with_interval(share: float, standard_error: float, n_trials: int) -> Gain:
    growth = 1 + n_trials / _MIXTURE_TRIALS
    n_errors = math.sqrt(growth / (growth - 1) * math.log(growth / (1 - LEVEL) ** 2))
    margin = n_errors * standard_error
    return Gain(float(share), float(share - margin), float(min(share + margin, 1)))
