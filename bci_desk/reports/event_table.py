"""A run's events at their samples, each with its trial's row: for BIDS, and for MNE."""

from collections import defaultdict
from dataclasses import dataclass

import mne

from bci_desk.core.types import Vector
from bci_desk.recording.log_entries import BadChannels
from bci_desk.recording.mne_raw import GAP, events_by_sample, samples_at
from bci_desk.recording.rejections import load_rejections
from bci_desk.recording.run_log import RunFile
from bci_desk.reports import trial_columns
from bci_desk.reports.trial_columns import FIRST, LIVE, Column, Row
from bci_desk.reports.trial_events import (
    as_cell,
    fixed_cells,
    has_condition,
    is_decision,
    trial_key,
)
from bci_desk.reports.trial_table import TrialTable
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase

REJECTED_TRIAL = "BAD_rejected"
MARKED_CHANNEL = "channel_span"
"""MNE drops an epoch under a name that begins with "bad", and here the other channels are good."""
_LEVEL = "the confidence, or the probability of the last class by name"
_OF_EVENTS = {
    "trial_type": Column("The marker's name."),
    **{name: FIRST[name] for name in ("trial", "block", "phase", "correct")},
    "response_time": FIRST["rt"],
    "confidence": FIRST["confidence"],
    **trial_columns.LABEL,
    "prediction": Column(f"The prediction that was made live: {_LEVEL}."),
    "text": Column("A note, an answer to a question, or why something is marked."),
    "prediction_afterwards": Column(f"Where none was made live, that of a replay: {_LEVEL}."),
    "channel": Column("The channel that was marked as bad for this duration, after the run."),
}
"""These are filled for the marker that they belong to. The others are for all of its trial's."""
_SAID_OTHERWISE = {
    *("participant", "session", "protocol", "run", "file", "simulated"),
    *("onset", "rt", "calibration_prediction"),
    *(trial_columns.RESERVED & _OF_EVENTS.keys()),
}
_OF_BIDS_AND_MNE = ("duration", "value", "sample", "stim_file", "HED", "description", "ch_names")


@dataclass(frozen=True)
class PlacedEvent:
    sample: int
    n_samples: int
    cells: Row
    """Only those that are filled."""


@dataclass(frozen=True)
class EventTable:
    columns: dict[str, Column]
    events: list[PlacedEvent]


def event_table(run: RunFile, trials: TrialTable, times: Vector) -> EventTable:
    """``times`` are those of the samples. The events are in their order."""
    columns = dict(_OF_EVENTS)
    names = {}
    for name, column in trials.columns.items():
        if name not in _SAID_OTHERWISE and name not in trials.fields.values():
            names[name] = trial_columns.free_name(name, "own", [*columns, *_OF_BIDS_AND_MNE])
            columns[names[name]] = column

    rows = {(row["phase"] == Phase.PRACTICE, row["trial"]): row for row in trials.rows}
    placed = []
    for sample, event in events_by_sample(run, times):
        key = trial_key(event)
        row = rows.get(key, {}) if key else {}
        cells = {names[name]: row[name] for name in names if name in row}
        cells |= _cells_of(event)
        if row and is_decision(event):
            cells |= _prediction(row, run.info.classes)
        placed.append(PlacedEvent(sample, 0, _filled(cells)))
    placed += _rejected_spans(run, times)
    return EventTable(columns, sorted(placed, key=lambda event: event.sample))


def annotations_of(table: EventTable, sfreq: float) -> mne.Annotations:
    onsets = []
    durations = []
    names = []
    extras = []
    for event in table.events:
        cells = dict(event.cells)
        name = cells.pop("trial_type")
        onsets.append(event.sample / sfreq)
        # Without a length, a gap would not drop the epoch of an event that fell into it.
        durations.append((1 if name == GAP else event.n_samples) / sfreq)
        names.append("channels_marked" if name == BadChannels.event else name)
        extras.append(cells)
    return mne.Annotations(onsets, durations, names, extras=extras)


def _cells_of(event: Event) -> Row:
    details = event.details
    cells: Row = {"trial_type": "unnamed" if event.name.strip() in ("", "n/a") else event.name}
    cells |= {name: as_cell(details.get(name)) for name in ("trial", "block", "phase")}
    if has_condition(event):
        cells["condition"] = details.get("condition")
    if trial_key(event):
        own = fixed_cells(event)
        cells |= {name: own.get(name) for name in ("correct", "confidence", "label")}
        return cells | {"response_time": own.get("rt"), "text": own.get("interrupted")}
    text = details.get("value") if event.name.startswith(events.ANSWER) else details.get("text")
    return cells | {"text": as_cell(text)}


def _prediction(row: Row, classes: tuple[str, ...]) -> Row:
    if classes:
        level = row[f"p_{classes[-1]}"]
    else:
        level = row["prediction" if row["phase"] == Phase.ONLINE else "calibration_prediction"]
    return {"prediction" if row["predicted"] == LIVE else "prediction_afterwards": level}


def _rejected_spans(run: RunFile, times: Vector) -> list[PlacedEvent]:
    """A rejected trial lasts from its first marker to its last."""
    rejections = load_rejections(run.recording.path)
    moments = defaultdict(list)
    for event in run.task_events:
        if event.name != events.TRIAL_END:
            moments[trial_key(event)].append(event.time)
    spans: list[tuple[float, float, Row]] = []
    for number, reason in rejections.trials.items():
        if own := moments.get((False, number)):
            cells: Row = {"trial_type": REJECTED_TRIAL, "trial": number, "text": reason}
            spans.append((min(own), max(own), cells))
    for mark in rejections.marks:
        cells = {"trial_type": MARKED_CHANNEL, "channel": mark.channel, "text": mark.reason}
        spans.append((mark.start, mark.stop, cells))

    delay = run.info.amplifier_delay
    edges = [time + delay for start, stop, _ in spans for time in (start, stop)]
    samples = samples_at(edges, times, run.signal.header.sfreq).reshape(-1, 2).tolist()
    return [
        PlacedEvent(first, min(last + 1, len(times)) - first, cells)
        for (first, last), (_, _, cells) in zip(samples, spans, strict=True)
        if first < len(times)
    ]


def _filled(cells: Row) -> Row:
    return {name: cell for name, cell in cells.items() if cell is not None}
