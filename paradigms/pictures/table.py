"""The table of a lab's own pictures."""

import csv
import io
import posixpath
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import numbers, truths
from bci_desk.core.tables.sheet import Sheet, read_sheet
from bci_desk.protocols import gathering
from paradigms.decision.overlays import Opinion

# A table may come from another lab, and Pillow hands some other formats to outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")
_KNOWN_COLUMNS = ("image", "target", "opinion", "opinion_confidence")
_PRACTICE = "practice"


@dataclass(frozen=True)
class Row:
    number: int
    """From 0."""
    image: Path
    target: bool
    opinion: Opinion | None
    columns: dict[str, str]
    """The lab's own."""
    is_practice: bool | None
    """None if the table does not say."""


def read_conditions(path: Path, marks_practice: bool = False) -> list[Row]:
    """Raises ``DeskError`` for any picture that is missing or is no picture."""
    return _rows(_sheet(path), marks_practice)


def _sheet(path: Path) -> Sheet:
    sheet = read_sheet(path, ("image",), most_bytes=10_000_000)
    if "target" not in sheet.columns:
        raise DeskError(f'{path} needs a "target" column: 1 where the target is there, else 0.')
    return sheet


def _rows(sheet: Sheet, marks_practice: bool = False) -> list[Row]:
    own = [name for name in sheet.columns if name not in _KNOWN_COLUMNS]
    marks = None
    if marks_practice and _PRACTICE in own:
        own.remove(_PRACTICE)
        marks = truths(sheet, _PRACTICE)
    opinions = _opinions(sheet)
    rows = []
    for row, target in enumerate(truths(sheet, "target")):
        if target is None:
            raise sheet.error(row, "target", "and it must be 1 or 0.")
        columns = {name: sheet.columns[name][row] for name in own}
        is_practice = bool(marks[row]) if marks else None
        rows.append(Row(row, _image_path(sheet, row), target, opinions[row], columns, is_practice))
    return rows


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


def practice_images(rows: Sequence[Row], n_practice: int) -> set[Path]:
    """Those that the table marks. Else its first targets and others, up to half of each."""
    if rows[0].is_practice is not None:
        return {row.image.resolve() for row in rows if row.is_practice}
    images: set[Path] = set()
    for target in (True, False):
        own = list(dict.fromkeys(row.image.resolve() for row in rows if row.target is target))
        images.update(own[: min((n_practice + 1) // 2, len(own) // 2)])
    return images


def gather(folder: Path, name: str) -> tuple[str, dict[str, Path | bytes]]:
    """The table's name in a folder that holds all that it needs, and those files by name.

    What lies in the protocol's ``folder`` keeps its place. A table that names anything else is
    written anew.
    """
    path = gathering.named_file(folder, name)
    sheet = _sheet(path)
    table = gathering.name_inside(name)
    names = []
    files: dict[str, Path | bytes] = {}
    is_whole = table is not None
    for row, cell in zip(_rows(sheet), sheet.columns["image"], strict=True):
        inside = gathering.name_inside(cell, posixpath.dirname(table)) if table else None
        is_whole = is_whole and inside is not None
        names.append(_gathered_name(row.image, inside, folder))
        files[names[-1]] = row.image
    if table and is_whole:
        return name, {table: path} | files
    content = _table_text(sheet, names).encode("utf-8-sig")
    table = gathering.name_by_content(f"{path.stem}.csv", content)
    return table, {table: content} | files


def _gathered_name(image: Path, inside: str | None, folder: Path) -> str:
    """A picture gets one name, whichever table names it, and in whichever way."""
    if inside is not None:
        return posixpath.join(posixpath.dirname(inside), image.name)
    if image.resolve().is_relative_to(folder.resolve()):
        return image.resolve().relative_to(folder.resolve()).as_posix()
    return gathering.name_by_content(image.name, image)


def _table_text(sheet: Sheet, names: list[str]) -> str:
    """For a table that lies two folders below the protocol."""
    columns = {"image": [f"../../{name}" for name in names]}
    columns |= {name: cells for name, cells in sheet.columns.items() if name != "image"}
    text = io.StringIO()
    csv.writer(text).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return text.getvalue()
