"""From an epoch's last sample to its published prediction."""

import contextlib
import queue
import tempfile
from pathlib import Path

import numpy as np

from bci_desk.core import folders
from bci_desk.core.system import until
from bci_desk.features.electrodes import Electrodes
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.messages import DecoderSetup, JoinFile
from bci_desk.recording.run_log import RunInfo
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.decoder import DecoderLink
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.session.run_files import model_entries
from bci_desk.streams.events import Event, predictions_header
from bci_desk.streams.header import parse_header
from bci_desk.streams.network import clock
from bci_desk.streams.presets import usual_montage
from benchmarks.harness import Figure, apart
from benchmarks.source import source

_WARM_SECONDS = 4
_TRIAL_SECONDS = 0.125
_TRIALS = 500
_REPEATS = 3
_PREDICTIONS = predictions_header("bench", True, ())


def measure(scratch: Path) -> list[Figure]:
    tails = []
    medians = []
    with source(trial_seconds=_TRIAL_SECONDS) as live:
        for _ in range(_REPEATS):
            headers = (live.signal.to_xml(), live.details.to_xml())
            published = apart(publication_times, *headers, scratch)
            ends = live.epoch_ends()
            milliseconds = [1000 * (at - ends[trial]) for trial, at in published]
            tails.append(float(np.percentile(milliseconds, 99)))
            medians.append(float(np.median(milliseconds)))
    return [
        Figure("latency", "ms, 99th percentile", tails, note=f"{_TRIALS} trials a repeat"),
        Figure("latency_median", "ms", medians),
    ]


def _recorded(
    signal: str, details: str, stack: contextlib.ExitStack
) -> tuple[DecoderSetup, JoinFile]:
    """A decoder joins a recording. This starts one, and returns the decoder's first orders."""
    from bci_desk.models.model_file import load_model

    amplifier, source = parse_header(signal), parse_header(details)
    montage = usual_montage(amplifier)
    info = RunInfo(
        participant="bench",
        day=1,
        protocol={"name": "corridor"},
        seed=0,
        simulated=True,
        amplifier=amplifier.identity,
        montage=montage,
    )
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    recorder = RecordingLink(Child("recorder"), folder / "a.xdf", [amplifier, source], info, True)
    stack.callback(recorder.child.stop, 0)
    model = load_model(folders.assets() / "models" / "corridor-erp-tracking.bcimodel")
    eyes = Checkpoint(eye_weights=np.full((2, len(Electrodes(montage).eeg)), 0.01))
    for entry in (*model_entries(model, (), clock()), eyes.as_logged(clock())):
        recorder.log(entry.to_event())
    until(lambda: recorder.started, recorder.poll)
    return DecoderSetup(amplifier, montage, source), JoinFile(1, True, recorder.path)


def publication_times(signal: str, details: str, scratch: str) -> list[tuple[int, float]]:
    """Each decoded trial's number and time. As in a run, the window and its traces are running."""
    from benchmarks.window import run_events, watching_window

    published: list[tuple[int, float]] = []

    def note(event: Event) -> None:
        if event.name == "prediction" and not event.details.get("undecodable"):
            published.append((event.details["trial"], event.time))

    window = watching_window(Path(scratch))
    with contextlib.ExitStack() as stack:
        link = DecoderLink(
            Child("decoder"), _PREDICTIONS, queue.SimpleQueue(), note, lambda _: None
        )
        stack.callback(link.child.stop, 0)
        for order in _recorded(signal, details, stack):
            link.child.send(order)
        until(lambda: published)
        run_events(_WARM_SECONDS + (_TRIALS + 1) * _TRIAL_SECONDS)
    window.shut_down()
    return published[-_TRIALS:]
