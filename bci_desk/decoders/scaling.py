"""Tukey's fences and feature scaling, learnt from training trials or from the past only."""

from collections import deque

import numpy as np

from bci_desk.core.types import Matrix, Vector

FEWEST_FOR_FENCES = 12
_WINDOW = 128
_FEWEST_TO_CLIP = 5
_REFRESH_SHARE = 8
_NO_SPREAD_DIVISOR = 1e50
"""It silences a constant feature, and is not too large for a model file."""


def tukey_fences(X: Matrix) -> Matrix:
    """Lower and upper limits, shape (2, n_features): 1.5 IQR beyond the quartiles."""
    ordered = np.array(X.T, order="C")
    ordered.sort()  # several times faster than np.quantile
    positions = np.array([0.25, 0.75]) * (len(X) - 1)
    ranks = positions.astype(int)
    below = ordered[:, ranks]
    above = ordered.take(ranks + 1, axis=1, mode="clip")
    low, high = (below + (positions - ranks) * (above - below)).T
    fences = np.array([low - 1.5 * (high - low), high + 1.5 * (high - low)])
    # With equal quartiles, as in a mostly-zero column, the fences would erase the feature.
    return np.where(high > low, fences, [ordered[:, 0], ordered[:, -1]])


def fit_scaling(X: Matrix) -> Matrix:
    """Centre and divisor, shape (2, n_features), that give the features a total variance of 1.

    The bias column then weighs as much as all features together, so one penalty can move a
    person's mean rating in a few trials while it still holds 120 weights near their prior.
    """
    spread = X.std(axis=0)
    spread[spread <= 1e-12 * np.abs(X).max(axis=0)] = np.inf
    return np.array([X.mean(axis=0), np.minimum(spread * np.sqrt(X.shape[1]), _NO_SPREAD_DIVISOR)])


def design_matrix(X: Matrix, fences: Matrix, scaling: Matrix) -> Matrix:
    """Clipped and scaled features, with a last column of ones for the bias."""
    scaled = np.maximum(X, fences[0])
    np.minimum(scaled, fences[1], out=scaled)
    scaled -= scaling[0]
    scaled /= scaling[1]
    return np.column_stack([scaled, np.ones(len(X))])


def fenced(X: Matrix) -> Matrix:
    """``X`` clipped at its own Tukey fences."""
    return np.clip(X, *tukey_fences(X)) if len(X) >= _FEWEST_TO_CLIP and X.size else X


def variances(X: Matrix) -> Vector:
    """Column variances, exactly 0 for a column that differs by rounding alone."""
    variance = X.var(axis=0)
    return np.where(variance > (1e-12 * X.mean(axis=0)) ** 2, variance, 0.0)


class RecentTrials:
    """A moving window of feature vectors."""

    def __init__(self) -> None:
        self._rows: deque[Vector] = deque(maxlen=_WINDOW)
        self._unreported = 0

    def add(self, x: Vector) -> Matrix | None:
        """Returns the window whenever an eighth of it is new, as quantiles are slow to find."""
        self._rows.append(x.copy())
        self._unreported += 1
        if self._unreported * _REFRESH_SHARE < len(self._rows):
            return None
        self._unreported = 0
        return np.array(self._rows)

    def extend(self, X: Matrix) -> None:
        self._rows.extend(X.copy())


class RunningScale:
    """Standardises features by this person's recent mean and variance, shrunk to the source's."""

    _VARIANCE_TRIALS = 8
    _LIMIT = 3.0

    def __init__(self, centre: Vector, variance: Vector) -> None:
        self._first_centre = centre
        self._first_variance = variance
        self.centre = centre
        self.variance = variance
        self._recent = RecentTrials()

    def __call__(self, X: Matrix) -> Matrix:
        spread = np.sqrt(np.where(self.variance > 0, self.variance, np.inf))
        return np.asarray(np.clip((X - self.centre) / spread, -self._LIMIT, self._LIMIT))

    def add(self, x: Vector) -> None:
        window = self._recent.add(x)
        if window is not None:
            self._measure(window)

    def add_sample(self, X: Matrix) -> None:
        """Take the statistics from all of ``X``, a sample of the day in no order."""
        self._recent.extend(X)
        self._measure(X)

    def _measure(self, window: Matrix) -> None:
        X = fenced(window)
        n = len(window)
        measured = variances(X) * n / max(n - 1, 1)
        share = (n - 1) / (n - 1 + self._VARIANCE_TRIALS)
        # Shrinking the logarithm soon forgets a source whose scale is far too large.
        blended = measured**share * self._first_variance ** (1 - share)
        self.variance = np.where(blended > 0, blended, np.maximum(measured, self._first_variance))
        # The source's centre counts as one trial, and as less if it lies over an SD away.
        apart = X.mean(axis=0) - self._first_centre
        trust = self.variance / np.maximum(np.maximum(self.variance, apart**2), 1e-300)
        self.centre = self._first_centre + apart * n / (n + trust)
