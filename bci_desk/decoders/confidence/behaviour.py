"""Confidence from response time, choice and earlier ratings alone: docs/behaviour.md."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit

from bci_desk.core import folders
from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.base import Classes
from bci_desk.decoders.confidence.base import ConfidenceDecoder
from bci_desk.decoders.confidence.behaviour_inputs import INPUT_NAMES
from bci_desk.decoders.confidence.days import ERROR_EDGES, count_errors
from bci_desk.decoders.confidence.history import MOST_CHOICES, BehaviourHistory, Episode, unrolled
from bci_desk.decoders.summaries import checked

_SOURCE_ERROR_TRIALS = 40
_NIGHT_TRIALS = 30
"""Another day fades the past as much as this many trials without a rating."""


@dataclass(frozen=True, eq=False)
class Network:
    """A perceptron over ``INPUT_NAMES``. It is the same for every person."""

    layers: Sequence[tuple[Matrix, Vector]]
    error_shares: Vector
    """How its errors were distributed over ``ERROR_EDGES``, in units of the predicted spread."""

    def __call__(self, inputs: Array, mean: Array, spread: Array) -> tuple[Vector, Vector]:
        """Each trial's expected rating, and the expected size of the error."""
        activity = inputs
        for weights, biases in self.layers[:-1]:
            summed = activity @ weights + biases
            activity = summed * expit(summed)  # SiLU
        weights, biases = self.layers[-1]
        shift, log_size = (activity @ weights + biases).T
        ratings = np.clip(mean + spread * shift, 0, 1)
        return ratings, spread * np.exp(log_size.clip(-4, 2))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and np.array_equal(self.layers[0][0], other.layers[0][0])

    def follow(self, episodes: Sequence[Episode]) -> tuple[list[Vector], list[Vector]]:
        """The same for whole days of many people at once."""
        ends = np.cumsum([len(episode.shown) for episode in episodes])[:-1]
        ratings, sizes = self(*unrolled(episodes))
        return np.split(ratings, ends), np.split(sizes, ends)

    def arrays(self) -> dict[str, Array]:
        arrays = {"net_errors": self.error_shares}
        for number, (weights, biases) in enumerate(self.layers):
            arrays[f"net_weights{number}"] = weights
            arrays[f"net_biases{number}"] = biases
        return arrays

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> Self:
        """Raises ``ValueError`` for an array that is missing or cannot be right."""
        n_layers = max(sum(name.startswith("net_weights") for name in arrays), 1)
        n_inputs = len(INPUT_NAMES)
        layers = []
        for number in range(n_layers):
            is_last = number == n_layers - 1
            width = 2 if is_last else np.size(arrays.get(f"net_biases{number}", ()))
            weights = checked(arrays, f"net_weights{number}", (n_inputs, width))
            biases = checked(arrays, f"net_biases{number}", (width,))
            layers.append((weights, biases))
            n_inputs = width
        shares = checked(arrays, "net_errors", (len(ERROR_EDGES) - 1,))
        if shares.min() < 0 or not np.isclose(shares.sum(), 1):
            raise ValueError("its shares of errors do not add up to 1")
        return cls(layers, shares)


@functools.cache
def shipped_network() -> Network:
    with np.load(folders.behaviour_model()) as archive:
        return Network.read({name: archive[name] for name in archive if name.startswith("net_")})


