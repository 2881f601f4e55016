"""A lab's own pictures, as in suspect detection and realistic search (sections 2.1.3, 2.1.5)."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
from PIL import Image
from pydantic import Field

from bci_desk.core.errors import DeskError
from bci_desk.protocols import old_formats
from bci_desk.protocols.gathering import named_file
from bci_desk.protocols.schema import Table, Within
from paradigms.decision.protocol import DecisionProtocol, why_no_difficulty
from paradigms.decision.task import DecisionTask, Showing, Stimulus
from paradigms.pictures.table import Row, gather, load_picture, practice_images, read_conditions
from paradigms.task import TrialInfo


class Pictures(Table):
    conditions: str = Field(
        title="Table of pictures", json_schema_extra={"file": "Tables (*.csv *.tsv *.xlsx)"}
    )
    """It is a CSV or xlsx file. When you save, it is copied with its pictures."""
    shown_seconds: float = Field(
        ge=0, le=60, multiple_of=0.05, title="Time that a picture is shown"
    )
    """With 0, it stays until the response."""
    height_degrees: float = Field(default=0, ge=0, le=90, title="Height of the picture")
    """With 0, it fills the screen."""
    shuffle: bool = Field(default=True, title="Show them in random order")
    practice_apart: bool = Field(default=True, title="Practice pictures do not return")
    """They have a 1 in the table's column "practice". Without it, they are the first rows."""


class PicturesProtocol(DecisionProtocol):
    stimuli = ("present", "absent")
    target_words = ("present", "bear")
    other_words = ("absent", "no bear")
    varies_by_trial = ("pictures.shown_seconds",)
    varies_by_block = ("pictures.conditions", "pictures.shuffle")

    pictures: Pictures

    @classmethod
    def migrated(cls, fields: old_formats.Fields) -> old_formats.Fields:
        return old_formats.with_keys(super().migrated(fields), "pictures", practice_apart=False)

    def why_not_varied(self, key: str, by: Within) -> str:
        return why_no_difficulty(key) or super().why_not_varied(key, by)

    def check_files(self, folder: Path) -> None:
        rows = self.rows(folder)
        self.main_rows(rows, self.practice_images(rows))

    def files(self, folder: Path) -> Iterator[Path]:
        yield self._table(folder)
        yield from (row.image for row in self.rows(folder))

    def gathered(self, folder: Path) -> tuple[Self, dict[str, Path | bytes]]:
        name, files = gather(folder, self.pictures.conditions)
        return self.changed(pictures=self.pictures.changed(conditions=name)), files

    def rows(self, folder: Path) -> list[Row]:
        return read_conditions(self._table(folder), self.pictures.practice_apart)

    def practice_images(self, rows: list[Row]) -> set[Path]:
        """Those that the main trials leave out."""
        return practice_images(rows, self.trials.practice if self.pictures.practice_apart else 0)

    def main_rows(self, rows: list[Row], practised: set[Path]) -> list[Row]:
        main = [row for row in rows if not (row.is_practice or row.image.resolve() in practised)]
        if not main:
            raise DeskError(
                f"All pictures of {self.pictures.conditions} are those of the practice."
            )
        return main

    def _table(self, folder: Path) -> Path:
        return named_file(folder, self.pictures.conditions)


class PicturesTask(DecisionTask[PicturesProtocol]):
    protocol_type = PicturesProtocol

    def prepare(self) -> None:
        settings = self.protocol.pictures
        self.picture_height = min(self.screen.degrees(settings.height_degrees) or 1.0, 1.0)
        rows = self.protocol.rows(self.folder)
        self._practised = self.protocol.practice_images(rows)
        self._practice = [row for row in rows if row.image.resolve() in self._practised] or rows
        self._tables: dict[str, list[Row]] = {}
        self._images: dict[int, Path] = {}
        """By their rows in the block's table."""
        for row in self._practice if self._practised else ():
            self._load(row.image)

    def prepare_for(self, protocol: PicturesProtocol) -> None:
        super().prepare_for(protocol)
        if (name := protocol.pictures.conditions) in self._tables:
            return
        self._tables[name] = protocol.main_rows(protocol.rows(self.folder), self._practised)
        for row in self._tables[name]:  # a file that is cut short shows only when it is decoded
            self._current = self._load(row.image)

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        targets = [row for row in self._practice if row.target]
        others = [row for row in self._practice if not row.target]
        if not (targets and others):
            return []
        return self.captioned(self._load(targets[0].image), self._load(others[0].image))

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        """The whole table is gone through before any row comes again."""
        settings = self.protocol.pictures
        rows = self._tables[settings.conditions] if block else self._practice
        self._images = {row.number: row.image for row in rows}
        first = self.first_trial - 1
        for earlier in self.earlier_blocks:
            if earlier.pictures.conditions != settings.conditions:
                first -= self.protocol.trials.per_block
        planned = []
        for index in range(first, first + n_trials):
            lap, place = divmod(index, len(rows))
            order = np.random.default_rng([self.seed, block > 0, lap]).permutation(len(rows))
            planned.append(_stimulus(rows[order[place] if settings.shuffle else place]))
        return planned

    def before_stimulus(self, trial: TrialInfo, stimulus: Stimulus) -> None:
        self._current = self._load(self._images[stimulus.details["row"]])
        self.screen.prepare(self._current)
        self.film.cut_to(lambda frame: None)
        self.film.restart()

    def picture(self, frame: int, showing: Showing | None) -> Image.Image | None:
        if showing is None or frame < showing.onset_frame:
            return None
        seconds = self.protocol.pictures.shown_seconds
        shown = self.visible(frame, showing, seconds) if seconds else not showing.answered
        return self._current if shown else None

    def _load(self, path: Path) -> Image.Image:
        return load_picture(path, round(self.picture_height * self.screen.pixels[1]))


def _stimulus(row: Row) -> Stimulus:
    details: dict[str, object] = {"row": row.number, "image": row.image.name}
    if row.columns:
        details["columns"] = row.columns
    return Stimulus("present" if row.target else "absent", row.target, details, row.opinion)
