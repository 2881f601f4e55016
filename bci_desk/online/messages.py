"""What the online decoder is told and what it tells. The window imports no decoder for these."""

from dataclasses import dataclass, field
from pathlib import Path

from bci_desk.features.eyes import EyeCalibration
from bci_desk.online.trials import Outcome
from bci_desk.protocols.external import ExternalProtocol
from bci_desk.streams.events import Event
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

CATCHING_UP = "it is catching up with the recording"


@dataclass(frozen=True)
class DecoderSetup:
    """The streams that the decoder reads. All else it finds in the recording."""

    amplifier: StreamHeader
    montage: Montage
    source: StreamHeader | tuple[StreamHeader, ...]
    """The details stream of the desk's own task, or the streams of another program."""
    block_trials: int = 24
    external: ExternalProtocol | None = None


@dataclass(frozen=True)
class JoinFile:
    """The recorder writes this file. The decoder joins it again once it has the model."""

    number: int
    has_model: bool
    path: Path = field(compare=False)
    """It changes if the file has to be saved in another place."""


class Stop:
    """End, once the epoch under way is complete. The decoder answers with the same."""


@dataclass(frozen=True)
class Predicted:
    """A trial's prediction has been fixed. Its answer is not known yet."""

    outcome: Outcome
    is_late: bool = False
    """It was made while catching up, so it was not published."""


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
    joined: JoinFile | None = None
    problem: str = "it did not start"
    """Why events that happen now would not be decoded at once; empty if they would."""


DecoderUpdate = Event | EyeCalibration | Predicted | Answered | Gain | Notice
