"""Backward selection of features: Fernandez-Vargas et al. (2021), section 2.5.2."""

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector

N_FOLDS = 5
RIDGE = 1.0
"""The weight of one z-scored trial. It keeps a fit defined with more features than trials."""
_DROPPED_EACH_ROUND = 2


class Regression:
    """One fold's linear regression, from which features leave by rank-one downdates."""

    def __init__(self, Z: Matrix, y: Vector, held_out: Mask) -> None:
        Z, y = Z - Z[~held_out].mean(axis=0), y - y[~held_out].mean()
        train, test = Z[~held_out], Z[held_out]
        self._inverse = np.linalg.inv(train.T @ train + RIDGE * np.eye(Z.shape[1]))
        self._weights = self._inverse @ train.T @ y[~held_out]
        self._gram, self._moment = test.T @ test, test.T @ y[held_out]
        self._total = float(y[held_out] @ y[held_out])

    def error(self) -> float:
        """The held-out sum of squares."""
        return self._total + float(self._weights @ (self._gram @ self._weights - 2 * self._moment))

    def errors_without(self, features: Array) -> Vector:
        """``error`` as it would be without each one of ``features``."""
        columns = self._inverse[:, features]
        changes = columns * (self._weights[features] / self._inverse[features, features])
        slope = 2 * (self._moment - self._gram @ self._weights)
        curvature = (changes * (self._gram @ changes)).sum(axis=0)
        return np.asarray(self.error() + slope @ changes + curvature)

    def drop(self, feature: int) -> None:
        column = self._inverse[:, feature].copy()
        self._weights -= column * self._weights[feature] / column[feature]
        self._inverse -= np.outer(column, column) / column[feature]


def fold_numbers(people: Array) -> Array:
    """Whole people where there are enough of them; else consecutive stretches of trials."""
    _, first, owners = np.unique(people, return_index=True, return_inverse=True)
    if len(first) >= N_FOLDS:
        return np.asarray(first.argsort().argsort()[owners] % N_FOLDS)
    return np.arange(len(people)) * N_FOLDS // len(people)


def select_features(Z: Matrix, y: Vector, folds: Array) -> Mask:
    """Drop the two least useful features again and again, and keep the best set."""
    fits = [Regression(Z, y, folds == fold) for fold in np.unique(folds)]
    kept = np.ones(Z.shape[1], bool)
    best, least = kept.copy(), sum(fit.error() for fit in fits)
    while len(left := np.flatnonzero(kept)) > 1:
        errors = np.sum([fit.errors_without(left) for fit in fits], axis=0)
        for feature in left[errors.argsort()[: min(_DROPPED_EACH_ROUND, len(left) - 1)]]:
            kept[feature] = False
            for fit in fits:
                fit.drop(feature)
            if (error := sum(fit.error() for fit in fits)) <= least:
                best, least = kept.copy(), error
    return best
