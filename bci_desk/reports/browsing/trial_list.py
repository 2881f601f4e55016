"""The table of trials as the browser lists it: a few columns first, filtered and sorted."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.recording.rejections import REJECTED
from bci_desk.reports.trial_columns import Row

_FIRST = ("trial", "confidence", "label", "prediction", "correct", "rt", "left_out", "condition")
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_SIGN = "|".join(_COMPARISONS)
_COMPARISON = re.compile(rf"(.+?)({_SIGN})(.*)")
KINDS: dict[str, Callable[[Row], bool]] = {
    "All trials": lambda row: True,
    "Kept": lambda row: REJECTED not in str(row["left_out"]),
    "Rejected": lambda row: REJECTED in str(row["left_out"]),
    "Not decoded": lambda row: bool(row["undecodable"]),
    "Wrong answers": lambda row: row["correct"] == 0,
}


def listed_rows(rows: Sequence[Row]) -> list[Row]:
    """A calibration trial's prediction is in the same column as the others'."""
    listed = []
    for row in rows:
        row = dict(row)
        in_calibration = row.pop("calibration_prediction")
        if row["prediction"] is None:
            row["prediction"] = in_calibration
        listed.append(row)
    return listed


def listed_columns(rows: Sequence[Row]) -> list[str]:
    """The main ones that are filled, and then the others in which the trials differ."""
    if not rows:
        return []
    cells = {name: {row[name] for row in rows} for name in rows[0]}
    main = [name for name in _FIRST if cells.get(name, {None}) != {None}]
    return [*main, *(name for name in cells if name not in main and len(cells[name]) > 1)]


def cell_text(cell: object) -> str:
    if cell is None:
        return ""
    return f"{cell:.2f}" if isinstance(cell, float) else str(cell)


def filtered(rows: Sequence[Row], kind: str, query: str) -> list[Row]:
    """``query`` has comparisons, such as ``rt > 1.5``, and words to find. All must hold."""
    columns = listed_columns(rows)
    names = {name.casefold(): name for row in rows[:1] for name in row}
    kept = list(filter(KINDS[kind], rows))
    for term in re.sub(rf"\s*({_SIGN})\s*", r"\1", query.casefold()).split():
        comparison = _COMPARISON.fullmatch(term)
        if comparison is None:
            kept = [row for row in kept if any(term in _plain(row[name]) for name in columns)]
            continue
        name, sign, value = comparison.groups()
        if name not in names:
            raise DeskError(f'There is no column "{name}".')
        if value:  # else it is still being typed
            kept = [row for row in kept if _holds(row[names[name]], _COMPARISONS[sign], value)]
    return kept


def in_order(rows: Sequence[Row], column: str, descending: bool) -> list[Row]:
    """Empty cells come last, and equal ones stay in the trials' order."""
    filled = [row for row in rows if row.get(column) is not None]
    filled.sort(key=lambda row: (isinstance(row[column], str), row[column]), reverse=descending)
    return [*filled, *(row for row in rows if row.get(column) is None)]


def _plain(cell: object) -> str:
    return cell_text(cell).casefold()


def _holds(cell: object, compare: Callable[[Any, Any], bool], value: str) -> bool:
    if cell is None:
        return False
    if not isinstance(cell, int | float):
        return compare(_plain(cell), value)
    try:
        return compare(cell, float(value.replace(",", ".")))
    except ValueError:
        raise DeskError(f'"{value}" is not a number.') from None
