"""What a run's markers say of each trial."""

import bisect
import json
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from bci_desk.protocols.external import ExternalProtocol, Role
from bci_desk.recording.run_log import RunFile
from bci_desk.recording.stored_markers import stored_markers
from bci_desk.reports.trial_columns import Cell, Row
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase

SAME_MARKER_SECONDS = 0.05
"""Another program's marker has slightly different times in the log and in its own stream."""
_NAME = "/"
"""In place of a detail's key: what follows the slash in the marker's name."""
_COLUMNS: dict[str, dict[str, str | None]] = {
    events.STIMULUS: {
        _NAME: "stimulus",
        "difficulty": "difficulty",
        "staircase_level": "staircase_level",
        "columns": None,
    },
    events.RESPONSE: {_NAME: "response", "pressed": "button", "rt": "rt", "correct": "correct"},
    events.MISS: {"label": "label"},
    events.SLIDER: {"start": "slider_start", "reversed": "slider_reversed"},
    events.FIXATION: {},
    events.RATING: {"confidence": "confidence", "confirmed": "confirmed", "correct": "correct"},
    events.UNRATED: {"correct": "correct"},
    "feedback/": {_NAME: "feedback_shown", "value": "feedback_value"},
    "feedback/opinion": {
        _NAME: "feedback_shown",
        "target": "opinion_target",
        "confidence": "opinion_confidence",
        "simulated_opinion": "opinion_simulated",
    },
    "final/": {
        _NAME: "final_response",
        "pressed": "final_button",
        "correct": "final_correct",
        "changed": "final_changed",
    },
    "assistant/": {"side": "assistant_side", "audible": "assistant_audible"},
    events.VOICE: {},
    "key/": {_NAME: "response"},
    events.MOVE: {"label": "label", "rt": "rt", "correct": "correct", "to": "moved_to"},
    "undo": {},
    events.FRAME: {
        "machine_error": "machine_error",
        "undone": "undone",
        "decoded_in_time": "decoded_in_time",
        "right_key": None,
    },
    "trial": {"label": "label"},
    events.INTERRUPTED: {"text": "interrupted"},
    events.TRIAL_END: {"late_frames": "late_frames"},
}
"""By marker, the column of each detail, or None for none. Other details are the paradigm's own."""
_OF_A_LABELLED_MARKER: dict[str, str | None] = {key: key for key in ("label", "rt", "correct")}
_MISSED = "no response"
_OF_EVERY_MARKER = {"trial", "block", "phase", "serial", "simulated", "external", "left_out"}


class TaskTrial(BaseModel):
    """One trial, as far as one file has its markers. Times are on the clock of the events."""

    number: int
    phase: Phase
    start: float
    stop: float
    onset: float | None = None
    is_decided: bool = False
    """Whether its response or its miss is among these markers."""
    has_ended: bool = False
    left_out: str = ""
    cells: Row = {}
    """Of the fixed columns."""
    factors: Row = {}
    own: Row = {}
    """The paradigm's and the lab's own values, by their own names."""


def task_trials(run: RunFile) -> list[TaskTrial]:
    """In time order."""
    trials: dict[tuple[bool, int], TaskTrial] = {}
    for event in run.task_events:
        if (key := trial_key(event)) is None:
            continue
        if key not in trials:
            phase = Phase(event.details["phase"])
            trials[key] = TaskTrial(number=key[1], phase=phase, start=event.time, stop=event.time)
        _add(trials[key], event)
    for trial in trials.values():
        _add_buttons(trial, run.info.protocol)
    if any(event.details.get("external") for event in run.task_events):
        _add_foreign_stimuli(list(trials.values()), run)
    return list(trials.values())


def trial_key(event: Event) -> tuple[bool, int] | None:
    """Whether it is of a practice trial, and that trial's number; None outside a trial."""
    details = event.details
    if "trial" not in details or "phase" not in details:
        return None
    return details["phase"] == Phase.PRACTICE, details["trial"]


def fixed_cells(event: Event) -> Row:
    """What this one marker gives to the fixed columns."""
    values: dict[str, Any] = {**event.details, _NAME: event.name.partition("/")[2] or None}
    columns = _columns_of(event) or {}
    return {
        column: as_cell(values[key]) for key, column in columns.items() if column and key in values
    }


def is_decision(event: Event) -> bool:
    """Whether it is the marker at which the decoder takes the trial."""
    return event.name.startswith(events.RESPONSE) or "label" in fixed_cells(event)


