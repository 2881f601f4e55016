"""Networks as functions of one flat vector of weights, which meta-gradients can pass through.

All randomness comes from NumPy generators, so PyTorch's global random state is never touched.
"""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from bci_desk.core.types import Array
from bci_desk.decoders.summaries import checked

Layer = tuple[Tensor, Tensor]
"""Weights, shape (n_outputs, ...), and biases."""

_LARGEST_WEIGHT = 1e4

torch.set_num_threads(1)


def as_tensor(values: Array) -> Tensor:
    """A float32 copy. Every computation starts here, so this also holds PyTorch to one thread."""
    if torch.get_num_threads() != 1:
        torch.set_num_threads(1)
    return torch.from_numpy(np.array(values, np.float32))


def as_array(values: Tensor) -> Array:
    return np.array(values.detach().numpy(), float)


def checked_tensor(arrays: Mapping[str, Array], name: str, shape: tuple[int, ...]) -> Tensor:
    values = checked(arrays, name, shape)
    if (np.abs(values) > _LARGEST_WEIGHT).any():
        raise ValueError(f"its array {name} holds values that are far too large")
    return as_tensor(values)


class Layout:
    """Where each layer lies in the flat vector. ``shapes`` are those of the layers' weights."""

    def __init__(self, *shapes: tuple[int, ...]) -> None:
        self.shapes = shapes
        self._sizes = [size for shape in shapes for size in (math.prod(shape), shape[0])]
        self.size = sum(self._sizes)

    def initial(self, rng: np.random.Generator) -> Tensor:
        """Uniform within ±1/√fan-in."""
        limits = np.repeat([math.prod(shape[1:]) ** -0.5 for shape in self.shapes], 2)
        return as_tensor(rng.uniform(-1, 1, self.size) * np.repeat(limits, self._sizes))

    def layers(self, weights: Tensor) -> list[Layer]:
        parts = weights.split(self._sizes)
        return [(parts[2 * k].view(shape), parts[2 * k + 1]) for k, shape in enumerate(self.shapes)]


def dense(inputs: Tensor, layer: Layer) -> Tensor:
    return functional.linear(inputs, *layer)


class Adam:
    """Adam on one flat vector. The first use of ``torch.optim`` would stall a run for seconds."""

    def __init__(self, weights: Tensor, rate: float, decay: float = 0.0) -> None:
        self.weights = weights.detach().clone().requires_grad_()
        self._rate, self._decay, self._steps = rate, decay, 0
        self._mean, self._square = torch.zeros_like(weights), torch.zeros_like(weights)

    def descend(self, loss: Tensor) -> None:
        (gradient,) = torch.autograd.grad(loss, self.weights)
        self._steps += 1
        with torch.no_grad():
            gradient = gradient.add(self.weights, alpha=self._decay)
            self._mean.lerp_(gradient, 0.1)
            self._square.lerp_(gradient.square(), 0.001)
            spread = (self._square / (1 - 0.999**self._steps)).sqrt_().add_(1e-8)
            self.weights.addcdiv_(self._mean, spread, value=-self._rate / (1 - 0.9**self._steps))


class EarlyStopping:
    """Keeps the weights with the least validation error; of equals, the latest."""

    def __init__(self, weights: Tensor, patience: int) -> None:
        self.weights, self.error = weights.detach().clone(), math.inf
        self._patience, self._waited = patience, 0

    def should_stop(self, weights: Tensor, error: float) -> bool:
        self._waited = 0 if error < self.error else self._waited + 1
        if error <= self.error:
            self.weights, self.error = weights.detach().clone(), error
        return self._waited >= self._patience
