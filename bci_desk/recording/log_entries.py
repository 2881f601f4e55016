"""The entries of the desk's log, which is one stream of a run's file. See docs/formats.md."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, cast

from bci_desk.streams.events import Details, Event


@dataclass(frozen=True)
class LogEntry:
    """It is stored as JSON: the name in ``event``, and then its fields in their order."""

    event: ClassVar[str]
    time: float = field(default=0.0, kw_only=True)
    """On the desk's LSL clock. It is stored as the sample's time stamp."""

    def __init_subclass__(cls, event: str) -> None:
        cls.event = event

    def to_details(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "time"}

    def to_event(self) -> Event:
        return Event(self.event, self.time, cast(Details, self.to_details()))

    @classmethod
    def from_event(cls, event: Event) -> Self:
        known = {f.name for f in fields(cls)}
        stored: dict[str, Any] = {k: v for k, v in event.details.items() if k in known}
        return cls(**stored, time=event.time)


@dataclass(frozen=True)
class FirstSample(LogEntry, event="first_sample"):
    """Only before format 3. A decoder now takes every sample that the file has."""

    stamp: float
    """The amplifier's own stamp of the sample from which the live decoder started afresh."""


@dataclass(frozen=True)
class ClockState(LogEntry, event="clock"):
    """With these, a replay places every event in the signal as the live run did."""

    offset: float = 0.0
    resets: int | None = None
    fault: str = ""
    """Only before format 3: why no event could be placed."""
    since: float | None = None
    """From when it holds, if it was logged later."""

    @property
    def start(self) -> float:
        return self.time if self.since is None else self.since


@dataclass(frozen=True)
class BadChannels(LogEntry, event="bad_channels"):
    """From its time on, exactly these channels are marked bad."""

    labels: list[str]
    text: str

    @classmethod
    def of(cls, labels: Collection[str], time: float) -> Self:
        text = f"Marked bad from here on: {', '.join(sorted(labels)) or 'no channel'}."
        return cls(sorted(labels), text, time=time)


@dataclass(frozen=True)
class ModelUsed(LogEntry, event="model"):
    name: str
    file: str
    """The whole model file in base64, so that the recording needs no other file."""
    holds_trials: bool = False
    """Whether that file holds other people's single trials."""


@dataclass(frozen=True)
class ControlsUsed(LogEntry, event="controls"):
    file: str
    """The behaviour model in base64. The controls of a rated task use its network."""


@dataclass(frozen=True)
class LivePrediction(LogEntry, event="prediction"):
    trial: int
    phase: str
    undecodable: str
    prediction: float | None
    value: float | str | None


@dataclass(frozen=True, kw_only=True)
class ScreenUsed(LogEntry, event="screen"):
    """The task's window as it was measured, and the display's settings."""

    pid: int = 0
    origin: tuple[int, int] | None
    pixels: tuple[int, int]
    refresh_hz: float
    synchronised: bool
    renderer: str
    screens: int
    window: tuple[int, int] | None
    width_cm: float
    distance_cm: float
    photodiode: str
    trigger_port: str
    trigger_baud: int = 115_200
    delay_ms: float = 0.0
    delay: float


@dataclass(frozen=True)
class Note(LogEntry, event="note"):
    text: str


class Fault(Note, event="fault"):
    """A note that the desk wrote itself."""


class TakenOver(Note, event="taken_over"):
    """In words, what came from which earlier run. ``carry`` and ``earlier_days`` hold it."""


@dataclass(frozen=True)
class Threshold(LogEntry, event="threshold"):
    threshold: float


@dataclass(frozen=True)
class RatingShare(LogEntry, event="rating_share"):
    """The experimenter's choice for all the run's online trials. Each later file repeats it."""

    share: float
    text: str

    @classmethod
    def of(cls, share: float, time: float) -> Self:
        text = f"The experimenter chose to have a random {share:.0%} of the online trials rated."
        return cls(share, text, time=time)


@dataclass(frozen=True)
class GapStart(LogEntry, event="gap/start"):
    stream: str


@dataclass(frozen=True)
class GapEnd(GapStart, event="gap/end"):
    seconds: float


class DeskLost(LogEntry, event="desk/lost"):
    """The desk has died, and the recorder goes on alone."""


@dataclass(frozen=True)
class RunEnd(LogEntry, event="run/end"):
    failure: str
