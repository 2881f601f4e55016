"""The picture of an excerpt: traces, markers, bad channels and the decoder's window."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph
from PySide6.QtCore import QLineF, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPen, QWheelEvent

from bci_desk.recording.rejections import ChannelMark
from bci_desk.reports.browsing.excerpt import Excerpt
from bci_desk.reports.browsing.overview import RunOverview, ShownTrial, Span
from bci_desk.ui import theme
from bci_desk.ui.browser.rows import LINE_PIXELS, Rows, see_through

_MARKER_LINES = 2
_SHORTEST_DRAG_PIXELS = 5
_WHEEL_PER_ROW = 40
_SHIFT_SHARE = 0.25


@dataclass(frozen=True)
class Scene:
    overview: RunOverview
    span: Span
    excerpt: Excerpt
    trial: ShownTrial | None
    marks: list[ChannelMark]


class Traces(Rows):
    dragged = Signal(object)
    """With the ``Span``. The ``channel`` is the one on which the drag began."""
    shifted = Signal(float)
    """By so many seconds."""
    top = _MARKER_LINES * LINE_PIXELS + 4

    def __init__(self) -> None:
        super().__init__("Signal")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.scene: Scene | None = None
        self.channel = ""
        self.microvolts_per_row = 50.0
        self.most_rows = 0
        """0 for all."""
        self._first_row = 0
        self._drag: tuple[float, float] | None = None
        self._wheel = 0

    def show_scene(self, scene: Scene | None) -> None:
        self.scene = scene
        self.span = scene.span if scene else Span(0.0, 1.0)
        self.choose_channel(self.channel)

    def choose_channel(self, label: str) -> None:
        """It is scrolled into view."""
        labels = self.scene.overview.labels if self.scene else []
        self.channel = label
        first_row = self._first_row
        if label in labels and self.most_rows:
            row = labels.index(label)
            first_row = min(max(first_row, row + 1 - self.most_rows), row)
        self._scroll_to(first_row)

    def _scroll_to(self, first_row: int) -> None:
        labels = self.scene.overview.labels if self.scene else []
        n_rows = min(self.most_rows or len(labels), len(labels))
        self._first_row = min(max(first_row, 0), len(labels) - n_rows)
        self.name_rows(labels[self._first_row : self._first_row + n_rows])
        self.update()

    def draw(self, painter: QPainter) -> None:
        scene = self.scene
        assert scene is not None
        colours = theme.current()
        marks = [m for m in scene.marks if m.channel in self.labels and m.overlaps(*self.span)]
        dropped = scene.trial.dropped if scene.trial else ()
        flagged = dict.fromkeys([*dropped, *(mark.channel for mark in marks)], colours.warning)
        self.draw_labels(painter, flagged | {self.channel: colours.accent})
        origin = scene.overview.span.start
        seconds = self.round_seconds(origin)
        self.draw_ticks(painter, ((origin + second, f"{second:.7g} s") for second in seconds))
        self._draw_markers(painter, scene.overview)

        painter.setClipRect(self.area)
        if scene.trial and scene.trial.window:
            painter.fillRect(self.box(*scene.trial.window), see_through(colours.accent, 0.1))
        for mark in marks:
            box = self.box(mark.start, mark.stop, mark.channel)
            painter.fillRect(box, see_through(colours.warning, 0.35))
        if self._drag:
            box = self.box(*self._dragged_span(self._drag), self.channel)
            painter.fillRect(box, see_through(colours.accent, 0.45))
        pens = dict.fromkeys(dropped, colours.warning) | {self.channel: colours.accent}
        self._draw_traces(painter, scene.excerpt, pens)

    def _draw_traces(self, painter: QPainter, excerpt: Excerpt, colours: dict[str, str]) -> None:
        x = self.x_of(excerpt.times)
        reach = len(self.labels)  # Qt is slow with lines that go far outside the picture
        for row, label in enumerate(self.labels):
            heights = excerpt.microvolts[:, self._first_row + row] / self.microvolts_per_row
            y = self.top + (row + 0.5 - heights.clip(-reach, reach)) * self.row_height
            painter.setPen(QPen(QColor(colours.get(label, theme.current().trace)), 0))
            painter.drawPath(pyqtgraph.arrayToQPath(x, y, connect="finite"))

    def _draw_markers(self, painter: QPainter, overview: RunOverview) -> None:
        """A name that has no room is left out, and its line stays."""
        colours = theme.current()
        free_from = np.zeros(_MARKER_LINES)
        for time, name in overview.markers:
            if not self.span.start <= time <= self.span.stop:
                continue
            x = self.x_of(time)
            painter.setPen(QPen(QColor(colours.faint), 0, Qt.PenStyle.DashLine))
            painter.drawLine(QLineF(x, self.top, x, self.area.bottom()))
            width = painter.fontMetrics().horizontalAdvance(name)
            left = min(x, self.width() - width - 2)
            for line in np.flatnonzero(free_from <= left)[-1:]:
                painter.setPen(QColor(colours.text))
                painter.drawText(QPointF(left, (line + 1) * LINE_PIXELS + 1), name)
                free_from[line] = left + width + 4

    def _dragged_span(self, drag: tuple[float, float]) -> Span:
        return Span(*sorted(map(self.time_at, drag)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.labels and event.button() == Qt.MouseButton.LeftButton:
            self.choose_channel(self.labels[self.row_at(event.position().y())])
            self._drag = (event.position().x(), event.position().x())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drag:
            self._drag = (self._drag[0], event.position().x())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag = self._drag
        self._drag = None
        self.update()
        if drag and abs(drag[1] - drag[0]) >= _SHORTEST_DRAG_PIXELS:
            self.dragged.emit(self._dragged_span(drag))

    def wheelEvent(self, event: QWheelEvent) -> None:
        n_rows, self._wheel = divmod(self._wheel - event.angleDelta().y(), _WHEEL_PER_ROW)
        self._scroll_to(self._first_row + n_rows)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if self.scene and self.labels and key in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            labels = self.scene.overview.labels
            row = labels.index(self.channel) if self.channel in labels else -1
            row += 1 if key == Qt.Key.Key_Down else -1
            self.choose_channel(labels[row % len(labels)])
        elif self.scene and key in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            seconds = _SHIFT_SHARE * (self.span.stop - self.span.start)
            self.shifted.emit(seconds if key == Qt.Key.Key_Right else -seconds)
        else:
            super().keyPressEvent(event)
