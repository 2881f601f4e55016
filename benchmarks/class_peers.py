"""The field's strongest pipelines for ERPs, as decoders that the live loop can run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from pyriemann.tangentspace import TangentSpace
from sklearn.covariance import ledoit_wolf
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.base import ClassDecoder

Scorer = Callable[[Array], Vector]
"""From epochs, (n_trials, n_channels, n_times), to the log odds of the second class."""

_REFIT_EVERY = 25
_FEWEST_OF_A_CLASS = 3


def _covariances() -> Any:
    return XdawnCovariances(4, estimator="lwf", xdawn_estimator="lwf")


def _regression() -> Any:
    return LogisticRegression(class_weight="balanced", max_iter=1000)


def xdawn(epochs: Array, y: Array) -> Scorer:
    pipeline = make_pipeline(_covariances(), TangentSpace(), _regression()).fit(epochs, y)
    scorer: Scorer = pipeline.decision_function
    return scorer


def block_toeplitz_lda(epochs: Array, y: Array) -> Scorer:
    """Sosulski & Tangermann (2022): shrunk, averaged along the block diagonals, and tapered."""
    _, n_channels, n_times = epochs.shape
    X = epochs.transpose(0, 2, 1).reshape(len(y), -1)
    means = np.array([X[y == label].mean(axis=0) for label in (0, 1)])
    spread = (X - means[y]).std(axis=0)
    shrunk = ledoit_wolf((X - means[y]) / spread)[0] * np.outer(spread, spread)
    blocks = shrunk.reshape(n_times, n_channels, n_times, n_channels).transpose(0, 2, 1, 3)
    lags = np.subtract.outer(np.arange(n_times), np.arange(n_times))
    # Dividing each lag's sum by all the moments is the mean with a linear taper.
    by_lag = np.array([blocks[lags == lag].sum(axis=0) for lag in range(1 - n_times, n_times)])
    covariance = (by_lag / n_times)[lags + n_times - 1].transpose(0, 2, 1, 3).reshape(shrunk.shape)
    weights = np.linalg.solve(covariance, means[1] - means[0])
    return lambda new: (new.transpose(0, 2, 1).reshape(len(new), -1) - means.mean(axis=0)) @ weights


@dataclass(eq=False)
class _Peer(ClassDecoder):
    n_channels: int
    step: int
    """It takes the mean of each ``step`` samples."""

    def _epochs(self, X: Matrix) -> Array:
        return np.asarray(X.reshape(len(X), self.n_channels, -1, self.step).mean(axis=3))

    def _evidence(self, X: Matrix) -> Matrix:
        return np.column_stack([np.zeros(len(X)), self._score(self._epochs(X))])

    def _score(self, epochs: Array) -> Vector:
        raise NotImplementedError


@dataclass(eq=False)
class Refitted(_Peer):
    """Trained on the other people. With ``adapts``, on this person alone as soon as it can be."""

    train: Callable[[Array, Array], Scorer]
    adapts: bool

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        self._first = self.train(self._epochs(X), labels)

    def _forget_person(self) -> None:
        self._scorer, self._trials, self._labels = self._first, list[Vector](), list[int]()

    def _learn(self, x: Vector, label: int) -> None:
        self._trials.append(x)
        self._labels.append(label)
        enough = np.bincount(self._labels, minlength=2).min() >= _FEWEST_OF_A_CLASS
        if self.adapts and enough and not len(self._labels) % _REFIT_EVERY:
            self._scorer = self.train(self._epochs(np.array(self._trials)), np.array(self._labels))

    def _score(self, epochs: Array) -> Vector:
        return self._scorer(epochs)


@dataclass(eq=False)
class Recentred(_Peer):
    """xDAWN covariances, with each person's mean moved to the identity (Zanini et al. 2018).

    The regression is refitted as labels come, and this person then weighs as much as all others.
    """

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
        if not n % _REFIT_EVERY:
            Z = np.vstack([self._source, _tangent(np.array(self._own), self._mean)])
            weights = np.append(np.full(n_source, max(n, 200) / n_source), np.ones(n))
            self._regression.fit(Z, np.append(self._source_labels, self._labels), weights)

    def _score(self, epochs: Array) -> Vector:
        Z = _tangent(self._covariances.transform(epochs), self._mean)
        return np.asarray(self._regression.decision_function(Z))


def _tangent(covariances: Array, mean: Matrix) -> Matrix:
    root = invsqrtm(mean)
    return np.asarray(tangent_space(root @ covariances @ root, np.eye(len(mean))))
