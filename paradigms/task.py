"""What every paradigm is: a class that plans trials and runs one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from PIL import Image

from bci_desk.protocols.schema import Protocol
from bci_desk.streams.events import Phase
from paradigms.stage.stage import Stage

P = TypeVar("P", bound=Protocol)
T = TypeVar("T")
_PRACTICE_SERIALS = 1_000_000


class Chance(IntEnum):
    """Each of these is drawn apart from the stimuli, so that it never changes them."""

    CONDITIONS = 1_000_001
    RATED = 1_000_002
    SLIDER = 1_000_003
    QUESTIONS = 1_000_004


@dataclass(frozen=True)
class TrialInfo:
    """Practice trials are numbered apart from the main ones, and their block is 0."""

    number: int
    block: int
    phase: Phase
    difficulty: float
    staircase_level: float = 0.0
    """The difficulty before a condition changed it."""
    rated_as_online: bool = False

    @property
    def serial(self) -> int:
        """A number that no other trial of the run has."""
        return self.number + (_PRACTICE_SERIALS if self.phase is Phase.PRACTICE else 0)

    @property
    def details(self) -> dict[str, Any]:
        """What each of its events carries."""
        return {"trial": self.number, "block": self.block, "phase": self.phase}


class Task(Generic[P]):
    """``folder`` is where the protocol file lies, for the files that it names.

    ``protocol`` always has the changes of the condition that holds at the moment.
    """

    protocol_type: ClassVar[type[Protocol]]

    def __init__(self, stage: Stage, protocol: P, folder: Path) -> None:
        self.stage, self.screen, self.protocol, self.folder = stage, stage.screen, protocol, folder
        self.seed = 0
        self.first_trial = 1
        """The run's seed and the coming block's first trial, for plans that span blocks."""
        self.earlier_blocks: list[P] = []
        """The protocol of each main block before the coming one."""
        self.n_repeats = 0
        """How many of those had the coming block's condition."""

    def prepare_for(self, protocol: P) -> None:
        """Before the run, do the slow work that a condition with this protocol needs."""

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> Sequence[Any]:
        """One item for each trial of a block. ``rng`` is the only source of chance."""
        raise NotImplementedError

    def kind_of(self, planned: Any) -> tuple[Any, ...]:
        """What conditions by trial are balanced against, with the most important thing first."""
        return ()

    def run_trial(self, trial: TrialInfo, planned: Any, rng: np.random.Generator) -> bool:
        """Returns whether the participant was right."""
        raise NotImplementedError

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        """Pictures with captions, to go with the instructions."""
        return []

    def resume(self) -> None:
        """The screen has shown something else, and a trial comes next."""


def balanced(values: Sequence[T], n: int, rng: np.random.Generator) -> list[T]:
    """Draw a list in which each value occurs as often as any other, give or take one.

    Parameters
    ----------
    values : sequence
        The conditions.
    n : int
        The length of the list.
    rng : numpy.random.Generator
        The one that ``plan`` was given, so that the run's seed decides the order.
    """
    picks = np.resize(rng.permutation(len(values)), n)
    return [values[index] for index in rng.permutation(picks)]


def with_share(
    values: Sequence[T],
    is_target: Callable[[T], bool],
    share: float,
    n: int,
    rng: np.random.Generator,
) -> list[T]:
    """As ``balanced``, but that ``share`` of the list is targets. Half of the values must be."""
    if share == 0.5:
        return balanced(values, n, rng)
    n_targets = round(share * n)
    drawn = balanced([value for value in values if is_target(value)], n_targets, rng)
    drawn += balanced([value for value in values if not is_target(value)], n - n_targets, rng)
    return [drawn[index] for index in rng.permutation(n)]


def filled(text: str, **values: object) -> str:
    """Unlike ``str.format``, this leaves alone any other braces that a lab has typed."""
    for name, value in values.items():
        text = text.replace(f"{{{name}}}", str(value))
    return text
