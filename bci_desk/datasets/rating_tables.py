"""The table beside a recording made elsewhere that has its ratings and response times."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import is_missing, numbers
from bci_desk.core.tables.sheet import NoHeader, NoRows, Sheet, read_sheet
from bci_desk.datasets.tables.labels import inferred_scale
from bci_desk.datasets.tables.trial_table import with_usual_names
from bci_desk.recording.foreign.bids_sidecars import EVENTS, bids_stem, sidecar

_SUFFIXES = (".tsv", ".csv", ".xlsx")
_ENDINGS = ("", "_trials", "_beh", "_behaviour", "_behavior")
_OTHER_MODALITIES = ("beh", "func")
_MOST_MISSING = 0.1
_CORRECT = re.compile(r"(choice|response|resp)[_.](accuracy|corr(ect)?)")


def table_paths(recording: Path) -> Iterator[Path | None]:
    """Where it may be."""
    yield sidecar(recording, EVENTS)
    for stem in dict.fromkeys([recording.stem, bids_stem(recording)]):
        yield from (recording.with_name(stem + e + s) for e in _ENDINGS for s in _SUFFIXES)
    for folder in _OTHER_MODALITIES if recording.parent.name == "eeg" else ():
        for kind in (EVENTS, "beh.tsv"):
            yield recording.parent.with_name(folder) / f"{bids_stem(recording)}_{kind}"


def _read(path: Path) -> Sheet | None:
    """Only the rows of trials. It is None unless some row has both a rating and a time."""
    try:
        sheet = with_usual_names(read_sheet(path, ["confidence"]))
    except (NoHeader, NoRows):
        return None
    columns = dict(sheet.columns)
    if other := next(filter(_CORRECT.fullmatch, columns), None):
        columns.setdefault("correct", columns[other])
    pairs = zip(columns["confidence"], columns.get("rt", []), strict=False)
    filled = [2 - sum(map(is_missing, pair)) for pair in pairs]
    if 2 not in filled:
        return None
    rows = np.flatnonzero(filled)
    kept = {name: [cells[row] for row in rows] for name, cells in columns.items()}
    notices = [text for text in sheet.notices if "was read as" not in text]
    return Sheet(path, kept, [sheet.lines[row] for row in rows], notices)


def rating_table(recording: Path) -> Sheet | None:
    paths = [path for path in dict.fromkeys(table_paths(recording)) if path and path.is_file()]
    found = [*filter(None, map(_read, paths))]
    if len(found) > 1 and found[0].path != sidecar(recording, EVENTS):
        raise DeskError(
            f"{found[0].path} and {found[1].path} both have ratings for {recording.name}. Move "
            "one of them away."
        )
    return found[0] if found else None


def shared_scale(tables: Sequence[Sheet]) -> tuple[float, float]:
    """From all the tables together, since one person may not use the whole scale."""
    values = np.concatenate([numbers(own, "confidence") for own in tables])
    is_code = (values < 0) & (np.mean(values == -1) < _MOST_MISSING) & (np.nanmin(values) == -1)
    only_negative = (values[is_code] == -1).all()
    return inferred_scale(tables, np.where(is_code & only_negative, np.nan, values))


def without_code_for_missing(sheet: Sheet, scale: tuple[float, float]) -> Sheet:
    """Many programs write −1 where no rating was given."""
    is_code = (numbers(sheet, "confidence") == -1) & (min(scale) >= 0)
    if not is_code.any():
        return sheet
    cells = [
        "" if k else cell for cell, k in zip(sheet.columns["confidence"], is_code, strict=True)
    ]
    sheet.notices.append(f"{sheet.path.name}: {is_code.sum()} ratings of -1 count as missing.")
    return replace(sheet, columns=sheet.columns | {"confidence": cells})
