"""What goes into a network: scaled features, validation trials and a person's history."""

import math
from typing import Any, Self

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.confidence.base import ConfidenceDecoder

_MOST_DEVIATIONS = 6.0
_FEWEST_TO_HOLD_ONE_OUT = 3
_FEWEST_BETWEEN_REFITS = 4
_FEWEST_TRIALS = 12
_GROWTH = 0.25


def fit_z_scores(X: Matrix) -> Matrix:
    """Centre and divisor, shape (2, n_features)."""
    spread = X.std(axis=0)
    return np.array([X.mean(axis=0), np.where(spread > 1e-12 * np.abs(X).max(axis=0), spread, 1)])


def z_scores(X: Matrix, scaling: Matrix) -> Matrix:
    """Clipped, so that one artefact cannot dominate a gradient."""
    return np.asarray(np.clip((X - scaling[0]) / scaling[1], -_MOST_DEVIATIONS, _MOST_DEVIATIONS))


def require_counts(estimator: Any, least: int, *names: str) -> None:
    for name in names:
        value = getattr(estimator, name)
        if not isinstance(value, int | np.integer) or value < least:
            raise ValueError(f"{name} must be a whole number of {least} or more; got {value!r}")


def validation_trials(people: Array, rng: np.random.Generator) -> Mask:
    """Those of a tenth of the people; with fewer than three people, a fifth of the trials."""
    codes = people[np.sort(np.unique(people, return_index=True)[1])]
    if len(codes) < _FEWEST_TO_HOLD_ONE_OUT:
        return np.asarray(rng.permutation(len(people)) < math.ceil(len(people) / 5))
    return np.isin(people, rng.permutation(codes)[: max(round(len(codes) / 10), 1)])


class History:
    """One person's trials in order. A refit is due whenever they have grown by ``growth``.

    A refit takes the first ``due`` trials, so its result does not depend on their batching.
    """

    def __init__(self, growth: float, first: int = _FEWEST_BETWEEN_REFITS) -> None:
        self.due = 0
        self._growth, self._next, self._taken = growth, first, 0
        self._trials: list[Vector] = []
        self._labels: list[float] = []

    def add(self, x: Vector, label: float = math.nan) -> None:
        self._trials.append(x.copy())
        self._labels.append(label)
        if len(self._labels) >= self._next:
            self.make_due()

    def make_due(self) -> None:
        self.due = len(self._labels)
        self._next = self.due + max(int(self._growth * self.due), _FEWEST_BETWEEN_REFITS)

    def take_due(self) -> tuple[Matrix, Vector] | None:
        """Features and labels, NaN where there is none; None if nothing new is due."""
        if self._taken == self.due:
            return None
        self._taken = self.due
        return np.array(self._trials[: self.due]), np.array(self._labels[: self.due], float)


def require_trials(n_trials: int) -> None:
    if n_trials < _FEWEST_TRIALS:
        raise DeskError(
            f"The network needs {_FEWEST_TRIALS} rated trials or more, and the sources have "
            f"{n_trials}. Add more recordings."
        )


class RefittingDecoder(ConfidenceDecoder):
    """Refits at the twelfth trial, and then whenever the trials have grown by a quarter."""

    def calibrate_unordered(self, X: Matrix, y: Vector) -> Self:
        """Refits on all the trials, whatever the schedule."""
        self._unscheduled = True
        try:
            return self.partial_fit(X, y)
        finally:
            self._unscheduled = False

    def _forget_person(self) -> Self:
        self._history = History(_GROWTH, _FEWEST_TRIALS)
        self._n_rated, self._unscheduled = 0, False
        return super()._forget_person()

    def _adapt(self) -> None:
        for x, rating in zip(self.X_[self._n_rated :], self.y_[self._n_rated :], strict=True):
            self._history.add(x, rating)
        self._n_rated = len(self.y_)
        if self._unscheduled and self._n_rated >= _FEWEST_TRIALS:
            self._history.make_due()
        if due := self._history.take_due():
            self._refit(*due)

    def _add_unrated(self, X: Matrix) -> None:
        X = np.asarray(X, float)
        if X.shape[1:] != (self.n_features_in_,) or not np.isfinite(X).all():
            raise ValueError(f"X must be finite, of shape (n_trials, {self.n_features_in_}).")
        for x in X:
            self._history.add(x)
        self._adapt()

    def _refit(self, X: Matrix, y: Vector) -> None:
        """``y`` is NaN for a trial without a rating."""
        raise NotImplementedError
