"""Trials in time order, ready for a decoder, wherever they came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.features.recipe import Recipe


@dataclass(frozen=True)
class Observation:
    """One trial. Without ``features``, ``reason`` says why."""

    number: int
    features: Vector | None
    label: float | None
    """The confidence to learn and score against; None if there is none."""
    correct: bool | None = None
    rt: float | None = None
    reason: str = ""


@dataclass(frozen=True)
class Day:
    """One participant's session: one task, in meta-learning's sense."""

    participant: str
    session: str
    trials: tuple[Observation, ...]
    simulated: bool = False


@dataclass(frozen=True)
class Cohort:
    recipe: Recipe
    days: tuple[Day, ...]
    notices: tuple[str, ...] = ()
    """What was converted, guessed or left out while reading."""

    @property
    def participants(self) -> list[str]:
        return list(dict.fromkeys(day.participant for day in self.days))

    @property
    def simulated(self) -> bool:
        return any(day.simulated for day in self.days)

    def days_of(self, participant: str) -> list[Day]:
        return [day for day in self.days if day.participant == participant]

    def without(self, participant: str) -> "Cohort":
        return Cohort(self.recipe, tuple(d for d in self.days if d.participant != participant))

    def training_arrays(self) -> tuple[Matrix, Vector, Array, Array]:
        """``X, y, days, people`` of the trials that have both features and a label."""
        rows = [(k, t) for k, day in enumerate(self.days) for t in usable(day.trials)]
        X = np.array([t.features for _, t in rows]).reshape(len(rows), len(self.recipe.features))
        y = np.array([t.label for _, t in rows], float)
        people = np.array([self.days[k].participant for k, _ in rows])
        return X, y, np.array([k for k, _ in rows], int), people


def usable(trials: Sequence[Observation]) -> list[Observation]:
    return [trial for trial in trials if trial.features is not None and trial.label is not None]
