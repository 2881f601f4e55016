"""CPU per painted frame of the live traces: the whole desk against MNE-LSL's viewer."""

import statistics
import time
from pathlib import Path
from typing import Any

from benchmarks.harness import REPEATS, Figure, apart
from benchmarks.source import NAME, source

_SPAN_SECONDS, _REPEAT_SECONDS = 10, 4


def measure(scratch: Path) -> list[Figure]:
    with source():
        (own, own_rates), (other, other_rates) = apart(ours, scratch), apart(peer)
    rates = map(statistics.median, (own_rates, other_rates))
    note = "{:.1f} against {:.1f} frames/s".format(*rates)
    return [Figure("traces", "ms CPU/frame", own, other, note)]


def _frames(viewport: Any) -> tuple[list[float], list[float]]:
    from benchmarks.window import PaintCounter, run_events

    painted, costs, rates = PaintCounter(viewport), [], []
    run_events(_SPAN_SECONDS)
    for _ in range(REPEATS):
        painted.count, cpu, start = 0, time.process_time(), time.monotonic()
        run_events(_REPEAT_SECONDS)
        costs.append(1000 * (time.process_time() - cpu) / painted.count)
        rates.append(painted.count / (time.monotonic() - start))
    return costs, rates


def ours(scratch: str) -> tuple[list[float], list[float]]:
    from benchmarks.window import watching_window

    window = watching_window(Path(scratch))
    try:
        return _frames(window.traces.view.viewport())
    finally:
        window.shut_down()


def peer() -> tuple[list[float], list[float]]:
    """What ``StreamViewer.start`` does, which would not return."""
    from mne_lsl.lsl import StreamInlet, resolve_streams
    from mne_lsl.stream_viewer.control_gui.control_eeg import ControlGUI_EEG
    from mne_lsl.stream_viewer.scope.scope_eeg import ScopeEEG
    from PySide6.QtWidgets import QApplication

    from benchmarks.window import TRACES_SIZE

    inlet = StreamInlet(resolve_streams(timeout=5, name=NAME)[0])
    inlet.open_stream()
    time.sleep(0.2)
    QApplication([])
    controls = ControlGUI_EEG(ScopeEEG(inlet))
    plot = controls.backend._win
    plot.resize(*TRACES_SIZE)
    return _frames(plot.viewport())
