"""The recorder's process. Nothing that the desk or the task does, or fails to do, holds it up."""

import signal
import threading
import time
from pathlib import Path

from bci_desk.recording.recorder import STEP_SECONDS, Recorder
from bci_desk.recording.study import stop_request_path
from bci_desk.session.processes.pipe import Channel
from bci_desk.streams.events import Event
from bci_desk.streams.header import parse_header
from bci_desk.streams.network import clock, lsl

_STATUS_SECONDS = 0.5
_ORPHAN_SILENCE_SECONDS = 10.0


def main(desk: Channel) -> None:
    lsl()  # loaded while it waits, so that a stand-by recorder starts at once
    if (order := desk.wait()) is None:
        return
    streams = [parse_header(xml) for xml in order["streams"]]
    recorder = Recorder(Path(order["path"]), streams, parse_header(order["log"]))
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    recorder.log(Event(**order["first_event"]))
    recorder.start()
    desk.send("started")
    try:
        _record(recorder, desk, stop)
        if not stop.is_set():
            _record_alone(recorder, stop, order["alone_seconds"])
    finally:
        recorder.close()
    desk.send("closed")


def _record(recorder: Recorder, desk: Channel, stop: threading.Event) -> None:
    status_due, gone, troubled = 0.0, False, False
    while not (stop.is_set() or gone):
        time.sleep(STEP_SECONDS)
        gone = desk.peer_gone
        for message in desk.receive():
            if message["kind"] == "log":
                recorder.log(Event(**message["event"]))
            elif message["kind"] == "stop":
                stop.set()
        recorder.step()
        was_troubled, troubled = troubled, recorder.troubled
        if troubled or was_troubled or time.monotonic() > status_due:
            desk.beat("status", status=vars(recorder.status()))
            status_due = time.monotonic() + _STATUS_SECONDS


def _record_alone(recorder: Recorder, stop: threading.Event, seconds: float) -> None:
    """The desk has died. Go on until the time is up, the streams end, or a new desk asks."""
    recorder.log(Event("desk/lost", clock()))
    deadline, request = time.monotonic() + seconds, stop_request_path(recorder.path)
    while not stop.is_set() and time.monotonic() < deadline and not request.exists():
        if recorder.all_silent_for(_ORPHAN_SILENCE_SECONDS):
            break
        time.sleep(STEP_SECONDS)
        recorder.step()
    request.unlink(missing_ok=True)
