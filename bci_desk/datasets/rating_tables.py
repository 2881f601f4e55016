"""The table beside a recording made elsewhere that has its ratings and response times."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import is_missing, numbers
from bci_desk.core.tables.sheet import NoHeader, NoRows, Sheet, read_sheet
from bci_desk.datasets.tables.labels import inferred_scale
from bci_desk.datasets.tables.trial_table import RT_NAMES, with_usual_names
from bci_desk.recording.foreign.bids_sidecars import EVENTS, bids_stem, sidecar
from bci_desk.recording.study import beside

_SUFFIXES = (".tsv", ".csv", ".xlsx")
_ENDINGS = ("", "_trials", "_beh", "_behaviour", "_behavior")
_OTHER_MODALITIES = ("beh", "func")
_MOST_MISSING = 0.1
_MOST_BYTES = 20_000_000
_CORRECT = re.compile(r"(choice|response|resp)[_.](accuracy|corr(ect)?)")


def table_paths(recording: Path) -> list[Path]:
    """The files that may be it. A large one is the signal, exported as text."""
    stem, is_bids = bids_stem(recording), recording.parent.name == "eeg"
    names = {
        (own + e + s).lower() for own in (recording.stem, stem) for e in _ENDINGS for s in _SUFFIXES
    }
    if recording.suffix.lower() == ".xdf" and is_bids:
        names.discard(beside(recording, "trials.tsv").name.lower())  # the desk's own results
    found = [sidecar(recording, EVENTS)]
    found += sorted(path for path in recording.parent.glob("*") if path.name.lower() in names)
    for folder in _OTHER_MODALITIES if is_bids else ():
        found += [recording.parent.with_name(folder) / f"{stem}_{k}" for k in (EVENTS, "beh.tsv")]
    there = (path for path in dict.fromkeys(found) if path and path.is_file())
    return [path for path in there if path.stat().st_size < _MOST_BYTES]


def _read(path: Path, rated: bool) -> Sheet | None:
    """Only the rows of trials. Some row must have a time, and if ``rated``, a rating too."""
    try:
        sheet = with_usual_names(read_sheet(path, ["confidence"] if rated else RT_NAMES))
    except (NoHeader, NoRows):
        return None
    columns = {"confidence": [""] * len(sheet.lines)} | sheet.columns
    if other := next(filter(_CORRECT.fullmatch, columns), None):
        columns.setdefault("correct", columns[other])
    if "rt" not in columns:
        return None
    has_rating = np.array([not is_missing(cell) for cell in columns["confidence"]])
    has_time = np.array([not is_missing(cell) for cell in columns["rt"]])
    if not np.any(has_time & has_rating if rated else has_time):
        return None
    rows = np.flatnonzero(has_time | has_rating)
    kept = {name: [cells[row] for row in rows] for name, cells in columns.items()}
    notices = [text for text in sheet.notices if "was read as" not in text]
    return Sheet(path, kept, [sheet.lines[row] for row in rows], notices)


def rating_table(recording: Path, ratings_optional: bool = False) -> Sheet | None:
    """With ``ratings_optional``, a table of response times will do where none has ratings."""
    table = _only_table(recording, rated=True)
    return table or (_only_table(recording, rated=False) if ratings_optional else None)


def _only_table(recording: Path, rated: bool) -> Sheet | None:
    found = [*filter(None, (_read(path, rated) for path in table_paths(recording)))]
    if len(found) > 1 and found[0].path != sidecar(recording, EVENTS):
        what = "ratings" if rated else "response times"
        raise DeskError(
            f"{found[0].path} and {found[1].path} both have {what} for {recording.name}. Move "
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
