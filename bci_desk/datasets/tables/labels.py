"""What a table asks to have predicted: ratings on some scale, or classes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import is_missing, numbers, one_spelling
from bci_desk.core.tables.sheet import Sheet
from bci_desk.core.types import Vector
from bci_desk.online.trials import Label

MOST_CLASSES = 50
_FEWEST_OF_A_CLASS = 5
_STRAY_SHARE = 0.05
SET_THE_SCALE = "If that is not the scale, give it as --scale MIN MAX."


def read_labels(
    sheet: Sheet, scale: tuple[float, float] | None, ratings_optional: bool = False
) -> tuple[list[Label | None], tuple[str, ...]]:
    """Each row's label, and the classes: none for ratings."""
    filled = [
        c for c in ("confidence", "label") if not all(map(is_missing, sheet.columns.get(c, [])))
    ]
    if not filled and ratings_optional:
        sheet.notices.append(f'{sheet.path.name} has no ratings in a column "confidence".')
        return [None] * len(sheet.lines), ()
    if not filled:
        raise DeskError(
            f'{sheet.path} has no filled "confidence" or "label" column to predict. '
            f"It has {', '.join(list(sheet.columns)[:8])}."
        )
    if len(filled) == 2:
        raise DeskError(f'{sheet.path} has both "confidence" and "label". Remove one of them.')
    if filled == ["label"]:
        return _classes(sheet)
    return [None if np.isnan(value) else float(value) for value in read_ratings(sheet, scale)], ()


def _classes(sheet: Sheet) -> tuple[list[Label | None], tuple[str, ...]]:
    # "none" is a fair name for a class, and so is "-" beside "+".
    cells = one_spelling(sheet.columns["label"])
    names = ("none", "-") if "+" in cells else ("none",)
    labels: list[Label | None] = [
        None if is_missing(cell) and cell.lower() not in names else cell for cell in cells
    ]
    counts = Counter(str(label) for label in labels if label is not None)
    if not 2 <= len(counts) <= MOST_CLASSES:
        raise DeskError(
            f"{sheet.path}: the label column has {len(counts)} different values, and there must "
            f'be 2 to {MOST_CLASSES} classes. Call a column of ratings "confidence".'
        )
    for name in (name for name, count in counts.items() if count < _FEWEST_OF_A_CLASS):
        sheet.notices.append(
            f"{sheet.path.name}, {sheet.place(cells.index(name))}: the label {name!r} is in "
            f"only {counts[name]} of {len(cells)} rows, and counts as a class. Is it mistyped?"
        )
    return labels, tuple(sorted(counts))


def read_ratings(sheet: Sheet, scale: tuple[float, float] | None, announce: bool = True) -> Vector:
    """From 0 to 1."""
    values = numbers(sheet, "confidence")
    low, high = scale or inferred_scale([sheet], values)
    if not low < high:
        raise DeskError(f"--scale needs its lowest rating first; got {low:g} and {high:g}.")
    if len(outside := np.flatnonzero((values < low) | (values > high))):
        raise sheet.error(
            int(outside[0]), "confidence", f"outside the scale of {low:g} to {high:g}."
        )
    if announce and (low, high) != (0, 1):
        notice = f"{sheet.path.name}: ratings from {low:g} to {high:g} were converted to 0 to 1."
        sheet.notices.append(notice if scale else f"{notice} {SET_THE_SCALE}")
    return (values - low) / (high - low)


def inferred_scale(sheets: Sequence[Sheet], values: Vector) -> tuple[float, float]:
    """From whole tables. A few values far from the rest are typing errors or codes, no scale."""
    known = values[~np.isnan(values)]
    if known.min() >= 0 and known.max() <= 1:
        return 0.0, 1.0
    _refuse_strays(sheets, values, known)
    low, high = float(np.floor(known.min())), float(np.ceil(known.max()))
    if low >= 0 and 20 < high <= 100:
        return 0.0, 100.0
    return min(low, 1.0), high


def _refuse_strays(sheets: Sequence[Sheet], values: Vector, known: Vector) -> None:
    levels = np.unique(known)
    outside = (values < 0) | (values > 1)
    fractions = np.any((known > 0) & (known < 1))
    if fractions and outside.sum() <= max(_STRAY_SHARE * len(known), 1):
        strays = outside
    elif len(levels) > 3 and np.diff(levels).max() > 0.6 * np.ptp(levels):
        cut = levels[np.diff(levels).argmax()]
        strays = values > cut if np.mean(known > cut) < 0.5 else values <= cut
    else:
        strays = (values < 0) & (np.sum(levels < 0) == 1 and levels[-1] > 2)
    if strays.any():
        rest = values[~strays & ~np.isnan(values)]
        sheet, row = [(own, k) for own in sheets for k in range(len(own.lines))][strays.argmax()]
        raise sheet.error(
            row,
            "confidence",
            f"and most ratings are from {rest.min():g} to {rest.max():g}. If it stands for a "
            "missing rating, empty the cell; if it is on the scale, give --scale MIN MAX.",
        )