class BehaviourPredictor:
    """The network's view of one person. ``choice`` is that of the trial under way."""

    def __init__(self, network: Network, lab_mean: float = np.nan) -> None:
        self.choice = ""
        self._network = network
        self._lab_mean = np.array([lab_mean])
        self._history = BehaviourHistory()
        self._choices: list[str] = []
        self._error_counts = _SOURCE_ERROR_TRIALS * network.error_shares
        self._answers: dict[tuple[str, str], tuple[float, float]] = {}
        """For this trial, which asks four times. Keeping them halves the time of ``evaluate``."""

    def expect(self, log_rt: Vector) -> tuple[Vector, Vector]:
        """For each of these times on the next trial: the rating, and the size of its error."""
        expected = [self._expect_one(time) for time in np.asarray(log_rt, float).tolist()]
        ratings, sizes = np.reshape(expected, (-1, 2)).T
        return ratings, sizes

    def _expect_one(self, log_rt: float) -> tuple[float, float]:
        question = (repr(log_rt), self.choice)  # NaN is not equal to itself, and its text is
        if question not in self._answers:
            choice = np.array([number_choice(self.choice, self._choices.copy())])
            inputs = self._history.inputs(np.array([log_rt]), choice, self._lab_mean)
            (rating,), (size,) = self._network(*inputs)
            self._answers[question] = (rating, size)
        return self._answers[question]

    def add(self, log_rt: float, rating: float) -> None:
        """Either may be NaN."""
        choice = number_choice(self.choice, self._choices)
        self._history.add(np.array([log_rt], float), np.array([choice]), np.array([rating]))
        self.choice = ""
        self._answers.clear()

    def start_day(self) -> None:
        self._history.wait(_NIGHT_TRIALS)
        self._answers.clear()

    def count_error(self, error_over_size: float) -> None:
        self._error_counts += count_errors(np.array([abs(error_over_size)]))

    def limits(self, ratings: Vector, sizes: Vector, level: float) -> Matrix:
        """Ratings are stepped and bounded, so widths come from past errors, not a normal curve."""
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1; got {level}.")
        shares = np.append(0, self._error_counts.cumsum() / self._error_counts.sum())
        reach = np.interp(level, shares, ERROR_EDGES) * sizes
        return np.clip(ratings[:, None] + np.outer(reach, [-1, 1]), 0.0, 1.0)


def number_choice(choice: str, seen: list[str]) -> int:
    """Choices count in the order in which they first came. A new one is added to ``seen``."""
    if choice and choice not in seen and len(seen) < MOST_CHOICES:
        seen.append(choice)
    return seen.index(choice) if choice in seen else -1


class Behaviour(ConfidenceDecoder):
    """The shipped network alone. Its one feature is log rt, which may be NaN or left out."""

    def fit(
        self, X: Matrix, y: Vector, days: Array | None = None, people: Array | None = None
    ) -> Self:
        """It is trained already, and learns nothing from a lab's other people."""
        arrays = shipped_network().arrays() | {"source_mean": np.array(0.62)}
        return self.restore(arrays, np.shape(X)[1])

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        self.network_ = Network.read(arrays)
        self.n_features_in_ = n_features
        self.source_mean_ = checked(arrays, "source_mean", ())
        self.predictor_ = BehaviourPredictor(self.network_)
        return self

    def pretrained_arrays(self) -> dict[str, Array]:
        return {"source_mean": self.source_mean_, **self.network_.arrays()}

    def set_choice(self, choice: str) -> None:
        self.predictor_.choice = choice

    def miss(self, log_rt: float, rating: float) -> None:
        self.predictor_.add(log_rt, rating)

    def predict(self, X: Matrix) -> Vector:
        return self.predictor_.expect(self._times(X))[0]

    def interval(self, X: Matrix, level: float = 0.8) -> Matrix:
        return self.predictor_.limits(*self.predictor_.expect(self._times(X)), level)

    def partial_fit(self, X: Matrix, y: Vector) -> Self:
        for log_rt, rating in zip(self._times(X), np.asarray(y, float), strict=True):
            (expected,), (size,) = self.predictor_.expect(np.array([log_rt]))
            self.predictor_.count_error((rating - expected) / size)
            self.predictor_.add(log_rt, rating)
        return self

    def observe(self, X: Matrix) -> Self:
        for log_rt in self._times(X):
            self.predictor_.add(log_rt, np.nan)
        return self

    def start_day(self) -> Self:
        self.predictor_.start_day()
        return self

    def _times(self, X: Any) -> Vector:
        X = np.asarray(X, float)
        if X.shape[1:] != (self.n_features_in_,) or np.isinf(X).any():
            raise ValueError(f"X must be (n_trials, {self.n_features_in_}); got {X.shape}.")
        return X[:, 0] if self.n_features_in_ else np.full(len(X), np.nan)
