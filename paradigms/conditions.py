"""What the conditions of a study's design make of each trial of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_desk.protocols.balancing import dealt
from bci_desk.protocols.conditions import Condition, RunDesign
from bci_desk.protocols.schema import Protocol
from paradigms.task import Chance

_FIXED_DIFFICULTY = "difficulty.start"


@dataclass(frozen=True)
class Variant:
    """A condition, and the protocol with its changes."""

    condition: Condition
    protocol: Protocol


class RunConditions:
    """It all follows from the seed and the block's number, so a resumed run gets the same."""

    def __init__(self, protocol: Protocol, design: RunDesign, seed: int) -> None:
        self._protocol = protocol
        self._design = design
        self._seed = seed
        self._by_block = [own.applied_to(protocol) for own in design.by_block]

    @property
    def protocols(self) -> list[Protocol]:
        """One for each condition by block or by trial."""
        return self._by_block + [own.applied_to(self._protocol) for own in self._design.by_trial]

    def of_block(self, number: int) -> Variant:
        protocol = self._protocol
        if number and self._by_block:
            protocol = self._by_block[(number - 1) % len(self._by_block)]
        return Variant(self._design.of_block(number), protocol)

    def of_trials(self, block: int, kinds: Sequence[tuple[Any, ...]]) -> list[Variant]:
        """``kinds`` are those of the whole block's stimuli."""
        conditions = self._design.of_trials(block)
        variants = [Variant(own, own.applied_to(self._protocol)) for own in conditions]
        return dealt(variants, kinds, np.random.default_rng([self._seed, Chance.CONDITIONS, block]))

    def difficulty(self, variant: Variant, level: float) -> float:
        """Of a main trial, if the staircase has left it at ``level``."""
        if (settings := getattr(variant.protocol, "difficulty", None)) is None:
            return level
        if _FIXED_DIFFICULTY in self._design.constant.changes | variant.condition.changes:
            level = settings.start
        return float(min(max(level + settings.offset, 0.0), 1.0))
