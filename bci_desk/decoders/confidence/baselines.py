"""What meta-learning is compared with in Tremmel et al. (2022), section 3.6.2."""

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.confidence.base import ConfidenceDecoder
from bci_desk.decoders.confidence.ridge import (
    FEWEST_TO_SPLIT,
    PENALTIES,
    fine_tune,
    ridge_path,
    split,
)
from bci_desk.decoders.scaling import design_matrix, fit_scaling, tukey_fences


class Naive(ConfidenceDecoder):
    """The mean of this person's ratings so far; before the first, the source participants'."""

    def _predict(self, X: Matrix) -> Vector:
        return np.full(len(X), self._mean_rating())


class SingleSubject(ConfidenceDecoder):
    """Ridge regression on this person's trials alone, shrunk toward their mean rating."""

    def __init__(self, n_splits: int = 5, seed: int = 0) -> None:
        self.n_splits = n_splits
        self.seed = seed

    def _adapt(self) -> None:
        if len(self.y_) < FEWEST_TO_SPLIT:
            return
        self.fences_ = tukey_fences(self.X_)
        self.scaling_ = fit_scaling(np.clip(self.X_, *self.fences_))
        design = design_matrix(self.X_, self.fences_, self.scaling_)
        prior = np.append(np.zeros(self.n_features_in_), self._mean_rating())
        self.weights_ = fine_tune(design, self.y_, prior[None], self.n_splits, self.seed)[0][0]

    def _predict(self, X: Matrix) -> Vector:
        if len(self.y_) < FEWEST_TO_SPLIT:
            return np.full(len(X), self._mean_rating())
        return design_matrix(X, self.fences_, self.scaling_) @ self.weights_


class MultiSubject(ConfidenceDecoder):
    """One ridge regression on everybody's trials, this person's included.

    The source trials are kept only as sums of products, one for each side of the 70/30 split.
    """

    needs_sources = True

    def __init__(self, seed: int = 0) -> None:
        self.seed = seed

    def _shapes(self, n_features: int) -> dict[str, tuple[int, ...]]:
        return {
            **super()._shapes(n_features),
            "fences": (2, n_features),
            "scaling": (2, n_features),
            "products": (2, n_features + 2, n_features + 2),
        }

    def _pretrain(self, X: Matrix, y: Vector, days: Array, people: Array) -> None:
        self.fences_ = tukey_fences(X)
        self.scaling_ = fit_scaling(np.clip(X, *self.fences_))
        self.products_ = self._products(X, y)

    def _products(self, X: Matrix, y: Vector) -> Array:
        design = design_matrix(X, self.fences_, self.scaling_)
        rows = np.column_stack([design, y - self.source_mean_])
        sides = split(len(y), np.random.default_rng([self.seed, len(y)]))
        return np.array([own.T @ own for own in (rows[side] for side in sides)])

    def _adapt(self) -> None:
        train, held_out = self.products_ + self._products(self.X_, self.y_)
        path = np.vstack([ridge_path(*_means(train), PENALTIES).T, -np.ones(len(PENALTIES))])
        best = ((held_out @ path) * path).sum(axis=0).argmin()
        self.weights_ = ridge_path(*_means(train + held_out), PENALTIES[[best]])[0]

    def _predict(self, X: Matrix) -> Vector:
        return design_matrix(X, self.fences_, self.scaling_) @ self.weights_ + self.source_mean_


def _means(products: Matrix) -> tuple[Matrix, Vector]:
    means = products / max(products[-2, -2], 1)  # the bias column's own product counts the trials
    return means[:-1, :-1], means[:-1, -1]
