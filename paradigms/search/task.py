"""Is there a vertical red bar among the others? Section 2.1.6."""

import numpy as np
from PIL import Image, ImageDraw
from pydantic import Field

from bci_desk.protocols.schema import Colour, Table, Within
from paradigms.decision.protocol import DrawnProtocol, why_no_difficulty
from paradigms.decision.task import DecisionTask, Showing, Stimulus
from paradigms.task import balanced, with_share

Bar = tuple[float, float, bool, bool]
"""x and y from 0 to 1, whether it is red, and whether it is vertical."""


class Bars(Table):
    count: int = Field(ge=2, le=400, title="Number of bars")
    shown_seconds: float = Field(
        ge=0.05, le=60, multiple_of=0.05, title="Time that the bars are shown"
    )
    field_degrees: float = Field(ge=2, le=90, title="Size of the field")
    length_degrees: float = Field(gt=0, le=10, title="Length of a bar")
    width_degrees: float = Field(gt=0, le=10, title="Width of a bar")
    red: Colour = Field(default="#ff2020", title="Red colour")
    green: Colour = Field(default="#00c000", title="Green colour")


class SearchProtocol(DrawnProtocol):
    stimuli = ("present", "absent")
    target_words = ("present",)
    other_words = ("absent",)
    varies_by_trial = (
        *("bars.shown_seconds", "bars.field_degrees", "bars.length_degrees"),
        *("bars.width_degrees", "bars.red", "bars.green"),
    )
    varies_by_block = ("bars.count",)

    bars: Bars

    def why_not_varied(self, key: str, by: Within) -> str:
        return why_no_difficulty(key) or super().why_not_varied(key, by)


def scatter_bars(count: int, target: bool, rng: np.random.Generator) -> list[Bar]:
    """Each in a cell of its own, so that none touch."""
    side = int(np.ceil(np.sqrt(1.2 * count)))
    cells = np.divmod(rng.permutation(side * side)[:count], side)
    places = ((np.transpose(cells) + rng.uniform(0.3, 0.7, (count, 2))) / side).round(4).tolist()
    kinds = ([(True, True)] if target else []) + balanced(
        ((True, False), (False, True), (False, False)), count - target, rng
    )
    return [(x, y, *kind) for (x, y), kind in zip(places, kinds, strict=True)]


class Search(DecisionTask[SearchProtocol]):
    protocol_type = SearchProtocol

    def prepare(self) -> None:
        width, height = self.screen.pixels
        self._blank = Image.new("RGB", (width, height))
        self._cross = self._blank.copy()
        for box in ((-8, -1, 8, 1), (-1, -8, 1, 8)):
            ImageDraw.Draw(self._cross).rectangle(
                (np.array(box) + [width // 2, height // 2] * 2).tolist(), "white"
            )
        self._drawn: tuple[object, Image.Image] = (None, self._blank)

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        rng, count = np.random.default_rng(1), self.protocol.bars.count
        return self.captioned(
            *(self._draw(scatter_bars(count, target, rng)) for target in (True, False))
        )

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        count = self.protocol.bars.count
        targets = with_share((True, False), bool, self.protocol.targets.share, n_trials, rng)
        return [
            Stimulus(
                "present" if target else "absent",
                target,
                {"bars": scatter_bars(count, target, rng)},
            )
            for target in targets
        ]

    def picture(self, frame: int, showing: Showing | None) -> Image.Image:
        if showing is None or frame < showing.onset_frame:
            return self._cross
        if not self.visible(frame, showing, self.protocol.bars.shown_seconds):
            return self._cross if showing.answered else self._blank
        if self._drawn[0] is not showing.stimulus:
            self._drawn = (showing.stimulus, self._draw(showing.stimulus.details["bars"]))
        return self._drawn[1]

    def _draw(self, bars: list[Bar]) -> Image.Image:
        picture, settings = self._blank.copy(), self.protocol.bars
        sizes = (settings.field_degrees, settings.length_degrees, settings.width_degrees)
        field, long, wide = (self.screen.degrees(size) * picture.height for size in sizes)
        # A window that is too small for the field shows all of it, smaller.
        shrink = min(0.96 * picture.height / field, 1.0)
        for x, y, red, vertical in bars:
            centre = np.array(picture.size) / 2 + shrink * field * (np.array([x, y]) - 0.5)
            half = shrink * np.array((wide, long) if vertical else (long, wide)) / 2
            box = np.rint([*(centre - half), *(centre + half)]).tolist()
            ImageDraw.Draw(picture).rectangle(box, settings.red if red else settings.green)
        return picture
