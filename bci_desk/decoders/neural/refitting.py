"""A confidence decoder whose network is refitted on a schedule, not after every trial."""

from typing import Self

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.confidence.base import ConfidenceDecoder
from bci_desk.decoders.neural.inputs import History

_FEWEST_TRIALS = 12
_GROWTH = 0.25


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