def has_condition(event: Event) -> bool:
    """Outside a design, a paradigm may have its own details of these names."""
    return "condition" in event.details and isinstance(event.details.get("factors"), dict)


def as_cell(value: object) -> Cell:
    if isinstance(value, bool):
        return int(value)
    if value is None or isinstance(value, int | float | str):
        return value
    return json.dumps(value, ensure_ascii=False)


def _columns_of(event: Event) -> dict[str, str | None] | None:
    """None for a marker that only a lab's own paradigm knows."""
    kind, slash, _ = event.name.partition("/")
    columns = _COLUMNS.get(event.name, _COLUMNS.get(kind + slash))
    if columns is None and "label" in event.details:
        return _OF_A_LABELLED_MARKER
    return columns


def _add(trial: TaskTrial, event: Event) -> None:
    details = event.details
    trial.stop = max(trial.stop, event.time)
    trial.left_out = str(details.get("left_out", trial.left_out))
    trial.cells["block"] = details.get("block")
    trial.cells |= fixed_cells(event)
    trial.own |= _own_values(event)
    if has_condition(event):
        trial.cells["condition"] = details.get("condition")
        trial.factors |= details["factors"]

    if event.name.startswith(events.STIMULUS) and trial.onset is None:
        trial.onset = event.time
    if event.name.startswith("key/"):
        trial.cells["button"] = trial.cells["response"]
    if event.name == events.MISS:
        trial.left_out = _MISSED
    if is_decision(event) or event.name == events.MISS:
        trial.is_decided = True
    if event.name in (events.INTERRUPTED, events.TRIAL_END):
        trial.has_ended = True


def _own_values(event: Event) -> Row:
    """Those of a stimulus keep their names. Others get their marker's name first."""
    columns = _columns_of(event)
    known = {*_OF_EVERY_MARKER, *(columns or ())}
    if has_condition(event):
        known |= {"condition", "factors"}
    values = {key: as_cell(value) for key, value in event.details.items() if key not in known}
    if event.name.startswith(events.STIMULUS):
        labs_columns: object = event.details.get("columns", {})
        if not isinstance(labs_columns, dict):  # a paradigm's own detail of that name
            return values | {"columns": as_cell(labs_columns)}
        from_table = {
            f"own_{name}" if name in values else name: as_cell(text)
            for name, text in labs_columns.items()
        }
        return values | from_table
    kind, _, name = event.name.partition("/")
    marker: Row = {kind: name or 1} if columns is None else {}
    return marker | {f"{kind}_{key}": value for key, value in values.items()}


def _add_buttons(trial: TaskTrial, protocol: Mapping[str, Any]) -> None:
    """Older recordings do not say what was pressed. Their protocol gave each answer a click."""
    response = protocol.get("response", {})
    clicks = {response.get("left_click"): "left click", response.get("right_click"): "right click"}
    for answer, button in (("response", "button"), ("final_response", "final_button")):
        if trial.cells.get(answer) and button not in trial.cells:
            trial.cells[button] = clicks.get(trial.cells[answer])


def _add_foreign_stimuli(trials: Sequence[TaskTrial], run: RunFile) -> None:
    """The log has another program's responses and ratings. Its stimuli are only in its stream."""
    roles = ExternalProtocol.model_validate(run.info.protocol).markers
    markers = stored_markers(run.recording, run.signal, run.info.montage)
    with_roles = ((marker.time, roles.roles_of(marker)) for marker in markers)
    texts = {time: own[Role.STIMULUS] for time, own in with_roles if Role.STIMULUS in own}
    stimuli = list(texts)
    for trial in trials:
        cells = trial.cells
        if isinstance(response := cells.get("response"), str):
            cells["response"] = response.removeprefix(events.RESPONSE)
        if isinstance(rt := cells.get("rt"), int | float):
            trial.onset = trial.start - rt
            latest = trial.onset + SAME_MARKER_SECONDS
        elif trial.left_out == _MISSED:  # it is marked at the next stimulus, or else at its own
            is_last = trial is trials[-1]
            latest = trial.start + (SAME_MARKER_SECONDS if is_last else -SAME_MARKER_SECONDS)
        else:
            continue
        if n_before := bisect.bisect(stimuli, latest):
            shown = stimuli[n_before - 1]
            cells["stimulus"] = texts[shown].removeprefix(events.STIMULUS)
            trial.start = shown
            trial.onset = shown
