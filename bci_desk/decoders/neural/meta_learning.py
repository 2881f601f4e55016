"""The mathematics of Li et al. (2022): the joint loss, meta-gradients and pseudo-labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from bci_desk.core.types import Array, Mask
from bci_desk.decoders.neural.backbones import Backbone

_CHUNK = 256


@dataclass(frozen=True)
class Batch:
    Z: Tensor
    labels: Array

    def __getitem__(self, rows: Array) -> "Batch":
        return Batch(self.Z[rows], self.labels[rows])

    def __len__(self) -> int:
        return len(self.labels)


def centre_change(centres: Tensor, features: Tensor, labels: Array) -> Tensor:
    """Δc of equation 5, shape (n_classes, n_hidden)."""
    member = functional.one_hot(torch.tensor(labels), len(centres)).T.to(features.dtype)
    counts = member.sum(dim=1, keepdim=True)
    return (counts * centres - member @ features) / (1 + counts)


@dataclass
class Objective:
    """A backbone with its class centres."""

    backbone: Backbone
    centres: Tensor
    centre_weight: float
    base_rate: float
    first_order: bool = False

    def loss(self, weights: Tensor, batch: Batch) -> Tensor:
        """Equation 4. Classes that the batch lacks stay out of the softmax, and so unpunished."""
        logits, features = self.backbone(weights, batch.Z)
        present, wanted = np.unique(batch.labels, return_inverse=True)
        if len(present) < logits.shape[1]:
            logits = logits[:, present]
        entropy = functional.cross_entropy(logits, torch.tensor(wanted), reduction="sum")
        spread = (features - self.centres[batch.labels]).square().sum() / 2
        return entropy + self.centre_weight * spread

    def meta_loss(self, weights: Tensor, support: Batch, queries: Sequence[Batch]) -> Tensor:
        """The loss on ``queries`` after equation 2's step on ``support``: a term of equation 3."""
        (gradient,) = torch.autograd.grad(
            self.loss(weights, support), weights, create_graph=not self.first_order
        )
        adapted = weights - self.base_rate * gradient
        return torch.stack([self.loss(adapted, query) for query in queries]).sum()

    def move_centres(self, weights: Tensor, batch: Batch, rate: float) -> None:
        features = self.backbone(weights.detach(), batch.Z)[1]
        self.centres = self.centres - rate * centre_change(self.centres, features, batch.labels)


def outputs(backbone: Backbone, weights: Tensor, Z: Tensor) -> tuple[Tensor, Tensor]:
    """Logits and features without gradients, a few trials at a time to bound the memory."""
    logits, features = zip(*(backbone(weights.detach(), z) for z in Z.split(_CHUNK)), strict=True)
    return torch.cat(logits), torch.cat(features)


def pseudo_labels(
    logits: Tensor, features: Tensor, centres: Tensor, confidence: float, distance: float
) -> tuple[Array, Mask]:
    """Equation 6: each trial's likeliest class, and whether the trial joins the support set."""
    probabilities, labels = logits.softmax(dim=1).max(dim=1)
    distances = (features - centres[labels]).square().mean(dim=1) / 2
    return labels.numpy(), ((probabilities > confidence) & (distances < distance)).numpy()


def balanced_rows(labels: Array, most_each: int, rng: np.random.Generator) -> Array:
    """Down-samples the classes that occur to one size. Returns shape (n_each, n_classes)."""
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    n_each = min(most_each, *map(len, groups))
    return np.column_stack([rng.choice(rows, n_each, replace=False) for rows in groups])
