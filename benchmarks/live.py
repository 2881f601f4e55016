"""From the inlet to a prediction: the online decoder against MNE-LSL's streams."""

import atexit
import contextlib
import os
import queue
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from bci_desk.core import folders
from bci_desk.core.system import until
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RecentSignal
from bci_desk.features.pipeline import Pipeline
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.messages import DecoderSetup, JoinFile, Logged, Stop
from bci_desk.recording.run_log import RunInfo
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.decoder import DecoderLink
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.session.run_files import model_entries
from bci_desk.streams.events import Event, predictions_header
from bci_desk.streams.header import parse_header
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet
from bci_desk.streams.presets import usual_montage
from benchmarks.harness import REPEATS, Figure, apart, cpu_percent
from benchmarks.profile import Span, seconds_by_step, timing
from benchmarks.source import EPOCH, NAME, TRIGGER, source

_WARM_SECONDS, _REPEAT_SECONDS = 4, 6
_IDLE_POLL_SECONDS = 0.2
_TRIAL_SECONDS, _TRIALS, _LATENCY_REPEATS = 0.125, 500, 3
_PROFILED_TRIALS = 60
_scratch = contextlib.ExitStack()
atexit.register(_scratch.close)
_PREDICTIONS = predictions_header("bench", True, ())


def measure_cpu(scratch: Path) -> list[Figure]:
    with source() as live:
        own = apart(our_cpu, live.signal.to_xml(), live.details.to_xml())
        return [Figure("pipeline", "% of a core", own, apart(peer_cpu))]


def measure_latency(scratch: Path) -> list[Figure]:
    """The two take turns, so that a bad minute of this machine meets both."""
    own, other = [], []
    with source(trial_seconds=_TRIAL_SECONDS) as live:
        for _ in range(_LATENCY_REPEATS):
            published = apart(our_times, live.signal.to_xml(), live.details.to_xml(), scratch)
            cut, ends = apart(peer_times), live.epoch_ends()
            own.append([1000 * (at - ends[trial]) for trial, at in published])
            other.append([1000 * (at - ends[trial]) for trial, at in cut])
        published, spans = apart(our_steps, live.signal.to_xml(), live.details.to_xml())
        ends = live.epoch_ends()
    steps = [seconds_by_step(spans, ends[trial], at) for trial, at in published]

    def percentile(q: int) -> tuple[list[float], ...]:
        return tuple([float(np.percentile(x, q)) for x in each] for each in (own, other))

    tails, middles = percentile(99), percentile(50)
    return [
        Figure("latency", "ms, 99th percentile", tails[0], tails[1], f"{_TRIALS} trials a repeat"),
        Figure("latency_median", "ms", middles[0], middles[1]),
        *(
            Figure(f"latency_{step}", "ms", [1000 * np.median([own[step] for own in steps])])
            for step in steps[0]
        ),
    ]


