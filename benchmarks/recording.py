"""The recorder's process against LabRecorder: CPU, and what a kill costs."""

import contextlib
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from bci_desk.core.system import until
from bci_desk.recording.readers import open_recording
from bci_desk.recording.recorder import Recorder
from bci_desk.recording.run_log import RunInfo
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.streams.header import StreamHeader, parse_header
from bci_desk.streams.network import clock, lsl
from bci_desk.streams.presets import usual_montage
from benchmarks.harness import REPEATS, Figure, cpu_percent, heard, say, started
from benchmarks.source import NAME, source

_REPEAT_SECONDS, _KILLS = 10, 10
_PEER_STEP_SECONDS = 0.5
_Recorder = Callable[[StreamHeader, Path], contextlib.AbstractContextManager[int]]


@contextlib.contextmanager
def _ours(signal: StreamHeader, path: Path) -> Iterator[int]:
    info = RunInfo(
        participant="bench",
        day=1,
        protocol={"name": "record"},
        seed=0,
        simulated=True,
        amplifier=signal.identity,
        montage=usual_montage(signal),
    )
    link = RecordingLink(Child("recorder"), path, [signal], info, has_task=False)
    try:
        until(lambda: link.started, link.poll)
        yield link.child.pid
    finally:
        link.child.stop(0)


@contextlib.contextmanager
def _peer(signal: StreamHeader, path: Path) -> Iterator[int]:
    with started(lab_recorder, path) as process:
        heard(process)
        until(lambda: path.exists() and path.stat().st_size > signal.bytes_per_second / 4)
        yield process.pid


@contextlib.contextmanager
def _ours_as_seldom(signal: StreamHeader, path: Path) -> Iterator[int]:
    with started(seldom_recorder, path, signal.to_xml()) as process:
        heard(process)
        yield process.pid


def seldom_recorder(path: str, signal: str) -> None:
    """Our recorder, set to write as seldom as LabRecorder does, and so to lose as much."""
    recorder = Recorder(Path(path), [parse_header(signal)])
    recorder.start()
    say("recording")
    while True:
        time.sleep(_PEER_STEP_SECONDS)
        recorder.step()


def lab_recorder(path: str) -> None:
    import labrecorder

    with labrecorder.Recording(path, lsl().resolve_byprop("name", NAME, 1, 10)):
        say("recording")
        input()


def measure_cpu(scratch: Path) -> list[Figure]:
    def shares(recorder: _Recorder) -> list[float]:
        with recorder(live.signal, path := scratch / "cpu.xdf") as pid:
            time.sleep(2)
            found = [cpu_percent(pid, _REPEAT_SECONDS) for _ in range(REPEATS)]
        path.unlink()
        return found

    with source() as live:
        own, seldom, other = map(shares, (_ours, _ours_as_seldom, _peer))
    return [
        Figure("recorder", "% of a core", own, other),
        Figure("recorder_equal_loss", "% of a core", seldom, other, "both write every 0.5 s"),
    ]


def measure_crash_loss(scratch: Path) -> list[Figure]:
    """From the last sample in the file to the kill, the amplifier's own 16 ms chunks included."""

    def loss(recorder: _Recorder, wait: float) -> float:
        with recorder(live.signal, path := scratch / "killed.xdf") as pid:
            time.sleep(wait)
            psutil.Process(pid).kill()
            killed = clock()
        stream = next(s for s in open_recording(path).streams if s.header.name == NAME)
        last = float(stream.read_all().times[-1])
        path.unlink()
        return killed - last

    rng = random.Random(0)
    waits = [rng.uniform(1, 3) for _ in range(_KILLS)]
    with source() as live:
        own, other = ([loss(recorder, wait) for wait in waits] for recorder in (_ours, _peer))
    note = f"least {min(own):.2g} and {min(other):.2g}; {_KILLS} kills"
    return [Figure("crash_loss", "s, most", [max(own)], [max(other)], note)]
