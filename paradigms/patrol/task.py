"""One figure, glimpsed in the moving corridor: section 2.1.1."""

from typing import Self

import numpy as np
from PIL import Image
from pydantic import Field, model_validator

from bci_desk.protocols.schema import Table
from paradigms.corridor.scene import Glimpse
from paradigms.corridor.task import InCorridor, WalkProtocol, headgear, plan_sides
from paradigms.decision.task import Showing, Stimulus
from paradigms.task import balanced


class Figure(Table):
    shown_seconds: float = Field(gt=0, le=10, title="Time that the figure is shown")


class PatrolProtocol(WalkProtocol):
    varies_by_trial = ("figure",)

    figure: Figure

    @model_validator(mode="after")
    def _lasts_whole_frames(self) -> Self:
        frames = self.figure.shown_seconds * self.walk.frame_rate
        if abs(frames - round(frames)) > 0.02 or frames < 0.5:
            raise ValueError(
                f"figure.shown_seconds must be a whole number of frames, and is {frames:.2f}"
            )
        return self


def plan_glimpses(n_trials: int, rng: np.random.Generator, share: float = 0.5) -> list[Stimulus]:
    kinds = plan_sides(n_trials, share, rng)
    rows = balanced((0, 1), n_trials, rng)
    return [
        headgear(helmet, from_left=left, row=row)
        for (helmet, left), row in zip(kinds, rows, strict=True)
    ]


def glimpse_of(showing: Showing, last_frame: int) -> Glimpse:
    stimulus = showing.stimulus
    place = (stimulus.details["row"], stimulus.details["from_left"])
    return Glimpse(last_frame, *place, stimulus.target, showing.difficulty)


class Patrol(InCorridor[PatrolProtocol]):
    protocol_type = PatrolProtocol

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        return plan_glimpses(n_trials, rng, self.protocol.targets.share)

    def picture(self, frame: int, showing: Showing | None) -> Image.Image:
        seconds = self.protocol.figure.shown_seconds
        if showing is None or not self.visible(frame, showing, seconds):
            return self.scene.render(frame)
        last = showing.onset_frame + round(seconds * self.frame_rate) - 1
        return self.scene.render_glimpse(frame, glimpse_of(showing, last))
