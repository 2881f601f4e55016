"""The interface that every confidence decoder has."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.base import Classes, Decoder, Sources
from bci_desk.decoders.summaries import checked, checked_scaling


class ConfidenceDecoder(RegressorMixin, Decoder):
    """``fit`` pretrains on other people; ``partial_fit`` adds trials of the person at hand.

    After any ``partial_fit`` the state depends on the trials given so far, in order, and not
    on how they were batched.
    """

    X_: Matrix
    y_: Vector

    def pretrain(self, sources: Sources) -> Self:
        return self.fit(sources.X, sources.y, sources.days, sources.people)

    def fit(
        self, X: Matrix, y: Vector, days: Array | None = None, people: Array | None = None
    ) -> Self:
        """``days`` and ``people`` say where each trial is from; each day's are in time order."""
        X, y = _checked(X, y)
        days = np.zeros(len(y), int) if days is None else np.asarray(days)
        if self.needs_sources and not len(y):
            raise DeskError("This method learns from other participants, and none has a trial.")
        self.n_features_in_ = X.shape[1]
        self.source_mean_ = np.array(y.mean() if len(y) else 0.5)
        self._pretrain(X, y, days, days if people is None else np.asarray(people))
        return self._forget_person()

    def partial_fit(self, X: Matrix, y: Vector) -> Self:
        """Learn from this person's rated trials. Call it after their prediction.

        Parameters
        ----------
        X : ndarray, shape (n_trials, n_features)
            In time order, with the columns of ``card.inputs``: amplitudes in µV, and ln(rt in s).
        y : ndarray, shape (n_trials,)
            The ratings, from 0 to 1.
        """
        check_is_fitted(self)
        X, y = _checked(X, y, self.n_features_in_)
        self.X_ = np.vstack([self.X_, X])
        self.y_ = np.concatenate([self.y_, y])
        self._adapt()
        return self

    def predict(self, X: Matrix) -> Vector:
        """Predict each row of ``X`` as if it were this person's next trial.

        Returns
        -------
        confidence : ndarray, shape (n_trials,)
            From 0 to 1. ``X`` is as for ``partial_fit``.
        """
        check_is_fitted(self)
        X, _ = _checked(X, np.zeros(len(X)), self.n_features_in_)
        return np.clip(self._predict(X), 0.0, 1.0)

    def pretrained_arrays(self) -> dict[str, Array]:
        """What ``fit`` learnt. It holds no single trial."""
        return {name: getattr(self, f"{name}_") for name in self._shapes(self.n_features_in_)}

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        """Take the place of ``fit``. Raises ``ValueError`` if the arrays do not belong here."""
        for name, shape in self._shapes(n_features).items():
            setattr(self, f"{name}_", checked(arrays, name, shape))
        if "scaling" in arrays:
            checked_scaling(arrays, n_features)
        self.n_features_in_ = n_features
        return self._forget_person()

    def _forget_person(self) -> Self:
        self.X_ = np.empty((0, self.n_features_in_))
        self.y_ = np.empty(0)
        self._adapt()
        return self

    def _mean_rating(self) -> float:
        return float(self.y_.mean() if len(self.y_) else self.source_mean_)

    def _shapes(self, n_features: int) -> dict[str, tuple[int, ...]]:
        return {"source_mean": ()}

    def _pretrain(self, X: Matrix, y: Vector, days: Array, people: Array) -> None:
        """Learn from the source participants."""

    def _adapt(self) -> None:
        """Refit on ``X_`` and ``y_``, which may be empty."""

    def _predict(self, X: Matrix) -> Vector:
        raise NotImplementedError


def _checked(X: Any, y: Any, n_features: int | None = None) -> tuple[Matrix, Vector]:
    X = np.asarray(X, float)
    y = np.asarray(y, float)
    if X.ndim != 2 or y.shape != (len(X),) or n_features not in (None, X.shape[1]):
        wanted = f"(n_trials, {n_features or 'n_features'})"
        raise ValueError(f"X must be {wanted} and y (n_trials,); got {X.shape} and {y.shape}.")
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise ValueError("X and y must be finite: leave undecodable trials out.")
    return X, y
