"""CPU per painted frame of the live traces: the whole desk against two other viewers."""

import statistics
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bci_desk.streams.network import clock, lsl
from benchmarks.harness import REPEATS, Figure, apart
from benchmarks.source import NAME, source

_SPAN_SECONDS, _REPEAT_SECONDS = 10, 4
_ROW_MICROVOLTS = 50


def measure(scratch: Path) -> list[Figure]:
    with source():
        own, own_rates = apart(ours, scratch)
        peers = {peer.__name__: apart(peer) for peer in (mne_lsl_viewer, pylsl_viewer)}
    figures = []
    for name, (costs, rates) in peers.items():
        note = f"{statistics.median(own_rates):.1f} against {statistics.median(rates):.1f} frames/s"
        figures.append(Figure(f"traces_{name}", "ms CPU/frame", own, costs, note))
    best = min(figures, key=lambda figure: figure.ratio or 0)
    return [replace(best, name="traces", note="against the better one"), *figures]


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
        return _frames(window.traces.view)
    finally:
        window.shut_down()


def mne_lsl_viewer() -> tuple[list[float], list[float]]:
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


def pylsl_viewer() -> tuple[list[float], list[float]]:
    """pylsl's ReceiveAndPlot, with pyqtgraph's downsampling to peaks, which it leaves unused."""
    import pyqtgraph as pg
    from pylsl.examples import ReceiveAndPlot as viewer
    from PySide6.QtCore import QTimer

    from bci_desk.ui.window import FRAME_MS
    from benchmarks.window import TRACES_SIZE

    viewer.plot_duration, window = _SPAN_SECONDS, pg.plot()
    window.resize(*TRACES_SIZE)
    plot = window.getPlotItem()
    inlet = viewer.DataInlet(lsl().resolve_byprop("name", NAME, 1, 10)[0], plot)
    plot.clear()
    plot.disableAutoRange()
    plot.setYRange(0, _ROW_MICROVOLTS * inlet.channel_count)
    inlet.curves = [_Downsampled(plot.plot(), row) for row in range(inlet.channel_count)]

    def frame() -> None:
        inlet.pull_and_plot((now := clock()) - _SPAN_SECONDS, plot)
        plot.setXRange(now - _SPAN_SECONDS, now, padding=0)

    timer = QTimer(interval=FRAME_MS)
    timer.timeout.connect(frame)
    timer.start()
    return _frames(window.viewport())


class _Downsampled:
    """A curve that draws about two points for each pixel, and gives back all that it was given."""

    def __init__(self, item: Any, row: int) -> None:
        self._item, self._data = item, (np.empty(0), np.empty(0))
        item.setDownsampling(ds=20, method="peak")
        item.setSkipFiniteCheck(True)
        item.setPos(0, _ROW_MICROVOLTS * row)

    def getData(self) -> tuple[Any, Any]:
        return self._data

    def setData(self, x: Any, y: Any) -> None:
        self._data = x, y
        self._item.setData(x, y)
