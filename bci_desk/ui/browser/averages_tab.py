"""The ERP image of the listed trials, their averages by rating or class, and a scalp map."""

from typing import Any

import numpy as np
import pyqtgraph
from PySide6.QtCore import QRectF, Signal
from PySide6.QtWidgets import QGridLayout, QSpinBox, QVBoxLayout, QWidget

from bci_desk.core.text import counted
from bci_desk.features.extractor import central_site
from bci_desk.reports.browsing.averages import SCALP_SECONDS, TrialWaves
from bci_desk.reports.colours import BLUE, VERMILION, group_colour
from bci_desk.ui import theme
from bci_desk.ui.browser.rows import see_through
from bci_desk.ui.head_map import ScalpMap
from bci_desk.ui.plots import Plot
from bci_desk.ui.widgets import chosen, combo, label, refill, row, say

_FIRST_SCALP_MS = {"marker": 280, "stimulus": 600, "response": -500}
_SATURATED_SHARE = 0.02


class AveragesTab(QWidget):
    picked = Signal(int)
    """The number of a trial in the image."""

    def __init__(self) -> None:
        super().__init__()
        self.lock = combo(())
        self.channel = combo(())
        self.scalp_ms = QSpinBox(singleStep=50, prefix="Map at ", suffix=" ms")
        self.lock.setMinimumContentsLength(16)
        self.lock.setAccessibleName("Event at time 0")
        self.channel.setAccessibleName("Channel")
        self.scalp_ms.setAccessibleName("Time of the scalp map")
        self.channel.activated.connect(self._draw)
        self.scalp_ms.valueChanged.connect(self._draw)
        self.image = Plot("ERP image")
        self.averages = Plot("Averages")
        self.scalp = ScalpMap()
        self.scalp.setFixedWidth(190)
        self._nothing = label()
        self._waves: TrialWaves | None = None
        self._pixels = pyqtgraph.ImageItem(axisOrder="row-major")
        self._scalp_span = pyqtgraph.LinearRegionItem(movable=False, pen=pyqtgraph.mkPen(None))
        self.image.axes.addItem(self._pixels)
        self.image.axes.invertY()
        self.image.axes.scene().sigMouseClicked.connect(self._pick_trial)
        self.averages.axes.addItem(self._scalp_span, ignoreBounds=True)
        self.averages.axes.scene().sigMouseClicked.connect(self._pick_time)
        self._lay_out()

    def _lay_out(self) -> None:
        self._plots = QWidget()
        grid = QGridLayout(self._plots)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        for line, plot in ((0, self.image), (2, self.averages)):
            grid.addWidget(plot.caption, line, 0)
            grid.addWidget(plot, line + 1, 0)
            grid.setRowStretch(line + 1, 1)
        grid.addWidget(self.scalp, 0, 1, 4, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.addLayout(row(self.lock, self.channel, None, self.scalp_ms))
        layout.addWidget(self._nothing, 1)
        layout.addWidget(self._plots, 1)

    def offer_locks(self, locks: tuple[str, ...]) -> None:
        refill(self.lock, ((f"Around the {lock}", lock) for lock in locks), chosen(self.lock))

    def show_waves(self, waves: TrialWaves | None) -> None:
        before = self._waves
        self._waves = None  # nothing is drawn while the fields change
        has_trials = waves is not None and bool(waves.numbers and waves.channels)
        self._plots.setVisible(has_trials)
        say(self._nothing, "" if has_trials else "No trial in the list has an epoch to average.")
        if waves is None or not has_trials:
            return
        channel = chosen(self.channel)
        if channel not in waves.channels:
            channel = central_site(waves.channels)
        refill(self.channel, ((name, name) for name in waves.channels), channel)
        self.scalp_ms.setRange(round(1000 * waves.times[0]), round(1000 * waves.times[-1]))
        if before is None or before.lock != waves.lock:
            self.scalp_ms.setValue(_FIRST_SCALP_MS[waves.lock])
        self._waves = waves
        self._draw()

    def _draw(self) -> None:
        if self._waves:
            self._draw_image(self._waves)
            self._draw_averages(self._waves)
            self._draw_scalp(self._waves)

    def _draw_image(self, waves: TrialWaves) -> None:
        rows = waves.image(chosen(self.channel))
        limit = float(np.quantile(np.abs(rows), 1 - _SATURATED_SHARE)) or 1.0
        self.image.begin(
            f"{counted(len(rows), 'trial')} in the list's order: blue −, orange +{limit:.0f} µV. "
            "Click one to see it."
        )
        self._pixels.setColorMap(pyqtgraph.ColorMap(None, [BLUE, theme.current().panel, VERMILION]))
        self._pixels.setImage(rows, levels=(-limit, limit))
        place = QRectF(waves.times[0], 0.5, np.ptp(waves.times), len(rows))
        self._pixels.setRect(place)
        self.image.axes.setRange(place, padding=0)
        self.image.end()

    def _draw_averages(self, waves: TrialWaves) -> None:
        column = waves.channels.index(chosen(self.channel))
        groups = [erp.group for erp in waves.averages]
        self.averages.begin(f"{chosen(self.channel)} (µV), time in s:")
        for erp in waves.averages:
            colour = group_colour(erp.group, groups)
            name = f"{erp.group} ({erp.n})"
            self.averages.series(name, waves.times, erp.microvolts[:, column], colour)
        self.averages.axes.setXRange(waves.times[0], waves.times[-1], padding=0)
        self.averages.axes.enableAutoRange(y=True)
        self.averages.end()

    def _draw_scalp(self, waves: TrialWaves) -> None:
        time = self.scalp_ms.value() / 1000
        self._scalp_span.setBrush(see_through(theme.current().faint, 0.15))
        self._scalp_span.setRegion((time - SCALP_SECONDS / 2, time + SCALP_SECONDS / 2))
        name, microvolts = waves.scalp(time) if waves.averages else ("", {})
        values = np.array([*microvolts.values()]) if microvolts else None
        self.scalp.show_values(list(microvolts), values, name)

    def _pick_trial(self, click: Any) -> None:
        row = round(self.image.axes.getViewBox().mapSceneToView(click.scenePos()).y()) - 1
        if self._waves and 0 <= row < len(self._waves.numbers):
            self.picked.emit(self._waves.numbers[row])

    def _pick_time(self, click: Any) -> None:
        time = self.averages.axes.getViewBox().mapSceneToView(click.scenePos()).x()
        self.scalp_ms.setValue(round(1000 * time))
