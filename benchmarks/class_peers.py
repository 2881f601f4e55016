"""The field's strongest pipelines for ERPs, as estimators that the live loop can run."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.covariance import ledoit_wolf
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.base import ClassDecoder
from bci_desk.decoders.refit import Refit

REFIT_EVERY = 25


def _covariances() -> Any:
    return XdawnCovariances(4, estimator="lwf", xdawn_estimator="lwf")


def _regression() -> Any:
    return LogisticRegression(class_weight="balanced", max_iter=1000)


def _slower(epochs: Array, step: int) -> Array:
    """The mean of each ``step`` samples."""
    return np.asarray(epochs.reshape(*epochs.shape[:2], -1, step).mean(axis=3))


def xdawn() -> Any:
    return make_pipeline(_covariances(), TangentSpace(), _regression())


class BlockToeplitzLda(ClassifierMixin, BaseEstimator):
    """Sosulski & Tangermann (2022): shrunk, averaged along the block diagonals, and tapered."""

    def fit(self, epochs: Array, y: Array) -> Self:
        self.classes_, labels = np.unique(y, return_inverse=True)
        _, n_channels, n_times = epochs.shape
        X = epochs.transpose(0, 2, 1).reshape(len(y), -1)
        means = np.array([X[labels == label].mean(axis=0) for label in (0, 1)])
        residuals = X - means[labels]
        spread = residuals.std(axis=0)
        shrunk = ledoit_wolf(residuals / spread)[0] * np.outer(spread, spread)
        blocks = shrunk.reshape(n_times, n_channels, n_times, n_channels).transpose(0, 2, 1, 3)
        lags = np.subtract.outer(np.arange(n_times), np.arange(n_times))
        # Dividing each lag's sum by all the moments is the mean with a linear taper.
        by_lag = np.array([blocks[lags == lag].sum(axis=0) for lag in range(1 - n_times, n_times)])
        toeplitz = (by_lag / n_times)[lags + n_times - 1].transpose(0, 2, 1, 3)
        self.weights_ = np.linalg.solve(toeplitz.reshape(shrunk.shape), means[1] - means[0])
        self.centre_ = means.mean(axis=0)
        return self

    def decision_function(self, epochs: Array) -> Vector:
        X = epochs.transpose(0, 2, 1).reshape(len(epochs), -1)
        return np.asarray((X - self.centre_) @ self.weights_)

    def predict(self, epochs: Array) -> Array:
        return np.asarray(self.classes_[(self.decision_function(epochs) > 0).astype(int)])


def refitted(estimator: Any, n_channels: int, step: int, adapts: bool) -> Refit:
    """For features that go channel by channel, which it takes as epochs."""

    def as_epochs(X: Matrix) -> Array:
        return _slower(X.reshape(len(X), n_channels, -1), step)

    pipeline = make_pipeline(FunctionTransformer(as_epochs), estimator)
    return Refit(pipeline, every=REFIT_EVERY if adapts else None)


@dataclass(eq=False)
class Recentred(ClassDecoder):
    """xDAWN covariances, with each person's mean moved to the identity (Zanini et al. 2018).

    The regression is refitted as labels come, and this person then weighs as much as all others.
    It must know whose each trial is and follow every one, so a ``Refit`` would weaken it.
    """

    n_channels: int
    step: int

    def _epochs(self, X: Matrix) -> Array:
        return _slower(X.reshape(len(X), self.n_channels, -1), self.step)

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        self._covariances = _covariances().fit(self._epochs(X), labels)
        found = self._covariances.transform(self._epochs(X))
        self._source = np.empty((len(X), found.shape[1] * (found.shape[1] + 1) // 2))
        for own in (days == day for day in np.unique(days)):
            self._source[own] = _tangent(found[own], mean_riemann(found[own]))
        self._source_labels, self._source_mean = labels, mean_riemann(found)

    def _forget_person(self) -> None:
        self._mean, self._own, self._labels = self._source_mean, list[Matrix](), list[int]()
        self._regression = _regression().fit(self._source, self._source_labels)

    def _learn(self, x: Vector, label: int) -> None:
        self._own.append(self._covariances.transform(self._epochs(x[None]))[0])
        self._labels.append(label)
        n, n_source = len(self._labels), len(self._source)
        self._mean = geodesic_riemann(self._mean, self._own[-1], 1 / (n + 1))
        if not n % REFIT_EVERY:
            Z = np.vstack([self._source, _tangent(np.array(self._own), self._mean)])
            weights = np.append(np.full(n_source, max(n, 200) / n_source), np.ones(n))
            self._regression.fit(Z, np.append(self._source_labels, self._labels), weights)

    def _evidence(self, X: Matrix) -> Matrix:
        Z = _tangent(self._covariances.transform(self._epochs(X)), self._mean)
        return np.column_stack([np.zeros(len(X)), self._regression.decision_function(Z)])


def _tangent(covariances: Array, mean: Matrix) -> Matrix:
    root = invsqrtm(mean)
    return np.asarray(tangent_space(root @ covariances @ root, np.eye(len(mean))))
