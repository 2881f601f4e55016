"""A table's cells as text, from CSV, TSV or xlsx, however it was saved."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

from bci_desk.core.archives import check_sizes, read_member, refuse_padding
from bci_desk.core.errors import DeskError
from bci_desk.core.files import MOST_UNZIPPED_BYTES, read_text, require_file

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".ods", ".gz")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50
_BYTES_PER_CELL = 20
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_DATAFRAME = Path("<DataFrame>")

Row = tuple[int, list[str]]


class NoHeader(DeskError):
    """A file without the table that was asked for."""


class NoRows(DeskError):
    """A table with a header and nothing under it."""


@dataclass(frozen=True)
class Sheet:
    """Columns by lower-case name; ``lines`` gives each row's line in the file."""

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]
    notices: list[str]

    def place(self, row: int) -> str:
        return f"{'row' if self.path == _DATAFRAME else 'line'} {self.lines[row]}"

    def error(self, row: int, column: str, problem: str) -> DeskError:
        value = self.columns[column][row]
        return DeskError(f'{self.path}, {self.place(row)}: {column} is "{value}", {problem}')


def read_sheet(path: Path, key_column: Sequence[str], most_bytes: int | None = None) -> Sheet:
    """Read the table whose header is the first row that has one of the ``key_column`` names."""
    require_file(path)
    notices: list[str] = []
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0" or path.suffix.lower() == ".ods":
        raise DeskError(f"{path} is an .xls or .ods workbook. Save it as .xlsx or CSV.")
    if magic == b"PK\x03\x04":
        readings = _workbook(path, most_bytes or MOST_UNZIPPED_BYTES)
    else:
        text, notices = read_text(path, most_bytes)
        readings = [_delimited(path, text, delimiter) for delimiter in _DELIMITERS]
    found = [(rows, at) for rows in readings if (at := _header_row(rows, key_column)) is not None]
    if not found:
        raise NoHeader(f'{path} has no header row with a "{key_column[0]}" column.')
    if magic == b"PK\x03\x04" and len(found) > 1:
        raise DeskError(f"{path} has {len(found)} sheets with such a table. Save one on its own.")
    rows, at = max(found, key=lambda reading: len(reading[0][reading[1]][1]))
    return _sheet(path, rows[at][1], rows[at + 1 :], notices)


def sheet_of_frame(frame: Any, key_column: Sequence[str]) -> Sheet:
    """A pandas DataFrame, as if it had been saved. Its rows are counted from 0, as by ``iloc``."""
    in_index = [name for name in frame.index.names if name is not None and name not in frame]
    if in_index:
        frame = frame.reset_index(in_index)
    header = [_clean(name) for name in frame.columns]
    if not any(_name(cell) in key_column for cell in header):
        raise NoHeader(f'{_DATAFRAME} has no "{key_column[0]}" column.')
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    body = [(position, [_clean(cell) for cell in row]) for position, row in enumerate(rows)]
    return _sheet(_DATAFRAME, header, body, [])


def _clean(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    elif isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # a spreadsheet's guard for leading zeros
        text = text[2:-1]
    return text


def _name(cell: str) -> str:
    return "_".join(cell.lstrip("#").lower().split())


def _delimited(path: Path, text: str, delimiter: str) -> list[Row]:
    if delimiter not in text:
        return []
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, [_clean(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise DeskError(f"{path}, line {reader.line_num}: a quote is never closed.") from error


def _workbook(path: Path, most_bytes: int) -> list[list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_sizes(archive, str(path), most_bytes, lambda name: most_bytes)
            refuse_padding(archive.infolist(), path.stat().st_size, str(path))
            for member in archive.infolist():
                read_member(archive, member.filename)  # openpyxl trusts the declared sizes
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True)
    except DeskError:
        raise
    except Exception as error:  # openpyxl raises every kind on a damaged file
        raise DeskError(f"{path} is not a readable .xlsx workbook.") from error
    for sheet in book.worksheets:
        if sheet.max_row * sheet.max_column > most_bytes / _BYTES_PER_CELL:
            raise DeskError(
                f"{path} has too many cells ({sheet.dimensions}). Copy the table into a new file."
            )
    return [_worksheet(sheet) for sheet in book.worksheets]


def _worksheet(sheet: Any) -> list[Row]:
    """A cell that is merged down a column stands for each of its rows."""
    rows = [[_clean(cell) for cell in row] for row in sheet.values]
    for area in sheet.merged_cells.ranges:
        if area.min_col == area.max_col:
            for cells in rows[area.min_row : area.max_row]:
                cells[area.min_col - 1] = rows[area.min_row - 1][area.min_col - 1]
    return list(enumerate(rows, 1))


def _header_row(rows: list[Row], key_column: Sequence[str]) -> int | None:
    """Of the rows that name the key, the fullest: a title above the header may name it too."""
    candidates = [
        (sum(map(bool, cells)), -index)
        for index, (_, cells) in enumerate(rows[:_HEADER_WITHIN])
        if any(_name(cell) in key_column for cell in cells)
    ]
    return -max(candidates)[1] if candidates else None


def _sheet(path: Path, header: list[str], body: list[Row], notices: list[str]) -> Sheet:
    names = ["" if re.fullmatch(r"unnamed:_\d+", _name(c)) else _name(c) for c in header]
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise DeskError(f'{path} has two columns called "{twice[0]}". Rename or remove one.')
    rows = list(_data_rows(path, names, body))
    if not rows:
        raise NoRows(f"{path} has a header and no rows.")
    for index in (i for i, name in enumerate(names) if not name):
        if any(cells[index] for _, cells in rows):
            notices.append(f"{path.name}: column {index + 1} has no name and was ignored.")
    columns = {name: [cells[i] for _, cells in rows] for i, name in enumerate(names) if name}
    return Sheet(path, columns, [line for line, _ in rows], notices)


def _data_rows(path: Path, names: list[str], body: list[Row]) -> Iterator[Row]:
    for line, cells in body:
        comment = bool(cells) and cells[0].startswith("# ")
        if not any(cells) or comment or (_name(cells[0]) == names[0] and _names(cells) == names):
            continue
        if swallowed := next((cell for cell in cells if _holds_rows(cell, len(names))), ""):
            first = line - swallowed.count("\n")
            raise DeskError(f"{path}, near line {first}: a quote is never closed.")
        if any(cells[len(names) :]):
            raise DeskError(
                f"{path}, line {line}: {len(cells)} cells under a header of {len(names)}. "
                "If its numbers have decimal commas, save it with semicolons or as .xlsx."
            )
        yield line, cells + [""] * (len(names) - len(cells))


def _holds_rows(cell: str, width: int) -> bool:
    """Whether a stray quote has made one cell of the rows that follow it."""
    later = cell.split("\n")[1:]
    return any(line.count(mark) >= max(width - 1, 2) for line in later for mark in _DELIMITERS)


def _names(cells: list[str]) -> list[str]:
    return [_name(cell) for cell in cells]
