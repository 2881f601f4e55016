"""Dividing a person's trials into a pool to calibrate on and later trials to score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.online.trials import LabelledTrial

_Key = tuple[str, int]
"""A trial's session, and its place there."""


@dataclass(frozen=True)
class Split:
    """``pool`` and ``scored`` index the person's trials, which are in time order."""

    participant: str
    number: int
    keys: tuple[_Key, ...]
    labels: Array
    pool: Array
    scored: Array

    @property
    def transductive(self) -> bool:
        """Whether any trial of the pool comes after one that is scored."""
        return bool(self.pool.max() > self.scored.min())

    @property
    def fewest_of_a_class(self) -> int:
        return int(np.unique(self.labels[self.pool], return_counts=True)[1].min())

    def features(self, cohort: Cohort) -> Matrix:
        trials = _trials(cohort, self.participant)
        return np.array([trials[key].features for key in self.keys])

    def draw(self, shots: int, seed: int) -> Array:
        """``shots`` trials of each class from the pool. With one seed, more shots include fewer."""
        order = np.random.default_rng([self.number, seed]).permutation(self.pool)
        drawn = [order[self.labels[order] == name][:shots] for name in np.unique(self.labels)]
        return np.sort(np.concatenate(drawn))


def split_of(cohorts: Sequence[Cohort], person: str) -> Split | None:
    """Halves the trials that every recipe could decode. None if fewer than two classes are left.

    Where a half would lack a class, as when classes come in blocks, each class is halved.
    """
    first, *others = (_trials(cohort, person) for cohort in cohorts)
    keys = tuple(key for key in first if all(key in other for other in others))
    labels = np.array([first[key].label for key in keys], str)
    early = np.arange(len(keys)) < len(keys) // 2
    if set(labels[early]) != set(labels[~early]):
        early = _first_half_of_each_class(labels)
    if len(set(labels[~early])) < 2:
        return None
    number = cohorts[0].participants.index(person)
    return Split(person, number, keys, labels, np.flatnonzero(early), np.flatnonzero(~early))


def _trials(cohort: Cohort, person: str) -> dict[_Key, LabelledTrial]:
    return {
        (day.session, place): trial
        for day in cohort.days_of(person)
        for place, trial in enumerate(day.trials)
        if usable([trial])
    }


def _first_half_of_each_class(labels: Array) -> Mask:
    early = np.zeros(len(labels), bool)
    for name in np.unique(labels):
        rows = np.flatnonzero(labels == name)
        early[rows[: (len(rows) + 1) // 2]] = True
    return early


def split_notices(splits: Mapping[str, Split | None], most_shots: int) -> list[str]:
    groups = {
        "Not scored, because fewer than two classes have two trials each": [
            person for person, split in splits.items() if not split
        ],
        "Transductive, since half of their trials lack a class and each class was halved instead": [
            person for person, split in splits.items() if split and split.transductive
        ],
        f"Given fewer than {most_shots} shots of a class, because they have no more trials": [
            person for person, s in splits.items() if s and s.fewest_of_a_class < most_shots
        ],
    }
    return [f"{why}: {', '.join(people)}." for why, people in groups.items() if people]
