"""Numbers, codes and yes-or-no values as people and spreadsheets spell them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_desk.core.parsing import LARGEST_NUMBER
from bci_desk.core.tables.sheet import Sheet
from bci_desk.core.types import Vector

MISSING = frozenset(
    ("", "na", "n/a", "nan", "null", "none", ".", "-", "–", "—", "?", "#n/a", "<na>", "#null!")
)
_TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y", "correct", "wahr", "vrai", "verdadero"), "1"),
    **dict.fromkeys(("false", "f", "no", "n", "incorrect", "error", "wrong"), "0"),
    "cor": "1",
    "err": "0",
    **dict.fromkeys(("falsch", "faux", "falso"), "0"),
}
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
_SPELLING = str.maketrans({**_FULL_WIDTH, "−": "-", "–": "-", **dict.fromkeys(" \u00a0\u202f'’")})
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?%?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def _plain(cell: str) -> str:
    return cell.lower().translate(_SPELLING)


def is_numeric(cells: list[str]) -> bool:
    """Whether most filled cells are numbers. The rest are then typing errors, not text."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(bool(_NUMBER.fullmatch(_plain(cell))) for cell in filled) > len(filled)


def _decimal_marks(cells: list[str]) -> set[str]:
    """The marks that some cell uses in a way that cannot be a thousands separator."""
    marks = set()
    for cell in map(_plain, cells):
        mark = "." if cell.rfind(".") > cell.rfind(",") else "," if "," in cell else ""
        if mark and _NUMBER.fullmatch(cell) and not _GROUPED[mark].fullmatch(cell):
            marks.add(mark)
    return marks


def _decimal_mark(sheet: Sheet, column: str) -> str:
    """By the column's own cells, else by the other columns'; empty if nothing settles it."""
    marks = _decimal_marks(sheet.columns[column])
    if not marks and any("," in cell or "." in cell for cell in sheet.columns[column]):
        marks = {mark for cells in sheet.columns.values() for mark in _decimal_marks(cells)}
    return marks.pop() if len(marks) == 1 else ""


def numbers(sheet: Sheet, column: str) -> Vector:
    """A column's values, NaN where missing. Anything else that is no number is an error."""
    mark = _decimal_mark(sheet, column)
    values = np.full(len(sheet.lines), np.nan)
    for row, cell in enumerate(sheet.columns[column]):
        if is_missing(cell):
            continue
        text = _plain(cell)
        if not mark and _GROUPED[","].fullmatch(text):
            raise sheet.error(
                row, column, "where the comma may mark decimals or thousands. Use a decimal point."
            )
        try:
            values[row] = _parse(text, mark or ("," if "," in text else "."))
        except ValueError:
            raise sheet.error(row, column, "which is not a number.") from None
        if abs(values[row]) > LARGEST_NUMBER:
            raise sheet.error(row, column, "which is too large.")
    return values


def _parse(text: str, mark: str) -> float:
    whole, _, fraction = text.removesuffix("%").partition(mark)
    grouping = "," if mark == "." else "."
    if _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    elif grouping in whole or not _NUMBER.fullmatch(text):
        raise ValueError(text)
    value = float(f"{whole}.{fraction}" if fraction else whole)
    if not np.isfinite(value):
        raise ValueError(text)
    return value / 100 if text.endswith("%") else value


def truths(sheet: Sheet, column: str) -> list[bool | None]:
    found: list[bool | None] = []
    for row, cell in enumerate(sheet.columns[column]):
        text = _TRUTH.get(cell.lower(), re.sub(r"[.,]0+$", "", cell))
        if text not in ("0", "1") and not is_missing(cell):
            raise sheet.error(row, column, "and it must be 1 or 0, true or false, or empty.")
        found.append(None if is_missing(cell) else text == "1")
    return found


def plain(text: str) -> str:
    """What two spellings share. 1.0 is how a spreadsheet writes 1."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text).removesuffix(".")


def usual_spellings(cells: Sequence[str]) -> dict[str, str]:
    """For each spelling, the commonest one of the same word."""
    usual: dict[str, str] = {}
    counts = Counter(cells).most_common()
    for cell, _ in counts:
        usual.setdefault(plain(cell), plain(cell) if plain(cell).isdecimal() else cell)
    return {cell: usual[plain(cell)] for cell, _ in counts}


def one_spelling(cells: Sequence[str]) -> list[str]:
    usual = usual_spellings(cells)
    return [usual[cell] for cell in cells]
