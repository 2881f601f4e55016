"""``record`` and ``replay``."""

import math
import sys
import threading
import time
from argparse import Namespace

from bci_desk.cli.console import stop_signal, tell
from bci_desk.cli.options import choices_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing
from bci_desk.core.windows import keep_time
from bci_desk.recording.recorder import MAY_SLEEP, STEP_SECONDS, Recorder, Status, disk_warning
from bci_desk.recording.rescue import Overwritten, free_name
from bci_desk.session.settings import load_settings
from bci_desk.streams.discovery import find_named
from bci_desk.streams.network import choose_network

_DRAIN_SECONDS = 1.0


def record(arguments: Namespace) -> None:
    out, seconds = arguments.out, arguments.seconds
    if out.suffix.lower() != ".xdf":
        raise DeskError(f"--out must end in .xdf; got {out}.")
    refuse_existing(out)
    choose_network(load_settings().lab_network)
    streams = find_named(arguments.stream, with_markers=True)
    tell(filter(None, [disk_warning(out.parent, streams, (seconds or 3600) / 60)]))
    keep_time()
    recorder = Recorder(out, streams)
    recorder.start(any_clock=arguments.any_clock)
    stop = stop_signal()
    print(f"Recording into {out}. Ctrl+C ends it.", flush=True)
    if not recorder.kept_awake:
        print(MAY_SLEEP, flush=True)
    seconds = seconds or math.inf
    while True:
        try:
            _record(recorder, seconds, stop)
            break
        except Overwritten as error:
            seconds -= recorder.status().seconds
            recorder = Recorder(free_name(out), recorder.headers, continues=True)
            recorder.start()
            _say(f"{error} The recording goes on in {recorder.path}.")
    for header, count in zip(recorder.headers, recorder.received, strict=True):
        print(f'"{header.name}": {count} samples')


def _record(recorder: Recorder, seconds: float, stop: threading.Event) -> None:
    before = Status(recorder.path, [], [])
    try:
        while not stop.is_set() and before.seconds < seconds:
            time.sleep(STEP_SECONDS)
            recorder.step()
            before = _announce(recorder.status(), before)
    finally:
        recorder.close()
    for notice in recorder.status().notices[len(before.notices) :]:
        _say(notice)


def _announce(status: Status, before: Status) -> Status:
    for alarm in status.alarms:
        if alarm not in before.alarms:
            _say(f"Alarm at {status.seconds:.1f} s: {alarm}")
    for notice in status.notices[len(before.notices) :]:
        _say(notice)
    if before.alarms and not status.alarms:
        _say(f"Recording again at {status.seconds:.1f} s.")
    return status


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def replay(arguments: Namespace) -> None:
    from bci_desk.recording.readers import open_recording
    from bci_desk.recording.replay import Replay

    choose_network(load_settings().lab_network)
    player = Replay(open_recording(arguments.file, choices_of(arguments)))
    tell(player.warnings)
    stop = stop_signal()
    for outlet in player.outlets:
        print(f'Publishing "{outlet.header.name}": {outlet.header.describe()}')
    print("It starts when a program subscribes. Ctrl+C ends it.", flush=True)
    player.await_consumer(stop.is_set)
    player.play(stop.is_set)
    while arguments.loop and not stop.is_set():
        player.play(stop.is_set)
    stop.wait(_DRAIN_SECONDS)  # an outlet drops what it has not sent when it closes
