"""What goes into a network: scaled features, validation trials and a person's history."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.summaries import checked

_MOST_DEVIATIONS = 6.0
_FEWEST_TO_HOLD_ONE_OUT = 3
_FEWEST_BETWEEN_REFITS = 4


def fit_z_scores(X: Matrix) -> Matrix:
    """Centre and divisor, shape (2, n_features)."""
    spread = X.std(axis=0)
    return np.array([X.mean(axis=0), np.where(spread > 1e-12 * np.abs(X).max(axis=0), spread, 1)])


def z_scores(X: Matrix, scaling: Matrix) -> Matrix:
    """Clipped, so that one artefact cannot dominate a gradient."""
    return np.asarray(np.clip((X - scaling[0]) / scaling[1], -_MOST_DEVIATIONS, _MOST_DEVIATIONS))


def checked_scaling(arrays: Mapping[str, Array], n_features: int) -> Matrix:
    scaling = checked(arrays, "scaling", (2, n_features))
    if (scaling[1] <= 0).any():
        raise ValueError("its feature scales are not positive")
    return scaling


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
