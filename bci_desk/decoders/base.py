"""All that the desk asks of a decoder. ``X`` is (n_trials, n_features) throughout."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.summaries import Days, content, identify

Classes = Sequence[Any] | Array


@dataclass(frozen=True)
class Sources:
    """Other people's labelled trials. Each array has one row for each trial."""

    X: Matrix
    y: Array
    days: Array
    people: Array
    choices: Array
    classes: tuple[str, ...]
    """Empty where ``y`` holds ratings."""
    rt_column: int | None
    """The column of ``X`` that is the log response time."""
    simulated: bool


class Decoder(BaseEstimator):
    """It is pretrained on other people, and then follows one person, trial by trial.

    Every decoder has the first four methods. The others have defaults, so that the rest of the
    desk never asks which decoder it has.
    """

    needs_sources: ClassVar[bool] = False
    """Whether it cannot start without other people's trials."""
    keeps_days: ClassVar[bool] = False
    """Whether it is fitted on a summary of each day, and so can merge and leave people out."""
    holds_trials: ClassVar[bool] = False
    """Whether ``pretrained_arrays`` gives single trials away."""
    n_features_in_: int
    classes_: Array
    n_refits_ = 0
    n_fallbacks_ = 0
    """How many of the ``n_refits_`` could not use the trials without a label."""

    def pretrain(self, sources: Sources) -> Self:
        """``fit``, with as much of what is known about the trials as this decoder can use."""
        raise NotImplementedError

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        """Take the place of ``fit``. Raises ``ValueError`` if the arrays do not belong here."""
        raise NotImplementedError

    def predict(self, X: Matrix) -> Array:
        """Each row's rating or class, as if it were this person's next trial."""
        raise NotImplementedError

    def partial_fit(self, X: Matrix, y: Array) -> Self:
        """Learn from this person's labelled trials. Call it after their prediction."""
        raise NotImplementedError

    def check_parameters(self) -> None:
        """Raises ``DeskError`` for what would otherwise fail only after the data are read."""

    # What a model file keeps.

    def pretrained_arrays(self) -> dict[str, Array]:
        """What ``fit`` learnt."""
        return {}

    def settings(self) -> dict[str, float]:
        """The parameters that a model's card lists."""
        return {name: value for name, value in self.get_params().items() if value is not None}

    @property
    def takes_epochs(self) -> bool:
        """Whether ``X`` must be each trial's epoch, flattened channel by channel."""
        return False

    # Following one person.

    def observe(self, X: Matrix) -> Self:
        """Trials of this person have passed without a label. Call it after their prediction."""
        return self

    def start_day(self) -> Self:
        """The same person begins another session."""
        return self

    def set_choice(self, choice: str) -> None:
        """What the person chose in the trial that is predicted next."""

    def miss(self, log_rt: float, rating: float) -> None:
        """A rated task's trial has passed without features. Either number may be NaN."""

    @property
    def notice(self) -> str:
        """What the experimenter should know of its last refit."""
        return ""

    # Ratings.

    def interval(self, X: Matrix, level: float = 0.8) -> Matrix | None:
        """Limits that hold each trial's rating with probability ``level``.

        Returns
        -------
        limits : ndarray, shape (n_trials, 2), or None
            The lower and the upper limit, from 0 to 1. It is None if the method gives none.
        """
        return None

    def gain_from_more(self, n_trials: int) -> float | None:
        """The share of the squared error that ``n_trials`` more labels are expected to remove."""
        return None

    @property
    def lab_mean(self) -> float:
        """The mean rating of the lab's real participants; NaN if it is not known."""
        return math.nan

    # Classes. A decoder of classes also has ``predict_proba``, and no other may have it.

    @property
    def class_rates_(self) -> Vector:
        """The prior probabilities in ``predict_proba`` at this moment; none is 0."""
        return np.full(len(self.classes_), 1 / len(self.classes_))

    # The papers' designs, which calibrate on trials drawn at random.

    def calibrate_unordered(self, X: Matrix, y: Array) -> Self:
        """Learn from trials drawn at random from the day, as in Tremmel et al. (2022)."""
        return self.partial_fit(X, y)

    def calibrate(self, X: Matrix, y: Array, unlabelled: Matrix) -> Self:
        """For a method with a ``network``: add all these trials, and then fine-tune once."""
        raise NotImplementedError

    def embed(self, X: Matrix) -> Matrix:
        """For a method with a ``network``: the last hidden layer's features."""
        raise NotImplementedError

    # Models that grow without the old data.

    @property
    def source_days(self) -> Days | None:
        """What it remembers of the days that it was pretrained on."""
        return None

    def fingerprint_of(self, X: Matrix, y: Array) -> Vector:
        """The one that a day with these trials has in ``source_days``."""
        labels = content(y) if y.dtype.kind == "f" else repr(y.tolist()).encode()
        fingerprint, _ = identify(X, labels, None)
        return np.asarray(fingerprint[0])

    def fit_without(self, code: str) -> Self:
        """With ``keeps_days``: as if ``fit`` had never seen this participant."""
        raise NotImplementedError

    def fit_merged(self, decoders: Sequence[Self], simulated: bool = False) -> Self:
        """With ``keeps_days``: fit on the days that ``decoders`` were fitted on."""
        raise NotImplementedError

    def add_day(self, X: Matrix, y: Vector, person: str, n_earlier_days: int) -> bool:
        """For a method that ``adds_days``: pretrain on one more. False if it was there."""
        raise NotImplementedError
