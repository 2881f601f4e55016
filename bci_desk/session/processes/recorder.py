"""The recorder's process. Nothing that the desk or the task does, or fails to do, holds it up."""

import signal
import threading
import time
from collections import deque
from collections.abc import Sequence
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from bci_desk.recording.log_entries import DeskLost
from bci_desk.recording.recorder import STEP_SECONDS, Recorder, Status
from bci_desk.recording.run_log import RunInfo
from bci_desk.recording.study import stop_request_path
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.pipe import Failure, Gone, Pipe
from bci_desk.streams.events import Event, log_header
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.network import clock, lsl

_STUCK_SECONDS = 3.0
# Without its desk a task ends after the trial under way, and a plain recording has no other end.
_ALONE_SECONDS = {True: 15.0, False: 3600.0}


Word = Enum("Word", "STOP CLOSED")
_STATUS_SECONDS = 0.5
_ORPHAN_SILENCE_SECONDS = 10.0


class Record(NamedTuple):
    path: Path
    streams: Sequence[StreamHeader]
    first_event: Event
    alone_seconds: float
    continues: bool


class Streams(NamedTuple):
    """The full headers of what is recorded. It is sent once the file exists, and at each change."""

    headers: list[StreamHeader]


class RecordingLink:
    """The desk's handle on one file. Its attributes follow the recorder at each ``poll``."""

    def __init__(
        self,
        child: Child,
        path: Path,
        streams: Sequence[StreamHeader],
        info: RunInfo,
        has_task: bool,
        continues: bool = False,
    ) -> None:
        self.child = child
        self.streams = streams
        self.status = Status(path, [""] * len(streams), [""] * len(streams))
        self.started = self.closed = self.gone = False
        self.error = ""
        self._unsaved: deque[Event] = deque()
        self._n_saved = 1  # the first event goes with the order
        self._logging = threading.Lock()
        first = info.to_event(clock())
        child.send(Record(path, streams, first, _ALONE_SECONDS[has_task], continues))

    @property
    def path(self) -> Path:
        return self.status.path

    @property
    def stuck(self) -> bool:
        return self.started and not self.gone and self.child.silence > _STUCK_SECONDS

    def log(self, event: Event) -> None:
        """Safe from any thread."""
        with self._logging:
            self._unsaved.append(event)
            self.child.send(event)

    def unsaved(self) -> list[Event]:
        """The logged events of which it has not said that they are in the file."""
        with self._logging:
            return list(self._unsaved)

    def poll(self) -> list[str]:
        """Returns its new notices."""
        n_notices = len(self.status.notices)
        for message in self.child.receive():
            match message:
                case Streams():
                    self.started = True
                    self.streams = message.headers
                case Status():
                    self.status = message
                case Word.CLOSED:
                    self.closed = True
                case Failure():
                    self.error = message.text
                case Gone() if not self.gone:
                    self.gone = True
                    self.child.dismiss()
        while self._n_saved < self.status.n_logged and self._unsaved:
            self._unsaved.popleft()
            self._n_saved += 1
        return list(self.status.notices[n_notices:])

    def stop(self) -> None:
        self.child.send(Word.STOP)


def main(desk: Pipe) -> None:
    lsl()  # loaded while it waits, so that a stand-by recorder starts at once
    if not isinstance(order := desk.wait(), Record):
        return
    recorder = Recorder(order.path, order.streams, log_header(order.path.stem), order.continues)
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    recorder.log(order.first_event)
    recorder.start()
    try:
        _record(recorder, desk, stop)
        if not stop.is_set():
            _record_alone(recorder, stop, order.alone_seconds)
    finally:
        recorder.close()
    desk.send(recorder.status())  # closing may have saved it in another place
    desk.send(Word.CLOSED)


def _record(recorder: Recorder, desk: Pipe, stop: threading.Event) -> None:
    status_due = 0.0
    gone = False
    troubled = False
    headers = None
    while not (stop.is_set() or gone):
        if recorder.headers != headers:
            headers = recorder.headers
            desk.send(Streams(headers))
        time.sleep(STEP_SECONDS)
        gone = desk.peer_gone
        for message in desk.receive():
            if isinstance(message, Event):
                recorder.log(message)
            elif message is Word.STOP:
                stop.set()
        recorder.step()
        was_troubled = troubled
        troubled = recorder.troubled
        if troubled or was_troubled or time.monotonic() > status_due:
            desk.beat(recorder.status())
            status_due = time.monotonic() + _STATUS_SECONDS


def _record_alone(recorder: Recorder, stop: threading.Event, seconds: float) -> None:
    """The desk has died. Go on until the time is up, the streams end, or a new desk asks."""
    recorder.log(DeskLost(time=clock()).to_event())
    deadline = time.monotonic() + seconds
    request = stop_request_path(recorder.path)
    while not stop.is_set() and time.monotonic() < deadline and not request.exists():
        if recorder.all_silent_for(_ORPHAN_SILENCE_SECONDS):
            break
        time.sleep(STEP_SECONDS)
        recorder.step()
    request.unlink(missing_ok=True)
