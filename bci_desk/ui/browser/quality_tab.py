"""The whole run's quality in one picture, and the spans that have been marked."""

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QPushButton, QVBoxLayout, QWidget

from bci_desk.core.text import clock_time
from bci_desk.core.types import Array
from bci_desk.features.quality import Quality
from bci_desk.recording.rejections import Rejections
from bci_desk.reports.browsing.overview import QUALITIES, RunOverview
from bci_desk.reports.colours import BLUE, ORANGE, PINK, SKY, VERMILION
from bci_desk.ui import theme
from bci_desk.ui.browser.rows import LINE_PIXELS, Rows, see_through
from bci_desk.ui.widgets import add_item, label, listing, row

_COLOURS = {
    Quality.NOISY: ORANGE,
    Quality.MAINS: VERMILION,
    Quality.FLAT: SKY,
    Quality.CLIPPED: BLUE,
    Quality.INVALID: PINK,
}
_STEPS_ACROSS = 100
_OPACITY_OF_GOOD = 0.35
_KEY = ("· dropped by the decoder", "▭ marked bad", "▮ gap", "Click to see the signal.")


class QualityTab(QWidget):
    def __init__(self, remove: QPushButton) -> None:
        super().__init__()
        self.map = QualityMap()
        self.marks = listing("Marked spans", rows=2)
        self._remove = remove
        swatches = (f'<font color="{colour}">■</font> {name}' for name, colour in _COLOURS.items())
        key = label(" &nbsp; ".join([*swatches, *_KEY]), "faint")
        key.setTextFormat(Qt.TextFormat.RichText)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.setSpacing(4)
        layout.addWidget(self.map)
        layout.addWidget(key)
        layout.addLayout(row(self.marks, remove, grow=self.marks))

    def show_run(self, overview: RunOverview, rejections: Rejections, time: float) -> None:
        self.map.show_run(overview, rejections, time)
        self.marks.clear()
        origin = overview.span.start
        for mark in rejections.marks:
            span = f"from {mark.start - origin:.2f} to {mark.stop - origin:.2f} s"
            add_item(self.marks, f"{mark.channel} {span}: {mark.reason}", mark)
        self.marks.setCurrentRow(0)
        for part in (self.marks, self._remove):
            part.setVisible(bool(rejections.marks))


class QualityMap(Rows):
    picked = Signal(float, str)
    """A time and a channel. The channel is empty if the keyboard picked."""
    top = LINE_PIXELS + 8

    def __init__(self) -> None:
        super().__init__("The run's quality")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._overview: RunOverview | None = None
        self._rejections = Rejections()
        self._cursor = 0.0

    def show_run(self, overview: RunOverview, rejections: Rejections, time: float) -> None:
        self._overview = overview
        self._rejections = rejections
        self._cursor = time
        self.span = overview.span
        self.name_rows(overview.labels)
        self.update()

    def draw(self, painter: QPainter) -> None:
        overview = self._overview
        assert overview is not None
        colours = theme.current()
        self.draw_labels(painter, {})
        seconds = self.round_seconds(self.span.start)
        whole = seconds[seconds % 1 == 0]
        self.draw_ticks(painter, ((self.span.start + time, clock_time(time)) for time in whole))
        if len(overview.checks.times):
            self.draw_pixels(painter, self._pixels(overview))
        for gap in overview.gaps:
            painter.fillRect(self.box(*gap), QColor(colours.text))
        self._draw_trials(painter, overview)
        painter.setClipRect(self.area.adjusted(0, 0, 1, 1))
        painter.setPen(QColor(colours.warning))
        for mark in (*overview.live_marks, *self._rejections.marks):
            if mark.channel in self.labels:
                painter.drawRect(self.box(mark.start, mark.stop, mark.channel))
        painter.setPen(QColor(colours.accent))
        x = self.x_of(self._cursor)
        painter.drawLine(QLineF(x, self.top, x, self.area.bottom()))

    def _pixels(self, overview: RunOverview) -> Array:
        """Each column of pixels has the worst of its checks, or else the nearest check."""
        checks = overview.checks
        edges = np.linspace(*self.span, max(round(self.area.width()), 1), endpoint=False)
        firsts = np.searchsorted((checks.times[1:] + checks.times[:-1]) / 2, edges)
        qualities = np.maximum.reduceat(checks.qualities, firsts).T
        severities = np.maximum.reduceat(checks.severities, firsts).T
        names = [_COLOURS.get(quality, theme.current().faint) for quality in QUALITIES]
        pixels = np.array([QColor(name).getRgb() for name in names], np.uint8)[qualities]
        is_good = qualities == QUALITIES.index(Quality.GOOD)
        pixels[is_good, 3] = 255 * _OPACITY_OF_GOOD * severities[is_good]
        return np.asarray(pixels)

    def _draw_trials(self, painter: QPainter, overview: RunOverview) -> None:
        """A tick above for each, and a tall one if it is rejected or was not decoded."""
        colours = theme.current()
        painter.setPen(QColor(colours.faint))
        painter.drawText(4, self.top - 5, "trials")
        dot = see_through(colours.text, 0.5)
        for trial in overview.trials.values():
            if trial.span is None:
                continue
            x = self.x_of(trial.span.start)
            if trial.is_decoded and trial.number not in self._rejections.trials:
                painter.fillRect(QRectF(x, self.top - 6, 1, 4), QColor(colours.faint))
            else:
                painter.fillRect(QRectF(x, 3, 2, self.top - 5), QColor(colours.warning))
            for channel in trial.dropped:
                y = self.top + (self.labels.index(channel) + 0.5) * self.row_height
                painter.fillRect(QRectF(x, y - 1, 2, 2), dot)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.labels:
            channel = self.labels[self.row_at(event.position().y())]
            self.picked.emit(self.time_at(event.position().x()), channel)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            step = (self.span.stop - self.span.start) / _STEPS_ACROSS
            moved = self._cursor + (step if key == Qt.Key.Key_Right else -step)
            self._cursor = float(np.clip(moved, *self.span))
            self.update()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.picked.emit(self._cursor, "")
        else:
            super().keyPressEvent(event)
