"""A lab's own pictures, as in suspect detection and realistic search (sections 2.1.3, 2.1.5)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from pydantic import Field

from bci_desk.protocols.schema import Table
from paradigms.decision.protocol import DecisionProtocol
from paradigms.decision.task import DecisionTask, Showing, Stimulus
from paradigms.pictures.conditions import load_picture, read_conditions
from paradigms.task import TrialInfo


class Pictures(Table):
    conditions: str
    """A CSV or xlsx table, relative to the protocol file."""
    shown_seconds: float = Field(ge=0, le=60, multiple_of=0.05)
    """0 shows the picture until the response."""
    height_degrees: float = Field(default=0, ge=0, le=90)
    """0 fills the screen."""
    shuffle: bool = True


class PicturesProtocol(DecisionProtocol):
    pictures: Pictures

    def check_files(self, folder: Path) -> None:
        read_conditions(folder / self.pictures.conditions)

    def files(self, folder: Path) -> Iterator[Path]:
        yield folder / self.pictures.conditions
        yield from (row.image for row in read_conditions(folder / self.pictures.conditions))


class PicturesTask(DecisionTask[PicturesProtocol]):
    protocol_type = PicturesProtocol

    def prepare(self) -> None:
        settings = self.protocol.pictures
        self.picture_height = min(self.screen.degrees(settings.height_degrees) or 1.0, 1.0)
        self._conditions = read_conditions(self.folder / settings.conditions)
        for condition in self._conditions:  # a file that is cut short shows only when it is decoded
            self._current = self._load(condition.image)

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        first = [
            next((c for c in self._conditions if c.target is target), None)
            for target in (True, False)
        ]
        return (
            self.captioned(self._load(first[0].image), self._load(first[1].image))
            if first[0] and first[1]
            else []
        )

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        """The whole table is gone through before any row comes again."""
        planned = []
        for index in range(self.first_trial - 1, self.first_trial - 1 + n_trials):
            lap, place = divmod(index, len(self._conditions))
            order = np.random.default_rng([self.seed, block > 0, lap]).permutation(
                len(self._conditions)
            )
            row = int(order[place]) if self.protocol.pictures.shuffle else place
            condition = self._conditions[row]
            name, details = (
                "present" if condition.target else "absent",
                {"row": row, "image": condition.image.name},
            )
            planned.append(Stimulus(name, condition.target, details, condition.opinion))
        return planned

    def before_stimulus(self, trial: TrialInfo, stimulus: Stimulus) -> None:
        self._current = self._load(self._conditions[stimulus.details["row"]].image)
        self.screen.prepare(self._current)
        self.film.restart()

    def picture(self, frame: int, showing: Showing | None) -> Image.Image | None:
        if showing is None or frame < showing.onset_frame:
            return None
        seconds = self.protocol.pictures.shown_seconds
        shown = self.visible(frame, showing, seconds) if seconds else not showing.answered
        return self._current if shown else None

    def _load(self, path: Path) -> Image.Image:
        return load_picture(path, round(self.picture_height * self.screen.pixels[1]))
