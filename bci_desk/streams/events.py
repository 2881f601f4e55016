"""Events, their names, and the streams that carry them. See docs/formats.md."""

import json
import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, TypedDict

from bci_desk.core.parsing import ParseError, parse_json
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader

# A task's markers. Those that end in a slash are followed by a value, as in "rating/70".
STIMULUS = "stimulus/"
RESPONSE = "response/"
RATING = "rating/"
CUE = "cue/"
MOVE = "move/"
FRAME = "frame/"
VOICE = "voice/"
ANSWER = "answer/"
FINAL = "final/"
MISS = "miss"
FIXATION = "fixation"
SLIDER = "slider"
UNRATED = "unrated"
EYES_START = "eyes/start"
EYES_END = "eyes/end"
BLOCK_START = "block/start"
BLOCK_END = "block/end"
INTERRUPTED = "interrupted"
TRIAL_END = "trial/end"
FLASH = "flash"
TASK_END = "task/end"
PAUSE = "pause"
RESUME = "resume"

DETAILS_TYPE = "TaskDetails"
LOG_TYPE = "DeskLog"
PREDICTIONS_TYPE = "Predictions"
OWN_TYPES = (DETAILS_TYPE, LOG_TYPE, PREDICTIONS_TYPE)


class Phase(StrEnum):
    """What a block's trials are for."""

    PRACTICE = "practice"
    CALIBRATION = "calibration"
    ONLINE = "online"


class Details(TypedDict, total=False):
    """The keys of an event that the desk reads. A paradigm may record others of its own."""

    trial: int
    block: int
    phase: str
    serial: int
    difficulty: float
    staircase_level: float
    simulated: bool
    rt: float
    correct: bool
    confidence: float
    label: str | None
    left_out: str
    text: str
    late_frames: int
    right_key: bool
    machine_error: bool
    undone: bool
    external: bool
    stamp: float
    source: str
    button: bool
    fields: dict[str, str]
    condition: str
    factors: dict[str, str]
    pressed: str
    columns: dict[str, str]
    when: str
    value: float | str


@dataclass(frozen=True)
class Event:
    """Something that happened at ``time``, in seconds on the desk's LSL clock."""

    name: str
    time: float
    details: Details = field(default_factory=lambda: Details())

    def to_json(self) -> str:
        return json.dumps({"event": self.name, **self.details}, allow_nan=False)


def events_in(chunk: Chunk | None) -> list[Event]:
    """Decode a chunk of a details or log stream."""
    if chunk is None:
        return []
    decoded = map(_decoded, chunk.values[:, 0])
    return [
        Event(details.pop("event"), float(time), details)
        for time, details in zip(chunk.times, decoded, strict=True)
    ]


def _decoded(text: str) -> Any:
    try:
        return parse_json(text, most_values=math.inf)
    except ParseError:
        for name in ("model", "controls"):  # the run can be read without these
            if text.startswith(f'{{"event": "{name}",'):
                return {"event": name}
        raise


def _text_header(what: str, kind: str, run_id: str) -> StreamHeader:
    channels = (ChannelHeader(what, kind),)
    return StreamHeader(f"BCI Desk {what}", kind, 0.0, "string", channels, f"{run_id}-{what}")


def markers_header(run_id: str) -> StreamHeader:
    return _text_header("markers", "Markers", run_id)


def details_header(run_id: str) -> StreamHeader:
    return _text_header("details", DETAILS_TYPE, run_id)


def log_header(run_id: str) -> StreamHeader:
    return _text_header("log", LOG_TYPE, run_id)


def predictions_header(
    run_id: str, simulated: bool, classes: tuple[str, ...], external: bool = False
) -> StreamHeader:
    """A stable interface: docs/your-own-task.md."""
    extra = [f"p_{name}" for name in classes] or ["interval_low", "interval_high"]
    extra += ["p_correct", "response_stamp"] if external else []
    channels = tuple(ChannelHeader(label) for label in ("trial", "prediction", *extra))
    return StreamHeader(
        "BCI Desk predictions",
        PREDICTIONS_TYPE,
        0.0,
        "double64",
        channels,
        f"{run_id}-predictions",
        simulated=simulated,
    )


def is_desks_own(header: StreamHeader) -> bool:
    return header.name.startswith("BCI Desk ")


def carries_markers(header: StreamHeader) -> bool:
    """Whether a stream's samples are markers, rather than the details that go with them."""
    return header.is_markers and header.type not in (DETAILS_TYPE, LOG_TYPE)
