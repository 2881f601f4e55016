"""What every paradigm is: a class that plans trials and runs one."""

from collections.abc import Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class TrialInfo:
    """Practice trials are numbered apart from the main ones, and their block is 0."""

    number: int
    block: int
    phase: Phase
    difficulty: float

    @property
    def serial(self) -> int:
        """A number that no other trial of the run has."""
        return self.number + (_PRACTICE_SERIALS if self.phase is Phase.PRACTICE else 0)

    @property
    def details(self) -> dict[str, Any]:
        """What each of its events carries."""
        return {"trial": self.number, "block": self.block, "phase": self.phase}


class Task(Generic[P]):
    """``folder`` is where the protocol file lies, for the files that it names."""

    protocol_type: ClassVar[type[Protocol]]

    def __init__(self, stage: Stage, protocol: P, folder: Path) -> None:
        self.stage, self.screen, self.protocol, self.folder = stage, stage.screen, protocol, folder
        self.seed = 0
        self.first_trial = 1
        """The run's seed and the coming block's first trial, for plans that span blocks."""

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> Sequence[Any]:
        """One item for each trial of a block. ``rng`` is the only source of chance."""
        raise NotImplementedError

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


def filled(text: str, **values: object) -> str:
    """Unlike ``str.format``, this leaves alone any other braces that a lab has typed."""
    for name, value in values.items():
        text = text.replace(f"{{{name}}}", str(value))
    return text
