"""What a run's file says about the run: who, which protocol and montage, and every event."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from pydantic import BaseModel, ConfigDict, ValidationError

from bci_desk import __version__
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.recording.log_entries import BadChannels, LogEntry, RatingShare
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams import events
from bci_desk.streams.events import Details, Event
from bci_desk.streams.montage import Montage

RUN_FORMAT = 3
RUN_START = "run/start"
Entry = TypeVar("Entry", bound=LogEntry)


class RunInfo(BaseModel):
    """The first event of the desk's log."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: int = RUN_FORMAT
    software: str = f"BCI Desk {__version__}"
    participant: str
    day: int
    protocol: dict[str, Any]
    protocol_folder: str = ""
    """Where the files that the protocol names were; empty if it names none."""
    classes: tuple[str, ...] = ()
    """What its trials are labelled with, in sorted order; empty where they are rated."""
    seed: int
    amplifier: tuple[str, str, str, str]
    """The identity of the stream that ``montage`` describes."""
    montage: Montage
    simulated: bool
    continues: str = ""
    """The name of the file that this one follows on from, after a fault."""
    amplifier_delay: float = 0.0
    """The seconds to add to a task event's time to find it among the amplifier's stamps."""
    design: dict[str, Any] = {}
    """A ``RunDesign``: this participant's conditions and questions. Empty outside a design."""

    def to_event(self, time: float) -> Event:
        return Event(RUN_START, time, cast(Details, self.model_dump(mode="json")))


@dataclass(frozen=True)
class RunFile:
    """A recording made by the desk. Event times are on the desk's clock, as they were live."""

    recording: Recording
    info: RunInfo
    signal: StoredStream
    log: list[Event]
    task_events: list[Event]

    def has(self, kind: type[LogEntry]) -> bool:
        return any(event.name == kind.event for event in self.log)

    def logged(self, kind: type[Entry], after: type[LogEntry] | None = None) -> list[Entry]:
        """With ``after``, only those that follow the first entry of that kind, if there is one."""
        names = [event.name for event in self.log]
        first = names.index(after.event) if after and after.event in names else 0
        try:
            return [kind.from_event(e) for e in self.log[first:] if e.name == kind.event]
        except (KeyError, TypeError, ValueError) as error:
            raise DeskError(f"{self.recording.path} has a damaged {kind.event} event.") from error

    def with_entries(self, entries: Iterable[LogEntry]) -> "RunFile":
        """As if these had been logged last."""
        return replace(self, log=[*self.log, *(entry.to_event() for entry in entries)])

    def with_trials(self, events: list[Event]) -> "RunFile":
        """The same for trials that were made of another program's markers."""
        return replace(self, log=[*self.log, *events], task_events=[*self.task_events, *events])

    @property
    def bad_labels(self) -> set[str]:
        """The channels that were marked bad when the file ended."""
        later = self.logged(BadChannels)
        return set(later[-1].labels) if later else self.info.montage.bad_labels

    @property
    def rating_share(self) -> float | None:
        """Of the online trials, if the experimenter chose it in place of the protocol's."""
        chosen = self.logged(RatingShare)
        return chosen[-1].share if chosen else None


def as_run(recording: Recording) -> RunFile | None:
    """None for a recording that the desk did not make."""
    log = _events(recording, events.LOG_TYPE)
    if not log or log[0].name != RUN_START:
        return None
    check_version(log[0].details.get("format"), RUN_FORMAT, f"Recording {recording.path}")
    try:
        info = RunInfo.model_validate(log[0].details)
    except ValidationError as error:
        raise DeskError(f"{recording.path} has a damaged log: {list_problems(error)}.") from error
    for stream in recording.streams:
        same_size = len(stream.header.channels) == len(info.montage.channels)
        if stream.header.identity == info.amplifier and same_size:
            # A run without a task of its own logs the trials that it made of the markers.
            task = _events(recording, events.DETAILS_TYPE) or [
                e for e in log if "label" in e.details or "external" in e.details
            ]
            return RunFile(recording, info, stream, log, task)
    return None  # somebody's recording of a replayed run


def _events(recording: Recording, kind: str) -> list[Event]:
    streams = [stream for stream in recording.streams if stream.header.type == kind]
    try:
        found = [e for s in streams for chunk in s.raw_chunks() for e in events.events_in(chunk)]
    except (ValueError, KeyError, AttributeError, TypeError) as error:
        raise DeskError(
            f"{recording.path} has a damaged event in its {kind} stream: {error}."
        ) from error
    return found
