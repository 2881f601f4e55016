"""What the online decoder is told and what it tells. The window imports no decoder for these."""

from dataclasses import dataclass
from enum import Enum

from bci_desk.features.eyes import EyeCalibration
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.trials import Outcome
from bci_desk.protocols.external import ExternalProtocol
from bci_desk.streams.events import Event
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage


@dataclass(frozen=True)
class DecoderSetup:
    """What the decoder reads, and what it starts from."""

    amplifier: StreamHeader
    montage: Montage
    classes: tuple[str, ...]
    source: StreamHeader | tuple[StreamHeader, ...]
    """The details stream of the desk's own task, or the streams of another program."""
    model: Model | None = None
    checkpoint: Checkpoint = Checkpoint()
    block_trials: int = 24
    amplifier_delay: float = 0.0
    external: ExternalProtocol | None = None


class Cue(Enum):
    BEGIN_FILE = "The recorder has begun a file. Start afresh from here, so that it alone replays."
    RECORDED = "The recorder gets samples."
    NOT_RECORDED = "The recorder gets no samples."
    STOP = "End, once the epoch under way is complete."


@dataclass(frozen=True)
class UseModel:
    model: Model
    earlier_days: tuple[tuple[Outcome, ...], ...] = ()


@dataclass(frozen=True)
class MarkBad:
    """Exactly these, from the next trial on. It holds until the next file."""

    labels: set[str]


@dataclass(frozen=True)
class Predicted:
    """A trial's prediction has been fixed. Its answer is not known yet."""

    outcome: Outcome


@dataclass(frozen=True)
class Answered:
    """The same trial again, now with its answer."""

    outcome: Outcome


@dataclass(frozen=True)
class Gain:
    """The share of squared error that one more block of calibration should remove."""

    share: float | None


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class Logged:
    """For the recording's log."""

    event: Event


@dataclass(frozen=True)
class Readiness:
    n_files: int = 0
    """How many files it has begun."""
    problem: str = "it did not start"
    """Why events that happen now would not be decoded; empty if they would."""


DecoderUpdate = Event | EyeCalibration | Predicted | Answered | Gain | Notice


def decoding_stopped(cause: str) -> Notice:
    return Notice(
        f"Decoding has stopped ({cause}). The recording goes on, and can be decoded later."
    )
