"""The corridor task of Tremmel et al. (2022), section 3.3."""

import itertools
from typing import Self, TypeVar

import numpy as np
from PIL import Image
from pydantic import Field, model_validator

from bci_desk.protocols.schema import Table
from paradigms.corridor.scene import N_FIGURES, Crossing, Scene, portrait
from paradigms.decision.protocol import DrawnProtocol
from paradigms.decision.task import DecisionTask, Showing, Stimulus
from paradigms.task import balanced, with_share

_MOST_PIXELS_HIGH = 900


class Walk(Table):
    frame_rate: float = Field(ge=2, le=60, title="Frame rate")
    metres_per_second: float = Field(ge=0.3, le=4, title="Walking speed")
    height_degrees: float = Field(default=0, ge=0, le=90, title="Height of the picture")
    """With 0, it fills the screen."""


class Figures(Table):
    crossing_seconds: float = Field(ge=0.3, le=10, title="Time to cross")
    """It counts from the first figure's start to the last one's end."""
    stagger_seconds: float = Field(ge=0, le=2, title="Delay between the figures")

    @model_validator(mode="after")
    def _leaves_time_to_walk(self) -> Self:
        if self.crossing_seconds < (N_FIGURES - 1) * self.stagger_seconds + 0.2:
            raise ValueError("crossing_seconds must be at least 0.2 more than two staggers")
        return self


class HeadgearProtocol(DrawnProtocol):
    stimuli = ("helmet", "cap")
    target_words = ("helmet",)
    other_words = ("cap", "none", "only caps", "no helmet")


class WalkProtocol(HeadgearProtocol):
    walk: Walk


class CorridorProtocol(WalkProtocol):
    varies_by_trial = ("figures",)

    figures: Figures


P = TypeVar("P", bound=WalkProtocol)


class InCorridor(DecisionTask[P]):
    """Any helmet-or-cap task that is set in the corridor."""

    def prepare(self) -> None:
        walk = self.protocol.walk
        self.frame_rate = walk.frame_rate
        self.picture_height = self.screen.degrees(walk.height_degrees) or 1.0
        high = min(round(self.picture_height * self.screen.pixels[1]), _MOST_PIXELS_HIGH)
        size = (round(high * min(self.screen.width, 2.0) / 2) * 2, high)
        self.scene = Scene(size, walk.frame_rate, walk.metres_per_second, 1.0, 0.0)

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        return self.captioned(*(portrait(h, difficulty, 320) for h in (True, False)))


def headgear(helmet: bool, **details: object) -> Stimulus:
    return Stimulus("helmet" if helmet else "cap", helmet, details)


def plan_sides(n_trials: int, share: float, rng: np.random.Generator) -> list[tuple[bool, ...]]:
    """Whether each trial's one figure has a helmet, and whether it comes from the left."""
    kinds = list(itertools.product((True, False), repeat=2))
    return with_share(kinds, lambda kind: kind[0], share, n_trials, rng)


class Corridor(InCorridor[CorridorProtocol]):
    protocol_type = CorridorProtocol

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        return plan_crossings(n_trials, rng, self.protocol.targets.share)

    def picture(self, frame: int, showing: Showing | None) -> Image.Image:
        if showing is None:
            return self.scene.render(frame)
        timing = self.protocol.figures
        self.scene.set_timing(timing.crossing_seconds, timing.stagger_seconds)
        plan = showing.stimulus.details
        figures = (tuple(plan["rows"]), tuple(plan["from_left"]), plan["helmet_on"])
        return self.scene.render(frame, Crossing(showing.onset_frame, *figures, showing.difficulty))


def plan_crossings(n_trials: int, rng: np.random.Generator, share: float = 0.5) -> list[Stimulus]:
    """A helmet is worn as often at each distance. The figures never all share a side."""
    helmets = with_share((True, False), bool, share, n_trials, rng)
    helmet_rows = iter(balanced(range(N_FIGURES), sum(helmets), rng))
    sides = [s for s in itertools.product((True, False), repeat=N_FIGURES) if len(set(s)) == 2]
    planned = []
    for helmet, from_left in zip(helmets, balanced(sides, n_trials, rng), strict=True):
        rows = rng.permutation(N_FIGURES).tolist()
        wearer = rows.index(next(helmet_rows)) if helmet else None
        planned.append(headgear(helmet, rows=rows, from_left=from_left, helmet_on=wearer))
    return planned
