"""The share of a rival's error that the model removes, with an interval: docs/verdict.md.

The interval may be looked at after every trial. It is Robbins's normal mixture boundary, with the
variance estimated from the trials, and so it is an approximation.
"""

import math
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.online.columns import Columns
from bci_desk.online.scores import WITHOUT_EEG
from bci_desk.online.trials import FEWEST_TRIALS

LEVEL = 0.95
_MIXTURE_TRIALS = 25
"""The interval is tightest, beside one for a single look, at about ten times as many trials."""
_LEAST_SPREAD = 2.0
_LARGE_MISS = 15.0
"""In mean squared errors. A few trials may lack one by chance, so the interval allows for it."""
_LEAST_ERROR = 1e-12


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


def gain_of_eeg(columns: Columns) -> Gain | None:
    """Over the same method without EEG. It is None for classes, and without that control."""
    if columns.classes or WITHOUT_EEG not in columns.controls:
        return None
    predicted, _, ratings = columns.labels.T
    return rating_gain(predicted, columns.controls[WITHOUT_EEG], ratings)


def rating_gain(predicted: Vector, rival: Vector, ratings: Vector) -> Gain | None:
    """The error is the squared one."""
    if len(ratings) < FEWEST_TRIALS or np.ptp(ratings) == 0:
        return None
    errors = (predicted - ratings) ** 2 + _LEAST_ERROR
    rival_errors = (rival - ratings) ** 2 + _LEAST_ERROR
    ratio = float(errors.sum() / rival_errors.sum())
    # A ratio of squared errors is skewed, so the interval is made for its logarithm.
    deviations = errors / errors.mean() - rival_errors / rival_errors.mean()
    unseen = _LEAST_SPREAD + _LARGE_MISS * (1 - min(ratio, 1 / ratio))
    standard_error = math.hypot(np.linalg.norm(deviations), unseen) / len(ratings)
    factor = math.exp(_margin(standard_error, len(ratings)))
    return Gain(1 - ratio, 1 - ratio * factor, 1 - ratio / factor)


def class_gain(decided: Array, true: Array) -> Gain | None:
    """The error is 1 minus the balanced accuracy, and the rival is guessing."""
    names, counts = np.unique(true, return_counts=True)
    if len(true) < FEWEST_TRIALS or len(names) < 2:
        return None
    misses = np.array([np.sum(decided[true == name] != name) for name in names])
    guessing = len(names) - 1
    # Without a miss and a hit added, a class that was never missed would have no variance.
    rates = (misses + 1) / (counts + 2)
    standard_error = math.sqrt(np.sum(rates * (1 - rates) / counts)) / guessing
    share = float(1 - np.sum(misses / counts) / guessing)
    margin = _margin(standard_error, len(true))
    return Gain(share, share - margin, min(share + margin, 1.0))


def _margin(standard_error: float, n_trials: int) -> float:
    growth = 1 + n_trials / _MIXTURE_TRIALS
    return standard_error * math.sqrt(growth / (growth - 1) * math.log(growth / (1 - LEVEL) ** 2))
