"""``record`` and ``replay``."""

import sys
import time
from argparse import Namespace

from bci_desk.cli.console import stop_signal, tell
from bci_desk.cli.files import choices_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing
from bci_desk.core.windows import keep_time
from bci_desk.recording.recorder import MAY_SLEEP, STEP_SECONDS, Recorder, Status, disk_warning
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
    said: list[str] = []
    try:
        print(f"Recording into {out}. Ctrl+C ends it.", flush=True)
        if not recorder.kept_awake:
            print(MAY_SLEEP, flush=True)
        while not stop.is_set() and (status := recorder.status()).seconds < (
            seconds or float("inf")
        ):
            said = _announce(status, said)
            time.sleep(STEP_SECONDS)
            recorder.step()
    finally:
        recorder.close()
    for header, count in zip(recorder.headers, recorder.received, strict=True):
        print(f'"{header.name}": {count} samples')


def _announce(status: Status, said: list[str]) -> list[str]:
    full = f"The file cannot be written ({status.write_error}). Free some space now."
    alarms = [
        text
        for text in (*status.silent, *status.unaligned, (full if status.write_error else ""))
        if text
    ]
    if alarms != said:
        lines = [f"Alarm at {status.seconds:.1f} s: {text}" for text in alarms if text not in said]
        if not alarms:
            lines = [f"Recording again at {status.seconds:.1f} s."]
        for line in lines:
            print(line, file=sys.stderr, flush=True)
    return alarms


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
