"""Each electrode's state, the worst first: as a table, on the head, and as a spectrum."""

import time
from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QCursor, QFont
from PySide6.QtWidgets import QBoxLayout, QTabWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from bci_desk.core.types import Vector
from bci_desk.features.quality import ADVICE, FAULTS, ElectrodeState, Quality, QualityReport
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.ui import theme
from bci_desk.ui.head_map import QualityMap
from bci_desk.ui.plots import Plot
from bci_desk.ui.widgets import label, say, tree

_COLUMNS = ("Bad", "Electrode", "Signal", "Noise, µV", "Mains, µV", "Offset, µV", "Impedance, kΩ")
_LARGE = 2.2
_AIMING_SECONDS = 3.0
_SMOOTHED_BINS = 3


class GellingView(QWidget):
    marked = Signal(set)
    """All the labels that the user wants marked bad."""

    def __init__(self) -> None:
        super().__init__()
        self.advice, self.table = label(role="heading"), tree("Electrodes", _COLUMNS)
        self.table.itemChanged.connect(self._ticked)
        self.head, self._spectrum = QualityMap(), Plot("Spectrum")
        self.head.clicked.connect(lambda name: self.marked.emit(self._bad ^ {name}))
        self.table.setMinimumHeight(110)
        spectrum = QWidget()
        inside = QVBoxLayout(spectrum)
        inside.addWidget(self._spectrum.caption)
        inside.addWidget(self._spectrum, 1)
        self.pictures = QTabWidget()
        self.pictures.addTab(self.head, "Head")
        self.pictures.addTab(spectrum, "Spectrum")
        self._sides = QBoxLayout(QBoxLayout.Direction.TopToBottom)
        self._sides.addWidget(self.table, 3)
        self._sides.addWidget(self.pictures, 4)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.advice)
        layout.addLayout(self._sides, 1)
        self._bad: set[str] = set()
        self._labels: list[str] = []
        self._pointer, self._pointer_moved = QCursor.pos(), 0.0
        self._shown: tuple[object, ...] = ()

    def set_large(self, large: bool) -> None:
        """Large enough to be read from the participant's chair."""
        font = QFont(self.font())
        font.setPointSizeF(font.pointSizeF() * (_LARGE if large else 1))
        self.table.setFont(font)
        self.table.header().setFont(self.font())
        self.advice.setStyleSheet(f"font-size: {font.pointSizeF():.0f}pt")
        direction = QBoxLayout.Direction
        self._sides.setDirection(direction.LeftToRight if large else direction.TopToBottom)
        self._sides.setStretch(0, 4 if large else 3)
        self._shown = ()

    def show_state(
        self, montage: Montage | None, report: QualityReport | None, kiloohms: Mapping[str, float]
    ) -> None:
        shown = (montage, id(report), kiloohms, theme.current(), self.pictures.currentIndex())
        if shown == self._shown:
            return
        self._shown, self._bad = shown, montage.bad_labels if montage else set()
        wired = [c.label for c in montage.channels if c.role in ELECTRODE_ROLES] if montage else []
        states = {state.label: state for state in report.electrodes} if report else {}
        poor = [
            s for s in states.values() if s.quality is not Quality.GOOD and s.label not in self._bad
        ]
        if sorted(wired) != sorted(self._labels) or not self._is_pointed_at():
            self._labels = list(dict.fromkeys([*(state.label for state in poor), *wired]))
        self._fill(states, kiloohms)
        self.head.show_quality(montage, states, kiloohms)
        if poor:
            worst, more = poor[0], f" {len(poor) - 1} more are poor." if len(poor) > 2 else ""
            text = f"{worst.label} is {FAULTS[worst.quality]}. {ADVICE[worst.quality]}{more}"
            say(self.advice, text, "warning")
        else:
            say(
                self.advice,
                "Every electrode in use has a good signal." if states else "",
                "heading",
            )
        if report and self._spectrum.isVisible():
            chosen = self.table.currentItem()
            self._draw_spectrum(
                report,
                chosen.text(1) if chosen and chosen.isSelected() else report.electrodes[0].label,
            )

    def _is_pointed_at(self) -> bool:
        """Rows must not move under a pointer that is about to click one."""
        if (place := QCursor.pos()) != self._pointer:
            self._pointer, self._pointer_moved = place, time.monotonic()
        return self.table.underMouse() and time.monotonic() < self._pointer_moved + _AIMING_SECONDS

    def _fill(self, states: Mapping[str, ElectrodeState], kiloohms: Mapping[str, float]) -> None:
        table, colours = self.table, theme.current()
        with QSignalBlocker(table):
            while table.topLevelItemCount() > len(self._labels):
                table.takeTopLevelItem(0)
            for index, name in enumerate(self._labels):
                item, state = table.topLevelItem(index) or QTreeWidgetItem(table), states.get(name)
                figures = (state.noise, state.mains, state.offset) if state else (None,) * 3
                texts = [name, state.quality if state else ""]
                texts += ["" if x is None else f"{x:z.0f}" for x in (*figures, kiloohms.get(name))]
                is_poor = state is not None and state.quality is not Quality.GOOD
                usual = colours.warning if is_poor else colours.text
                colour = QColor(colours.faint if name in self._bad else usual)
                item.setCheckState(
                    0, Qt.CheckState.Checked if name in self._bad else Qt.CheckState.Unchecked
                )
                for column, text in enumerate(texts, 1):
                    item.setText(column, text)
                    item.setForeground(column, colour)
        table.setColumnHidden(len(_COLUMNS) - 1, not kiloohms)
        for column in range(len(_COLUMNS) - (1 if kiloohms else 2)):  # the last one stretches
            table.resizeColumnToContents(column)
            table.setColumnWidth(column, table.columnWidth(column) + table.font().pointSize())

    def _draw_spectrum(self, report: QualityReport, name: str) -> None:
        def decibels(density: Vector) -> Vector:
            smooth = np.convolve(density, np.ones(_SMOOTHED_BINS) / _SMOOTHED_BINS, "same")
            return np.asarray(10 * np.log10(np.maximum(smooth, 1e-4)))

        colours, plot = theme.current(), self._spectrum
        plot.begin("Power (dB) by frequency (Hz):")
        usual = np.median(list(report.densities.values()), axis=0)
        plot.series("median electrode", report.frequencies, decibels(usual), colours.accent)
        if name in report.densities:
            plot.series(name, report.frequencies, decibels(report.densities[name]), colours.warning)
        plot.axes.setRange(xRange=(0, report.frequencies[-1]), yRange=(-20, 40), padding=0.02)
        plot.end()

    def _ticked(self, item: QTreeWidgetItem) -> None:
        labels, self._shown = self._bad ^ {item.text(1)}, ()  # a refused mark must not stay ticked
        QTimer.singleShot(0, self, lambda: self.marked.emit(labels))
