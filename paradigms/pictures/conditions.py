"""A conditions table: one row for each picture."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from bci_desk.core.errors import DeskError
from bci_desk.datasets.tables.cells import numbers, truths
from bci_desk.datasets.tables.sheet import Sheet, read_sheet
from paradigms.decision.feedback import Opinion

# A table may come from another lab, and Pillow hands some other formats to outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")


@dataclass(frozen=True)
class Condition:
    image: Path
    target: bool
    opinion: Opinion | None


def read_conditions(path: Path) -> list[Condition]:
    """Raises ``DeskError`` for any picture that is missing or is no picture."""
    sheet = read_sheet(path, ("image",))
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
