"""A figure walks in from the distance until the response: section 2.1.4."""

import itertools

import numpy as np
from PIL import Image
from pydantic import Field

from bci_desk.protocols.schema import Table
from paradigms.corridor.task import headgear
from paradigms.corridor.walker import Walker, portrait
from paradigms.decision.protocol import DecisionProtocol
from paradigms.decision.task import DecisionTask, Showing, Stimulus
from paradigms.outpost.clearing import Clearing
from paradigms.task import balanced

_NEAREST_METRES = 7.0
_STRIDE_METRES = 1.6
_MOST_PIXELS_HIGH = 900


class Approach(Table):
    frame_rate: float = Field(ge=2, le=60)
    start_metres: float = Field(ge=10, le=200)
    metres_per_second: float = Field(ge=0.3, le=20)


class OutpostProtocol(DecisionProtocol):
    approach: Approach

    def trial_seconds(self) -> float:
        return super().trial_seconds() + 2.0


class Outpost(DecisionTask[OutpostProtocol]):
    protocol_type = OutpostProtocol

    def prepare(self) -> None:
        self.frame_rate = self.protocol.approach.frame_rate
        high = min(self.screen.pixels[1], _MOST_PIXELS_HIGH)
        self._clearing = Clearing((round(high * self.screen.width), high))
        self._walker = Walker(self._clearing.camera.focal / _NEAREST_METRES)

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        return self.captioned(*(portrait(helmet, difficulty, 320) for helmet in (True, False)))

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        kinds = balanced(list(itertools.product((True, False), repeat=2)), n_trials, rng)
        return [headgear(helmet, from_left=left) for helmet, left in kinds]

    def picture(self, frame: int, showing: Showing | None) -> Image.Image:
        if showing is None or showing.answered or frame < showing.onset_frame:
            return self._clearing.empty
        approach, stimulus = self.protocol.approach, showing.stimulus
        whole_way = approach.start_metres - _NEAREST_METRES
        walked = min(
            (frame - showing.onset_frame) / self.frame_rate * approach.metres_per_second, whole_way
        )
        heading = 1 if stimulus.details["from_left"] else -1
        # On a slant, as the figure is painted from the side.
        x = heading * (0.36 * (walked - whole_way) + 0.5)
        phase = walked / max(_STRIDE_METRES, approach.metres_per_second / 1.2)
        sprites = self._walker.sprites(phase, stimulus.target, showing.difficulty)
        return self._clearing.with_figure(sprites, x, approach.start_metres - walked, heading)
