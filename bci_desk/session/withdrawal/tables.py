"""A person's rows in the tables that the desk writes. All other bytes stay as they are."""

import codecs
import csv
import io
from pathlib import Path
from typing import NamedTuple

SUFFIXES = (".csv", ".tsv")
_DESKS_COLUMNS = {"prediction", "m_ratio", "method"}
"""Each of its tables has one. Another lab's table may use the same code for another person."""
_SEPARATORS = "\t,;"


class SplitTable(NamedTuple):
    n_own_rows: int
    n_other_rows: int
    without_own_rows: bytes


def split_table(path: Path, code: str) -> SplitTable | None:
    """None unless it is one of the desk's tables."""
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_utf16 else "latin-1"  # it gives any bytes back unchanged
    try:
        lines = io.StringIO(content.decode(encoding), newline="").readlines()
        rows = _rows(lines)
    except (UnicodeError, csv.Error):
        return None
    header = [name.strip().casefold() for name in rows[0][0]] if rows else []
    if "participant" not in header or _DESKS_COLUMNS.isdisjoint(header):
        return None

    column = header.index("participant")
    kept = [lines[0]]
    n_own = 0
    n_other = 0
    for cells, text in rows[1:]:
        owner = cells[column].strip() if column < len(cells) else ""
        if owner.casefold() == code.casefold():
            n_own += 1
            continue
        kept.append(text)
        if owner:
            n_other += 1
    return SplitTable(n_own, n_other, "".join(kept).encode(encoding))


def _rows(lines: list[str]) -> list[tuple[list[str], str]]:
    """Each row's cells, and its text, which may be several lines."""
    if not lines:
        return []
    header = lines[0].removeprefix(codecs.BOM_UTF8.decode("latin-1"))
    reader = csv.reader([header, *lines[1:]], delimiter=max(_SEPARATORS, key=header.count))
    rows = []
    start = 0
    for cells in reader:
        rows.append((cells, "".join(lines[start : reader.line_num])))
        start = reader.line_num
    return rows
