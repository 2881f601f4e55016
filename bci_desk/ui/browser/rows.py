"""What the browser's pictures of channels share: one named row each, over a horizontal axis."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter
from PySide6.QtWidgets import QSizePolicy, QWidget

from bci_desk.core.types import Array, Vector
from bci_desk.reports.browsing.overview import Span
from bci_desk.ui import theme

LINE_PIXELS = 11
_MARGIN = 6
_AXIS_PIXELS = 18
_RIGHT_MIDDLE = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_TICK_SECONDS = (0.25, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600)
_PIXELS_PER_TICK = 70


def see_through(colour: str, opacity: float) -> QColor:
    faded = QColor(colour)
    faded.setAlphaF(opacity)
    return faded


class Rows(QWidget):
    """A subclass sets ``labels`` and ``span``, and has a ``draw`` of its own."""

    top = _MARGIN
    """The room above the rows, in pixels."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMinimumSize(300, 200)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.span = Span(0.0, 1.0)
        self._small = QFont(self.font())
        self._small.setPixelSize(LINE_PIXELS - 1)
        self.name_rows([])

    def name_rows(self, labels: Sequence[str]) -> None:
        self.labels = list(labels)
        widths = map(QFontMetrics(self._small).horizontalAdvance, labels)
        self._label_width = _MARGIN + max(widths, default=0)

    @property
    def row_height(self) -> float:
        return (self.height() - self.top - _AXIS_PIXELS) / max(len(self.labels), 1)

    @property
    def area(self) -> QRectF:
        left = _MARGIN + self._label_width * self._n_label_columns
        height = self.height() - self.top - _AXIS_PIXELS
        return QRectF(left, self.top, self.width() - left - _MARGIN, height)

    @property
    def _n_label_columns(self) -> int:
        """Where the rows are too low for their names, those take turns in several columns."""
        return min(math.ceil((LINE_PIXELS - 1.5) / self.row_height), 4)

    def x_of(self, time: Any) -> Any:
        area = self.area
        share = (time - self.span.start) / max(self.span.stop - self.span.start, 1e-9)
        return area.left() + share * area.width()

    def time_at(self, x: float) -> float:
        area = self.area
        return float(np.interp(x, (area.left(), area.right()), self.span))

    def row_at(self, y: float) -> int:
        return int(np.clip((y - self.top) // self.row_height, 0, len(self.labels) - 1))

    def box(self, start: float, stop: float, label: str | None = None) -> QRectF:
        """Over one row, or over all. However short the span, it can be seen."""
        left = self.x_of(start)
        width = max(self.x_of(stop) - left, 2)
        if label is None:
            return QRectF(left, self.top, width, self.area.height())
        top = self.top + self.labels.index(label) * self.row_height
        return QRectF(left, top, width, self.row_height)

    def paintEvent(self, event: Any) -> None:
        colours = theme.current()
        with QPainter(self) as painter:
            painter.setFont(self._small)
            painter.fillRect(self.rect(), QColor(colours.panel))
            painter.setPen(QColor(colours.accent if self.hasFocus() else colours.line))
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            if self.labels:
                self.draw(painter)

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def draw_labels(self, painter: QPainter, colours: Mapping[str, str]) -> None:
        """Those without a colour are faint."""
        for row, label in enumerate(self.labels):
            left = self._label_width * (row % self._n_label_columns)
            middle = self.top + (row + 0.5) * self.row_height
            place = QRectF(left, middle - LINE_PIXELS, self._label_width, 2 * LINE_PIXELS)
            painter.setPen(QColor(colours.get(label, theme.current().faint)))
            painter.drawText(place, _RIGHT_MIDDLE, label)

    def draw_ticks(self, painter: QPainter, ticks: Iterable[tuple[float, str]]) -> None:
        bottom = self.area.bottom()
        painter.setPen(QColor(theme.current().faint))
        for time, text in ticks:
            x = self.x_of(time)
            painter.drawLine(QLineF(x, bottom, x, bottom + 3))
            width = painter.fontMetrics().horizontalAdvance(text)
            left = min(x - width / 2, self.width() - width - 2)
            painter.drawText(round(left), round(bottom + LINE_PIXELS + 3), text)

    def draw_pixels(self, painter: QPainter, colours: Array) -> None:
        """Stretched over the rows. ``colours`` are RGBA up to 255, shape (n_rows, n_columns, 4)."""
        pixels = np.ascontiguousarray(colours, np.uint8)
        height, width, _ = pixels.shape
        image = QImage(pixels.data, width, height, QImage.Format.Format_RGBA8888)
        painter.drawImage(self.area, image)

    def round_seconds(self, origin: float) -> Vector:
        """As many as have room on the axis, counted from ``origin``."""
        least = (self.span.stop - self.span.start) * _PIXELS_PER_TICK / self.area.width()
        step = next((step for step in _TICK_SECONDS if step >= least), least)
        first = math.ceil((self.span.start - origin) / step)
        return step * np.arange(first, (self.span.stop - origin) // step + 1)
