"""A lab's own pictures, as in suspect detection and realistic search (sections 2.1.3, 2.1.5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from pydantic import Field

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import numbers, truths
from bci_desk.core.tables.sheet import Sheet, read_sheet
from bci_desk.protocols.schema import Table
from paradigms.decision.overlays import Opinion
from paradigms.decision.protocol import DecisionProtocol
from paradigms.decision.task import DecisionTask, Showing, Stimulus
from paradigms.task import TrialInfo

# A table may come from another lab, and Pillow hands some other formats to outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")


@dataclass(frozen=True)
class Condition:
    image: Path
    target: bool
    opinion: Opinion | None


def read_conditions(path: Path) -> list[Condition]:
    """Raises ``DeskError`` for any picture that is missing or is no picture."""
    sheet = read_sheet(path, ("image",), most_bytes=10_000_000)
    if "target" not in sheet.columns:
        raise DeskError(f'{path} needs a "target" column: 1 where a left click is right, else 0.')
    conditions = []
    for row, (target, opinion) in enumerate(
        zip(truths(sheet, "target"), _opinions(sheet), strict=True)
    ):
        if target is None:
            raise sheet.error(row, "target", "and it must be 1 or 0.")
        conditions.append(Condition(_image_path(sheet, row), target, opinion))
    return conditions


def _image_path(sheet: Sheet, row: int) -> Path:
    """A table made on Windows has backslashes, and takes no care over letter case."""
    named = sheet.columns["image"][row].replace("\\", "/")
    if named.startswith("//"):  # on Windows, merely looking would log in to that computer
        raise sheet.error(row, "image", "which is on another computer. Copy it beside the table.")
    path = sheet.path.parent / named
    if not path.is_file() and path.parent.is_dir():
        alike = [p for p in path.parent.iterdir() if p.name.casefold() == path.name.casefold()]
        path = alike[0] if len(alike) == 1 else path
    if not path.is_file():
        raise sheet.error(row, "image", f"and there is no such file in {path.parent}.")
    if (stored := path.resolve().name).casefold() == path.name.casefold():
        path = path.with_name(stored)  # Windows finds it under any spelling
    try:
        with Image.open(path, formats=_FORMATS) as image:
            image.verify()
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise sheet.error(
            row, "image", "which is damaged or is no PNG, JPEG, BMP, GIF, TIFF or WebP."
        ) from None
    return path


def _opinions(sheet: Sheet) -> list[Opinion | None]:
    if "opinion" not in sheet.columns:
        return [None] * len(sheet.lines)
    name = "opinion_confidence"
    levels = numbers(sheet, name) if name in sheet.columns else np.full(len(sheet.lines), np.nan)
    if len(outside := np.flatnonzero((levels < 0) | (levels > 1))):
        raise sheet.error(int(outside[0]), name, "and it must be from 0 to 1, or end in %.")
    return [
        None if said is None else Opinion(said, None if np.isnan(level) else float(level))
        for said, level in zip(truths(sheet, "opinion"), levels, strict=True)
    ]


def load_picture(path: Path, most_pixels_high: int) -> Image.Image:
    try:
        with Image.open(path, formats=_FORMATS) as file:
            image = ImageOps.exif_transpose(file)
            if image.mode.startswith("I"):  # 16 bits, which Pillow would clip rather than scale
                image = Image.fromarray((np.asarray(image) // 257).astype(np.uint8))
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    except OSError as error:
        raise DeskError(f"The picture {path} is damaged ({error}).") from error
    image.thumbnail((10 * most_pixels_high, most_pixels_high))
    return image


class Pictures(Table):
    conditions: str = Field(title="Table of pictures")
    """It is a CSV or xlsx file beside the protocol file."""
    shown_seconds: float = Field(
        ge=0, le=60, multiple_of=0.05, title="Time that a picture is shown"
    )
    """With 0, it stays until the response."""
    height_degrees: float = Field(default=0, ge=0, le=90, title="Height of the picture")
    """With 0, it fills the screen."""
    shuffle: bool = Field(default=True, title="Show them in random order")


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
            name = "present" if condition.target else "absent"
            details = {"row": row, "image": condition.image.name}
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
