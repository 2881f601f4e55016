"""The tables of a BIDS export, each with its sidecar: a run's events, and the participants."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bci_desk.core.text import inert
from bci_desk.reports.event_table import EventTable
from bci_desk.reports.participant_fields import ParticipantFields
from bci_desk.reports.trial_columns import Cell, Column, Row, free_name

_MISSING = "n/a"
_OLDEST = 89
"""BIDS caps ages here, as older people are few enough to be recognised."""
_YEARS = ("", "y", "yr", "year", "years")
_TIMING = {
    "onset": Column("The time of the event's nearest sample, from the first sample.", "s"),
    "duration": Column("How long the event lasts. It is 0 for a marker.", "s"),
}
_CODING = {
    "value": Column("A number for each trial_type of this run."),
    "sample": Column("The event's nearest sample. The first is 0."),
}
_TERMS = {"sex": ("female", "male", "other"), "handedness": ("right", "left", "ambidextrous")}
_OF_PEOPLE = {
    "age": Column(f"The participant's age. One above {_OLDEST} is given as {_OLDEST}.", "year"),
    "sex": Column("The participant's sex.", levels=dict.fromkeys(_TERMS["sex"], "")),
    "weight": Column("The participant's weight.", "kg"),
    "height": Column("The participant's height.", "m"),
    "handedness": Column(
        "The participant's preferred hand.", levels=dict.fromkeys(_TERMS["handedness"], "")
    ),
}
_HANDS = {word: word[0].upper() for word in _TERMS["handedness"]}
_HAND = Column(
    "The preferred hand, as MNE-BIDS reads it.", levels={key: word for word, key in _HANDS.items()}
)
_COLUMNS_OF_MNE_BIDS = {
    "participant_id": Column("The participant's code."),
    **{name: _OF_PEOPLE[name] for name in ("age", "sex")},
    "hand": _HAND,
    **{name: _OF_PEOPLE[name] for name in ("weight", "height")},
}
"""Every export has these. MNE-BIDS warns of any other."""
_DEFINED_BY_BIDS = ("participant_id", "species", "strain", "strain_rrid", "HED")


def write_events(path: Path, table: EventTable, sfreq: float) -> None:
    names = sorted({bids_text(event.cells["trial_type"]) for event in table.events})
    codes = {name: code for code, name in enumerate(names, 1)}
    rows = [
        {
            **event.cells,
            "onset": event.sample / sfreq,
            "duration": event.n_samples / sfreq,
            "value": codes[bids_text(event.cells["trial_type"])],
            "sample": event.sample,
        }
        for event in table.events
    ]
    name = {"trial_type": table.columns["trial_type"]}
    _write(path, _TIMING | name | _CODING | table.columns, rows)


def write_participants(path: Path, codes: Iterable[str], fields: ParticipantFields) -> None:
    """A field that is not in BIDS's terms also gets a column of its own, as it was entered."""
    entered = {code: fields.of(code) for code in sorted(codes)}
    rows: dict[str, Row] = {code: {"participant_id": f"sub-{code}"} for code in entered}
    columns = dict(_COLUMNS_OF_MNE_BIDS)
    for name, column in fields.columns.items():
        cells = {code: own[name] for code, own in entered.items() if name in own}
        if (term := name.lower()) in _OF_PEOPLE:
            columns[term] = _OF_PEOPLE[term]
            for code, cell in cells.items():
                rows[code][term] = _in_bids_terms(term, cell, column.unit)
            if all(rows[code][term] is not None for code in cells):
                continue
        own_name = free_name(name, "field", [*columns, *_DEFINED_BY_BIDS])
        columns[own_name] = column
        for code, cell in cells.items():
            rows[code][own_name] = cell
    for row in rows.values():
        row["hand"] = _HANDS.get(str(row.get("handedness")))
    _write(path, columns, list(rows.values()))


def _in_bids_terms(term: str, cell: Cell, unit: str) -> Cell:
    """None if that would take a guess."""
    if term == "age":
        if isinstance(cell, int | float) and cell >= 0 and unit.lower() in _YEARS:
            return min(cell, _OLDEST)
        return None
    if term not in _TERMS:
        return cell if isinstance(cell, int | float) and unit == _OF_PEOPLE[term].unit else None
    text = str(cell).lower().removesuffix("-handed")
    return next((word for word in _TERMS[term] if text in (word, word[0])), None)


def bids_text(value: object) -> str:
    """BIDS quotes nothing, so a cell holds no tab or line end. Nor may it be a formula."""
    if value is None:
        return ""
    if isinstance(value, str):
        return str(inert(" ".join(value.split()).replace('"', "'")))
    return str(value)


def _write(path: Path, columns: Mapping[str, Column], rows: Sequence[Row]) -> None:
    lines = [[bids_text(name) for name in columns]]
    lines += [[bids_text(row.get(name)) or _MISSING for name in columns] for row in rows]
    path.write_bytes("".join("\t".join(line) + "\n" for line in lines).encode())
    sidecar = {bids_text(name): _described(column) for name, column in columns.items()}
    path.with_suffix(".json").write_text(json.dumps(sidecar, indent=4) + "\n", encoding="utf-8")


def _described(column: Column) -> dict[str, Any]:
    entry: dict[str, Any] = {"Description": column.description}
    if column.unit:
        entry["Units"] = column.unit
    if column.levels:
        entry["Levels"] = {bids_text(k): meaning or k for k, meaning in column.levels.items()}
    return entry
