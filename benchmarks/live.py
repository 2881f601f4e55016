"""From the inlet to a prediction: the online decoder against MNE-LSL's streams."""

import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from bci_desk.core.system import until
from bci_desk.streams.network import clock
from benchmarks.harness import REPEATS, Figure, apart, cpu_percent
from benchmarks.source import EPOCH, NAME, TRIGGER, source

_WARM_SECONDS, _REPEAT_SECONDS = 4, 6
_IDLE_POLL_SECONDS = 0.2
_TRIAL_SECONDS, _TRIALS = 0.25, 400


def measure_cpu(scratch: Path) -> list[Figure]:
    with source() as live:
        own = apart(our_cpu, live.signal.to_xml(), live.details.to_xml())
        return [Figure("pipeline", "% of a core", own, apart(peer_cpu))]


def measure_latency(scratch: Path) -> list[Figure]:
    with source(trial_seconds=_TRIAL_SECONDS) as live:
        published = apart(our_times, live.signal.to_xml(), live.details.to_xml(), scratch)
        cut, ends = apart(peer_times), live.epoch_ends()
    own, other = ([1000 * (at - ends[trial]) for trial, at in times] for times in (published, cut))
    worst = ([float(np.percentile(delays, 99))] for delays in (own, other))
    note = f"medians {np.median(own):.2g} and {np.median(other):.2g}; {_TRIALS} trials"
    return [Figure("latency", "ms, 99th percentile", next(worst), next(worst), note)]


def _start_decoder(signal: str, details: str) -> list[tuple[int, float]]:
    """Returns a list that grows by each trial's number and the time that it was published."""
    from bci_desk.core import folders
    from bci_desk.features.electrodes import Electrodes
    from bci_desk.models.model_file import load_model
    from bci_desk.online.checkpoint import Checkpoint
    from bci_desk.online.event_sources import TaskEvents
    from bci_desk.online.live import DecoderSetup, OnlineDecoder
    from bci_desk.online.trials import Outcome
    from bci_desk.streams.events import predictions_header
    from bci_desk.streams.header import parse_header
    from bci_desk.streams.outlet import Outlet
    from bci_desk.streams.presets import usual_montage

    published = []

    def note(outcome: Outcome) -> None:
        if outcome.prediction is not None:
            published.append((outcome.number, clock()))

    header, outlet = parse_header(signal), Outlet(predictions_header("bench", True, ()))
    montage, task = usual_montage(header), TaskEvents(parse_header(details))
    OnlineDecoder(
        DecoderSetup(header, montage, (), task, outlet, lambda event: None, note),
        load_model(folders.assets() / "models" / "corridor-tracking.bcimodel"),
        Checkpoint(eye_weights=np.full((2, len(Electrodes(montage).eeg)), 0.01)),
    ).begin_file()
    until(lambda: published)
    return published


def _own_cpu() -> list[float]:
    time.sleep(_WARM_SECONDS)
    return [cpu_percent(os.getpid(), _REPEAT_SECONDS) for _ in range(REPEATS)]


def our_cpu(signal: str, details: str) -> list[float]:
    """Beyond features, it predicts and learns a trial every three seconds."""
    _start_decoder(signal, details)
    return _own_cpu()


def our_times(signal: str, details: str, scratch: str) -> list[tuple[int, float]]:
    """As in a run, the decoder shares its process with the window and the traces."""
    from benchmarks.window import run_events, watching_window

    window = watching_window(Path(scratch))
    published = _start_decoder(signal, details)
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
    shares = _own_cpu()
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
