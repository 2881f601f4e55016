"""The domain-adversarial network that Tremmel et al. (2022), section 3.8, compare with."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.base import Classes
from bci_desk.decoders.neural.inputs import (
    RefittingDecoder,
    fit_z_scores,
    require_counts,
    require_trials,
    validation_trials,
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
from bci_desk.decoders.summaries import checked_scaling

BATCH = 96
_WIDTH = 64
_RATE = 0.001
_STEPS_BETWEEN_CHECKS = 25
_PATIENCE = 8


def reverse_gradient(values: Tensor, strength: float) -> Tensor:
    """The identity, whose gradient is multiplied by ``-strength``."""
    return values.detach() - strength * (values - values.detach())


class AdversarialNetwork:
    """Two shared layers; then one ReLU neuron for the rating, and two layers for the domain."""

    def __init__(self, n_features: int) -> None:
        shared = (_WIDTH, n_features), (_WIDTH, _WIDTH)
        self.layout = Layout(*shared, (1, _WIDTH), (_WIDTH, _WIDTH), (1, _WIDTH))

    def initial(self, mean_rating: float, rng: np.random.Generator) -> Tensor:
        """It starts at the mean rating: an output ReLU that starts below zero never learns."""
        weights = self.layout.initial(rng)
        slopes, bias = self.layout.layers(weights)[2]
        slopes.zero_()
        bias.fill_(mean_rating)
        return weights

    def __call__(self, weights: Tensor, Z: Tensor, reversal: float = 0.0) -> tuple[Tensor, Tensor]:
        """Ratings, and the log odds that each trial is the new person's."""
        first, second, rating, critic, domain = self.layout.layers(weights)
        shared = dense(dense(Z, first).relu(), second).relu()
        odds = dense(dense(reverse_gradient(shared, reversal), critic).relu(), domain)
        return dense(shared, rating).relu()[:, 0], odds[:, 0]


class Dann(RefittingDecoder):
    """Learns ratings from features that do not tell the sources from the person at hand.

    A model holds no single trial. So during adaptation the sources are stood in for by draws
    from a Gaussian with their covariance, which the pretrained network rates.
    """

    needs_sources = True

    def __init__(
        self, max_steps: int = 2000, adapt_steps: int = 60, reversal: float = 0.1, seed: int = 0
    ) -> None:
        self.max_steps = max_steps
        self.adapt_steps = adapt_steps
        self.reversal = reversal
        self.seed = seed

    def observe(self, X: Matrix) -> Self:
        self._add_unrated(X)
        return self

    def pretrained_arrays(self) -> dict[str, Array]:
        own = {"weights": as_array(self.source_weights_), "mixing": as_array(self.mixing_)}
        return super().pretrained_arrays() | own | {"scaling": self.scaling_}

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        self.network_ = AdversarialNetwork(n_features)
        self.scaling_ = checked_scaling(arrays, n_features)
        self.mixing_ = checked_tensor(arrays, "mixing", (n_features, n_features))
        self.source_weights_ = checked_tensor(arrays, "weights", (self.network_.layout.size,))
        return super().restore(arrays, n_features)

    def _pretrain(self, X: Matrix, y: Vector, days: Array, people: Array) -> None:
        require_trials(len(y))
        self.network_, self.scaling_ = AdversarialNetwork(X.shape[1]), fit_z_scores(X)
        Z = z_scores(X, self.scaling_)
        variances, axes = np.linalg.eigh(Z.T @ Z / len(Z))
        self.mixing_ = as_tensor((axes * np.sqrt(np.maximum(variances, 0))).T)
        self.source_weights_ = self._regression(as_tensor(Z), as_tensor(y), people)

    def _regression(self, Z: Tensor, y: Tensor, people: Array) -> Tensor:
        rng = np.random.default_rng(self.seed)
        held_out = validation_trials(people, rng)
        adam = Adam(self.network_.initial(float(self.source_mean_), rng), _RATE)
        best, rows = EarlyStopping(adam.weights, _PATIENCE), np.flatnonzero(~held_out)
        for step in range(self.max_steps + 1):
            if step % _STEPS_BETWEEN_CHECKS == 0:
                said = self.network_(adam.weights.detach(), Z[held_out])[0]
                if best.should_stop(adam.weights, float(functional.mse_loss(said, y[held_out]))):
                    break
            batch = rng.choice(rows, BATCH)
            adam.descend(functional.mse_loss(self.network_(adam.weights, Z[batch])[0], y[batch]))
        return best.weights

    def _forget_person(self) -> Self:
        require_counts(self, 0, "adapt_steps", "seed")
        self.weights_ = self.source_weights_
        return super()._forget_person()

    def _refit(self, X: Matrix, y: Vector) -> None:
        rng, adam = np.random.default_rng(self.seed), Adam(self.source_weights_, _RATE)
        Z, ratings = as_tensor(z_scores(X, self.scaling_)), as_tensor(y)
        for step in range(self.adapt_steps):
            own = rng.permutation(len(y))[:BATCH]
            sources = as_tensor(rng.standard_normal((BATCH, X.shape[1]))) @ self.mixing_
            # The reversal grows from 0, so that an untrained critic does no harm.
            reversal = self.reversal * math.tanh(5 * step / self.adapt_steps)
            adam.descend(self._loss(adam.weights, sources, Z[own], ratings[own], reversal))
        self.weights_ = adam.weights.detach()

    def _loss(
        self, weights: Tensor, sources: Tensor, own: Tensor, ratings: Tensor, reversal: float
    ) -> Tensor:
        """Squared error on all rated trials, plus the critic's loss on both domains alike."""
        wanted = torch.cat([self.network_(self.source_weights_, sources)[0], ratings])
        said, odds = self.network_(weights, torch.cat([sources, own]), reversal)
        rated, n = ~wanted.isnan(), len(sources)
        critic = functional.softplus(odds[:n]).mean() + functional.softplus(-odds[n:]).mean()
        return functional.mse_loss(said[rated], wanted[rated]) + critic / 2

    def _predict(self, X: Matrix) -> Vector:
        return as_array(self.network_(self.weights_, as_tensor(z_scores(X, self.scaling_)))[0])
