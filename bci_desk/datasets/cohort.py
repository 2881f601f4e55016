"""Trials in time order, ready for a decoder, wherever they came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix
from bci_desk.features.recipe import EpochLayout, Recipe
from bci_desk.online.trials import Day, LabelledTrial


@dataclass(frozen=True)
class Cohort:
    recipe: Recipe
    days: tuple[Day, ...]
    classes: tuple[str, ...] = ()
    """In sorted order; empty where the labels are ratings."""
    notices: tuple[str, ...] = ()
    """What was converted, guessed or left out while reading."""
    epoch_layout: EpochLayout | None = None
    """What the trials' epochs hold. It is None if they were not kept, or the recipe has none."""
    recordings: Mapping[tuple[str, str], tuple[str, ...]] = field(
        default_factory=dict, compare=False
    )
    """Each file's ``recording_id``, by participant and session."""

    @property
    def rated(self) -> bool:
        return not self.classes

    @property
    def participants(self) -> list[str]:
        return list(self._by_participant)

    @property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(trial.task for day in self.days for trial in day.trials))

    @property
    def simulated(self) -> bool:
        return any(day.simulated for day in self.days)

    def recordings_of(self, day: Day) -> tuple[str, ...]:
        """Empty for a day from a table, or from memory."""
        return self.recordings.get((day.participant, day.session), ())

    def days_of(self, participant: str) -> list[Day]:
        return list(self._by_participant.get(participant, ()))

    @cached_property
    def _by_participant(self) -> dict[str, list[Day]]:
        days: dict[str, list[Day]] = {}
        for day in self.days:
            days.setdefault(day.participant, []).append(day)
        return days

    def without(self, participant: str) -> "Cohort":
        return replace(self, days=tuple(d for d in self.days if d.participant != participant))

    def where(self, keep: Callable[[LabelledTrial], bool]) -> "Cohort":
        days = (replace(day, trials=tuple(filter(keep, day.trials))) for day in self.days)
        return replace(self, days=tuple(day for day in days if day.trials))

    def with_features(self, recipe: Recipe) -> "Cohort":
        """Only the features of ``recipe``, which must be among its own."""
        columns = [self.recipe.features.index(name) for name in recipe.features]
        return self.changed(
            recipe, lambda t: t if t.features is None else replace(t, features=t.features[columns])
        )

    def as_epochs(self) -> "Cohort":
        """The same trials, with their epochs as their features.

        Returns
        -------
        Cohort
            Each trial's features are its epoch in µV, flattened channel by channel: reshape them
            to (n_channels, n_times) of ``epoch_layout``. Log response time is not among them.

        Raises
        ------
        DeskError
            If the trials have no epochs.
        """
        if self.recipe.epochs:
            return self
        if self.epoch_layout is None:
            raise DeskError(
                f"These trials have {self.recipe.describe()}, and no epochs. Epochs come only "
                "from recordings, with a recipe that takes EEG."
            )

        def flattened(trial: LabelledTrial) -> LabelledTrial:
            features = None if trial.epoch is None else trial.epoch.ravel()
            return replace(trial, features=features, epoch=None)

        return self.changed(self.recipe.of_epochs(self.epoch_layout), flattened)

    def changed(self, recipe: Recipe, change: Callable[[LabelledTrial], LabelledTrial]) -> "Cohort":
        days = tuple(replace(day, trials=tuple(map(change, day.trials))) for day in self.days)
        return replace(self, recipe=recipe, days=days)

    def training_arrays(self) -> tuple[Matrix, Array, Array, Array]:
        """``X, y, days, people`` of the trials that have both features and a label."""
        rows = [(k, t) for k, day in enumerate(self.days) for t in usable(day.trials)]
        X = np.array([t.features for _, t in rows]).reshape(len(rows), len(self.recipe.features))
        y = np.array([t.label for _, t in rows], float if self.rated else str)
        people = np.array([self.days[k].participant for k, _ in rows])
        return X, y, np.array([k for k, _ in rows], int), people


def usable(trials: Sequence[LabelledTrial]) -> list[LabelledTrial]:
    return [trial for trial in trials if trial.features is not None and trial.label is not None]
