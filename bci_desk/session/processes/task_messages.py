"""What the desk and the task's process say to each other."""

from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from bci_desk.protocols.conditions import RunDesign
from bci_desk.session.settings import Display
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import Phase
from bci_desk.streams.header import StreamHeader

Order = Enum("Order", "CALIBRATE_EYES PAUSE RESUME HOLD STOP_HOLDING RELEASE GOODBYE ABORT")
"""The desk holds the task during a fault. A pause is the experimenter's."""
TaskState = Enum("TaskState", "PROMPTING ASKING RUNNING ABORTED WORDLESS")


class TaskSetup(NamedTuple):
    display: Display
    screen_delay: float = 0.0
    """The seconds from a flip to light, which are added to visual events."""
    simulated: Participant | None = None
    rehearsal: bool = False
    """For a preview or a check: nobody is there to resume it, and Escape closes it."""


class OpenTask(NamedTuple):
    protocol: dict[str, Any] | None
    """As in its file, since a lab's own class need not be one that can be pickled."""
    folder: Path
    setup: TaskSetup
    seed: int
    difficulty: float | None
    desk_pid: int
    design: RunDesign = RunDesign()


class RunBlock(NamedTuple):
    number: int
    phase: Phase
    first_trial: int
    n_trials: int
    instruct: bool
    n_done: int = 0
    """The block's trials before ``first_trial``, which a resumed run already has."""
    n_blocks: int = 0
    """Of the run. With 0, it has those of its protocol."""
    is_last: bool = False
    rating_share: float | None = None
    """Of the online trials, if the experimenter has chosen it in place of the protocol's."""


class Flash(NamedTuple):
    n_flashes: int


class Undo(NamedTuple):
    trial: int
    undo: bool


class TaskStreams(NamedTuple):
    markers: StreamHeader
    details: StreamHeader


class WindowFacts(NamedTuple):
    pid: int
    origin: tuple[int, int]
    pixels: tuple[int, int]
    refresh_hz: float
    synchronised: bool
    renderer: str
    screens: int


class TrialBegun(NamedTuple):
    place: str


class PauseState(NamedTuple):
    paused: bool
    wanted: bool
    input_lost: str


class Handover(NamedTuple):
    """What the task has let go of, for the desk to pick up."""

    pointer: bool
    keyboard: bool


class Done(NamedTuple):
    difficulty: float
    accuracy: float
