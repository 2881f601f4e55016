"""The confidence network of Fernandez-Vargas et al. (2021), section 2.5."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.base import Classes
from bci_desk.decoders.confidence.base import ConfidenceDecoder
from bci_desk.decoders.neural.feature_selection import N_FOLDS, fold_numbers, select_features
from bci_desk.decoders.neural.inputs import (
    RefittingDecoder,
    fit_z_scores,
    require_counts,
    require_trials,
    z_scores,
)
from bci_desk.decoders.neural.network import (
    Adam,
    EarlyStopping,
    Layout,
    as_array,
    as_tensor,
    checked_tensor,
    dense,
)
from bci_desk.decoders.summaries import checked, checked_scaling

LEVELS = np.arange(1, 11) / 10
HIDDEN_SIZES = (5, 10, 20)
_DROPOUT = 0.5
_BATCHES = 10
_PATIENCE = 6
_RATE = 0.01
_OFFSET_KEPT, _OFFSET_TRIALS = 0.95, 100


def read_out(probabilities: Matrix) -> Vector:
    """Equation 1: the weighted mean of the fewest levels that hold half of the probability."""
    order = np.argsort(-probabilities, axis=1, kind="stable")
    ranked = np.take_along_axis(probabilities, order, axis=1)
    weights = ranked * (ranked.cumsum(axis=1) - ranked < 0.5)
    return np.asarray((weights * LEVELS[order]).sum(axis=1) / weights.sum(axis=1))


def nearest_levels(ratings: Vector) -> Array:
    """Positions in ``LEVELS``."""
    return np.clip(np.floor(10 * ratings + 0.5), 1, 10).astype(np.int64) - 1


def _layout(n_inputs: int, n_hidden: int) -> Layout:
    return Layout((n_hidden, n_inputs), (len(LEVELS), n_hidden))


def _logits(layout: Layout, weights: Tensor, Z: Tensor, dropout: Tensor | float = 1.0) -> Tensor:
    hidden, output = layout.layers(weights)
    return dense(torch.tanh(dense(Z, hidden)) * dropout, output)


def _train(
    Z: Tensor, levels: Tensor, held_out: Mask, n_hidden: int, epochs: int, rng: np.random.Generator
) -> EarlyStopping:
    layout, rows = _layout(Z.shape[1], n_hidden), np.flatnonzero(~held_out)
    adam = Adam(layout.initial(rng), _RATE)
    best, validation = EarlyStopping(adam.weights, _PATIENCE), (Z[held_out], levels[held_out])
    for _ in range(epochs):
        order = rng.permutation(rows)
        kept = as_tensor(rng.random((len(rows), n_hidden), np.float32) >= _DROPOUT) / (1 - _DROPOUT)
        batches = (whole.chunk(_BATCHES) for whole in (Z[order], levels[order], kept))
        for inputs, wanted, dropout in zip(*batches, strict=True):
            logits = _logits(layout, adam.weights, inputs, dropout)
            adam.descend(functional.cross_entropy(logits, wanted))
        logits = _logits(layout, adam.weights.detach(), validation[0])
        if best.should_stop(adam.weights, float(functional.cross_entropy(logits, validation[1]))):
            break
    return best


@dataclass(frozen=True)
class ShallowNetwork:
    """Scaling, feature selection and weights, all from the same training trials."""

    scaling: Matrix
    selected: Mask
    n_hidden: int
    weights: Tensor

    @classmethod
    def fit(cls, X: Matrix, y: Vector, people: Array, n_folds: int, epochs: int, seed: int) -> Self:
        """``n_folds`` fifths of the trials take turns to stop training and to judge the sizes."""
        scaling, rng = fit_z_scores(X), np.random.default_rng(seed)
        selected = select_features(z_scores(X, scaling), y, fold_numbers(people))
        Z, levels = as_tensor(z_scores(X, scaling)[:, selected]), torch.tensor(nearest_levels(y))
        fifths = rng.permutation(len(y)) % N_FOLDS
        held_out = [fifths == fold for fold in range(min(n_folds, N_FOLDS))]
        fits = {n: [_train(Z, levels, h, n, epochs, rng) for h in held_out] for n in HIDDEN_SIZES}
        n_hidden = min(fits, key=lambda n: sum(fit.error for fit in fits[n]))
        return cls(scaling, selected, n_hidden, fits[n_hidden][0].weights)

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], n_features: int) -> Self:
        selected = checked(arrays, "selected", (n_features,)) > 0
        n_hidden = float(checked(arrays, "n_hidden", ()))
        if n_hidden not in HIDDEN_SIZES or not selected.any():
            raise ValueError("its network has no input, or a hidden layer of an unknown size")
        size = _layout(int(selected.sum()), int(n_hidden)).size
        weights = checked_tensor(arrays, "weights", (size,))
        return cls(checked_scaling(arrays, n_features), selected, int(n_hidden), weights)

    def arrays(self) -> dict[str, Array]:
        return {
            "scaling": self.scaling,
            "selected": self.selected.astype(float),
            "n_hidden": np.array(float(self.n_hidden)),
            "weights": as_array(self.weights),
        }

    def probabilities(self, X: Matrix) -> Matrix:
        """Of each of ``LEVELS``."""
        Z = as_tensor(z_scores(X, self.scaling)[:, self.selected])
        logits = _logits(_layout(Z.shape[1], self.n_hidden), self.weights, Z)
        return as_array(logits.softmax(dim=1))


class _Ann(ConfidenceDecoder):
    """Predicts the expected level, plus the mean error on this person's latest ratings.

    The paper's read-out leans toward the commonest rating, which squared error punishes, and it
    cannot follow a person whose ratings are higher or lower than the training trials'.
    """

    as_in_paper: ClassVar[bool] = False
    network_: ShallowNetwork | None
    _ordered = True

    def calibrate_unordered(self, X: Matrix, y: Vector) -> Self:
        self._ordered = False
        return super().calibrate_unordered(X, y)

    def _adapt(self) -> None:
        super()._adapt()
        self.offset_, latest = 0.0, slice(-_OFFSET_TRIALS if self._ordered else None, None)
        if self.network_ and len(self.y_) and not self.as_in_paper:
            errors = self.y_[latest] - self.network_.probabilities(self.X_[latest]) @ LEVELS
            weights = (_OFFSET_KEPT if self._ordered else 1.0) ** np.arange(len(errors))[::-1]
            self.offset_ = float(weights @ errors / (weights.sum() + 1))

    def _predict(self, X: Matrix) -> Vector:
        if self.network_ is None:
            return np.full(len(X), self._mean_rating())
        found = self.network_.probabilities(X)
        return read_out(found) if self.as_in_paper else found @ LEVELS + self.offset_


class ZeroTrainingAnn(_Ann):
    """The multi-subject approach: trained on other people alone, so it needs no rating."""

    needs_sources = True

    def __init__(self, n_folds: int = 3, max_epochs: int = 500, seed: int = 0) -> None:
        self.n_folds = n_folds
        self.max_epochs = max_epochs
        self.seed = seed

    def _pretrain(self, X: Matrix, y: Vector, days: Array, people: Array) -> None:
        require_counts(self, 1, "n_folds", "max_epochs")
        require_trials(len(y))
        self.network_ = ShallowNetwork.fit(X, y, people, self.n_folds, self.max_epochs, self.seed)

    def pretrained_arrays(self) -> dict[str, Array]:
        assert self.network_
        return super().pretrained_arrays() | self.network_.arrays()

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        self.network_ = ShallowNetwork.restore(arrays, n_features)
        return super().restore(arrays, n_features)


class SingleSubjectAnn(_Ann, RefittingDecoder):
    """The same network on this person's rated trials alone; until the twelfth, their mean."""

    def __init__(self, n_folds: int = 1, max_epochs: int = 500, seed: int = 0) -> None:
        self.n_folds = n_folds
        self.max_epochs = max_epochs
        self.seed = seed

    def _forget_person(self) -> Self:
        require_counts(self, 1, "n_folds", "max_epochs")
        require_counts(self, 0, "seed")
        self.network_ = None
        return super()._forget_person()

    def _refit(self, X: Matrix, y: Vector) -> None:
        alone = np.zeros(len(y))
        self.network_ = ShallowNetwork.fit(X, y, alone, self.n_folds, self.max_epochs, self.seed)


class PaperAnn(ZeroTrainingAnn):
    as_in_paper = True


class PaperSingleSubjectAnn(SingleSubjectAnn):
    as_in_paper = True