def _recorded(signal: str, details: str) -> tuple[DecoderSetup, JoinFile]:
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
    folder = Path(_scratch.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    recorder = RecordingLink(Child("recorder"), folder / "a.xdf", [amplifier, source], info, True)
    _scratch.callback(recorder.child.stop, 0)
    model = load_model(folders.assets() / "models" / "corridor-tracking.bcimodel")
    eyes = Checkpoint(eye_weights=np.full((2, len(Electrodes(montage).eeg)), 0.01))
    for entry in (*model_entries(model, (), clock()), eyes.as_logged(clock())):
        recorder.log(entry.to_event())
    until(lambda: recorder.started, recorder.poll)
    return DecoderSetup(amplifier, montage, source), JoinFile(1, True, recorder.path)


class _Published(list[tuple[int, float]]):
    """Each decoded trial's number and time of publication."""

    def note(self, event: Event) -> None:
        if event.name == "prediction" and not event.details.get("undecodable"):
            self.append((event.details["trial"], event.time))


def _start_decoder(signal: str, details: str) -> tuple[int, _Published]:
    """Its process, and what it publishes from now on."""
    published = _Published()
    link = DecoderLink(
        Child("decoder"), _PREDICTIONS, queue.SimpleQueue(), published.note, lambda _: None
    )
    for order in _recorded(signal, details):
        link.child.send(order)
    until(lambda: published)
    return link.child.pid, published


def our_steps(signal: str, details: str) -> tuple[list[tuple[int, float]], list[Span]]:
    """The decoder in this process, alone. The rest is LSL's delivery, and waking up."""
    from bci_desk.online.live import OnlineDecoder
    from bci_desk.online.loop import RunDecoder

    published = _Published()
    setup, file = _recorded(signal, details)
    first = iter([[file]])
    decoder = OnlineDecoder(
        setup,
        Outlet(_PREDICTIONS),
        lambda said: published.note(said.event) if isinstance(said, Logged) else None,
    )
    steps = {
        "pull": (Subscription, "pull"),
        "filters": (RecentSignal, "extend"),
        "recipe": (Pipeline, "_trial"),
        "predict": (RunDecoder, "take"),
    }
    with timing(steps) as spans:
        decoder.run(lambda: next(first, [Stop()] * (len(published) > 2 * _PROFILED_TRIALS)))
    return published[-_PROFILED_TRIALS:], spans


def _cpu_of(pid: int) -> list[float]:
    time.sleep(_WARM_SECONDS)
    return [cpu_percent(pid, _REPEAT_SECONDS) for _ in range(REPEATS)]


def our_cpu(signal: str, details: str) -> list[float]:
    """Beyond features, it predicts and learns a trial every three seconds."""
    return _cpu_of(_start_decoder(signal, details)[0])


def our_times(signal: str, details: str, scratch: str) -> list[tuple[int, float]]:
    """As in a run, the window and its traces are running."""
    from benchmarks.window import run_events, watching_window

    window = watching_window(Path(scratch))
    _, published = _start_decoder(signal, details)
    run_events(_WARM_SECONDS + (_TRIALS + 1) * _TRIAL_SECONDS)
    window.shut_down()
    return published[-_TRIALS:]


def _peer_stream(acquisition_delay: float) -> Any:
    from mne_lsl.stream import StreamLSL

    # Its buffer is rolled whole for each chunk, so a good user keeps it as short as an epoch.
    stream = StreamLSL(bufsize=3, name=NAME).connect(acquisition_delay, timeout=10)
    return stream.filter(None, 48, picks="eeg")


def peer_cpu() -> list[float]:
    """It polls as seldom as our decoder does between epochs, and cuts no epoch."""
    stream = _peer_stream(_IDLE_POLL_SECONDS)
    shares = _cpu_of(os.getpid())
    stream.disconnect()
    return shares


def peer_times() -> list[tuple[int, float]]:
    from mne_lsl.stream import EpochsStream

    cut: list[tuple[int, float]] = []

    class Timed(EpochsStream):
        """Notes each epoch in the peer's own thread, so that no polling is counted against it."""

        _n_new_epochs: int

        def _submit_acquisition_job(self) -> None:
            now = clock()
            if self._n_new_epochs > len(cut):
                counter = self._buffer[-1, round(-EPOCH[0] * self.info["sfreq"]), -1]
                cut.append((round(counter / self.info["sfreq"] / _TRIAL_SECONDS), now))
                self._n_new_epochs = len(cut)
            super()._submit_acquisition_job()

    clock()
    stream = _peer_stream(0.001)
    end = EPOCH[1] + 1 / stream.info["sfreq"]  # it leaves the last moment out
    Timed(stream, 1, 1, TRIGGER, tmin=EPOCH[0], tmax=end, baseline=None, picks="all").connect()
    time.sleep(_WARM_SECONDS + (_TRIALS + 12) * _TRIAL_SECONDS)
    return cut[-_TRIALS:]
