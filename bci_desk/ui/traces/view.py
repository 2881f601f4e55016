"""The picture of the traces: the sweep, with labels, event marks and scale bars around it."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QFont, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.features.sweep import DisplayFilters, Sweep
from bci_desk.session.monitor import Monitor
from bci_desk.streams.events import FIXATION, SLIDER, TRIAL_END, Event
from bci_desk.ui import theme

# A trace adds its weight to every pixel it covers, so the sum says which kinds are there.
BAD, EEG, EOG = 1, 1 << 15, 1 << 30
_UNSHOWN = (TRIAL_END, FIXATION, SLIDER)
"""They come together with other markers, whose names they would cover."""
_GAP_COLUMNS, _AT_ONCE = 10, 200
_LEFT, _RIGHT, _BOTTOM, _TOP = 72, 54, 18, 40
_MARK_WIDTH, _MOST_MARKS, _MOST_NAMED_MARKS = 110, 200, 24
_EOG_MICROVOLTS = 400.0
_BARS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
_RIGHT_MIDDLE = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Canvas:
    """The sweep as pixels. Only the columns that have changed are ever drawn again.

    ``centres`` and ``gains`` give each shown row's line and pixels per µV, in device pixels.
    """

    def __init__(
        self, sweep: Sweep, height: int, rows: Array, centres: Vector, gains: Vector, kinds: Array
    ) -> None:
        self.width = len(sweep.low)
        self._sweep, self._height = sweep, height
        self._rows, self._centres, self._gains, self._kinds = rows, centres, gains, kinds
        self._pixels = np.empty((height, self.width), np.uint32)
        self.image = QImage(self._pixels.data, self.width, height, QImage.Format.Format_RGB32)
        colours = theme.current()
        names = (colours.panel, colours.line, colours.trace, colours.accent)
        self._colours = np.array([QColor(name).rgb() for name in names], np.uint32)
        self._pixels[:], self._n_restored = self._colours[0], 0

    def restore(self) -> list[tuple[int, int]]:
        """Draws a part of what the sweep held at the start. All at once would stall the window."""
        columns = np.arange(self._n_restored, min(self._n_restored + _AT_ONCE, self.width))
        self._n_restored += len(columns)
        return self.draw(columns) if len(columns) else []

    def draw(self, columns: Array) -> list[tuple[int, int]]:
        """Returns the spans of columns that changed: these, and the gap that runs ahead of them."""
        ends = (self._sweep.high[columns][:, self._rows], self._sweep.low[columns][:, self._rows])
        top, bottom = (self._centres - end * self._gains for end in ends)
        weights = np.where(np.isnan(top), 0, self._kinds).ravel()
        size = len(columns) * (self._height + 1)
        starts = np.arange(len(columns))[:, None] * (self._height + 1)
        edges = [
            np.fmin(np.fmax(y, 0), self._height).astype(int) + starts for y in (top, bottom + 1)
        ]
        steps = np.bincount(edges[0].ravel(), weights, size) - np.bincount(
            edges[1].ravel(), weights, size
        )
        cover = steps.reshape(len(columns), -1)[:, :-1].cumsum(axis=1)
        self._pixels[:, columns] = self._colours[
            (cover >= BAD) * 1 + (cover >= EEG) + (cover >= EOG)
        ].T
        cursor = self._sweep.columns_done
        self._pixels[:, np.arange(cursor, cursor + _GAP_COLUMNS) % self.width] = self._colours[0]
        first, last = int(columns[0]), int(columns[0]) + len(columns) + _GAP_COLUMNS
        return [(first, last), *([(0, last - self.width)] if last > self.width else [])]


@dataclass(frozen=True)
class Look:
    microvolts: float = 50.0
    """Between two EEG rows."""
    seconds: float = 10.0
    first: int = 0
    count: int = 0
    """How many EEG rows are shown; 0 for all."""
    filters: DisplayFilters = DisplayFilters()


class TraceView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Live traces")
        self.setMinimumSize(240, 160)
        self.look = Look()
        self.monitor: Monitor | None = None
        self.sweep: Sweep | None = None
        self.marks: deque[tuple[int, str, int]] = deque(maxlen=_MOST_MARKS)
        self._canvas: Canvas | None = None
        self._labels: list[str] = []
        """Of the rows that are laid out. The monitor may have others already."""
        self._n_marks = 0
        self._small = QFont(self.font())
        self._small.setPixelSize(10)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._settle = QTimer(self, singleShot=True, interval=60)
        self._settle.timeout.connect(lambda: self.rebuild(keep_sweep=True))

    @property
    def _area(self) -> QRectF:
        """The sweep's."""
        return QRectF(_LEFT, 0, self.width() - _LEFT - _RIGHT, self.height() - _BOTTOM)

    def resizeEvent(self, event: Any) -> None:
        self._settle.start()

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self._area
        with QPainter(self) as painter:
            for exposed in map(QRectF, event.region()):  # type: ignore[call-overload,unused-ignore]
                painter.setClipRect(exposed)
                painter.fillRect(exposed, QColor(theme.current().panel))
                if exposed.left() < area.left():
                    self._paint_labels(painter)
                if exposed.right() > area.right():
                    self._paint_bars(painter)
                if exposed.bottom() > area.bottom():
                    self._paint_axis(painter)
                if not (inside := exposed & area).isEmpty():
                    painter.setClipRect(inside)
                    self._paint_sweep(painter, inside)

    def rebuild(self, keep_sweep: bool = False) -> None:
        """After a change of monitor, size, look or theme."""
        self.update()
        width, height, ratio = self._area.width(), self._area.height(), self.devicePixelRatioF()
        monitor, look = self.monitor, self.look
        if monitor is None or not monitor.labels or monitor.montage is None:
            self.sweep = self._canvas = None
            return
        if self.sweep is None or not keep_sweep or len(self.sweep.low) != int(width * ratio):
            self.sweep = Sweep(
                len(monitor.labels),
                int(width * ratio),
                look.seconds,
                monitor.header.sfreq,
                look.filters,
            )
            self.marks.clear()
            if len(recent := monitor.recent(look.seconds / 2)):
                self.sweep.extend(recent)
        self._lay_out(monitor, height)
        self._labels = [monitor.labels[row] for row in self._rows]
        bad = np.isin(self._labels, list(monitor.montage.bad_labels))
        kinds = np.where(bad, BAD, np.where(self._is_eog, EOG, EEG))
        self._canvas = Canvas(
            self.sweep,
            int(height * ratio),
            self._rows,
            self._centres * ratio,
            self._gains * ratio,
            kinds,
        )

    def extend(self, rows: Matrix | None, marks: list[Event]) -> None:
        if self.sweep is None or self._canvas is None or self.monitor is None:
            return
        changed = self._canvas.restore()
        if rows is not None and len(columns := self.sweep.extend(rows)):
            changed += self._canvas.draw(columns)
        for first, last in changed:
            self._repaint(first, (last - first) / self.devicePixelRatioF())
        oldest = self.sweep.columns_done - self._canvas.width
        while self.marks and self.marks[0][0] <= oldest:
            self._repaint(self.marks.popleft()[0], _MARK_WIDTH)
        for mark in (mark for mark in marks if mark.name not in _UNSHOWN):
            ago = max(self.monitor.newest - mark.time, -0.5) * self.sweep.columns_per_second
            self._n_marks += 1
            self.marks.append(
                (self.sweep.columns_done - round(ago), mark.name[:18], self._n_marks % 3)
            )
            self._repaint(self.marks[-1][0], _MARK_WIDTH)

    def _x(self, column: int) -> float:
        return (
            _LEFT + column % (self._canvas.width if self._canvas else 1) / self.devicePixelRatioF()
        )

    def _repaint(self, column: int, width: float) -> None:
        changed = QRectF(self._x(column) - 1, 0, width + 2, self.height()) & self._area
        self.update(changed.toAlignedRect())

    def _lay_out(self, monitor: Monitor, height: float) -> None:
        """EEG from the top; EOG set apart below it, in taller rows with a scale of their own."""
        n_eeg, n_eog = len(monitor.labels) - monitor.n_eog, monitor.n_eog
        eeg = np.arange(n_eeg)[self.look.first :][: self.look.count or n_eeg]
        eog_step = min(max(0.07 * height, 24), 60)
        self._divide = height - n_eog * eog_step
        self._step = (self._divide - _TOP - 6) / max(len(eeg), 1)
        self._rows = np.append(eeg, n_eeg + np.arange(n_eog))
        self._is_eog = self._rows >= n_eeg
        self._centres = np.append(
            _TOP + (np.arange(len(eeg)) + 0.5) * self._step,
            self._divide + (np.arange(n_eog) + 0.5) * eog_step,
        )
        self._gains = np.where(
            self._is_eog, eog_step / _EOG_MICROVOLTS, self._step / self.look.microvolts
        )

    def _paint_sweep(self, painter: QPainter, exposed: QRectF) -> None:
        colours, area = theme.current(), self._area
        if self._canvas is None:
            painter.setFont(self.font())
            painter.setPen(QColor(colours.faint))
            painter.drawText(
                area,
                Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap,
                "The traces appear here once an amplifier is chosen.",
            )
            return
        ratio = self.devicePixelRatioF()
        first = max(int((exposed.left() - _LEFT) * ratio), 0)
        source = QRectF(
            first,
            0,
            min(int(exposed.width() * ratio) + 2, self._canvas.width - first),
            self._canvas.image.height(),
        )
        painter.drawImage(
            QRectF(_LEFT + first / ratio, 0, source.width() / ratio, source.height() / ratio),
            self._canvas.image,
            source,
        )
        painter.fillRect(QRectF(area.left(), self._divide, area.width(), 1), QColor(colours.line))
        line = QColor(colours.warning)
        line.setAlpha(130)
        for column, name, level in self.marks:
            if exposed.left() - _MARK_WIDTH <= (x := self._x(column)) <= exposed.right():
                painter.fillRect(QRectF(x, 12 * level + 2, 1, area.height()), line)
                if len(self.marks) <= _MOST_NAMED_MARKS:
                    painter.setFont(self._small)
                    painter.setPen(QColor(colours.warning))
                    painter.drawText(QPointF(x + 3, 12 * level + 11), name)

    def _paint_labels(self, painter: QPainter) -> None:
        if self._canvas is None or self.monitor is None:
            return
        painter.setFont(self._small)
        every = int(np.ceil(5 / self._step))  # in two columns where one would be too tight
        for index, (label, y, eog) in enumerate(
            zip(self._labels, self._centres, self._is_eog, strict=True)
        ):
            if eog or index % every == 0:
                shift = 32 * (self._step < 11 and not eog and index // every % 2)
                painter.setPen(QColor(theme.current().accent if eog else theme.current().text))
                painter.drawText(QRectF(0, y - 8, _LEFT - 4 - shift, 16), _RIGHT_MIDDLE, label)

    def _paint_bars(self, painter: QPainter) -> None:
        if self._canvas is None:
            return
        painter.setFont(self._small)
        for eog, bottom in ((False, self._divide - 8), (True, self._area.bottom() - 6)):
            if len(gains := self._gains[self._is_eog == eog]):
                microvolts = next((bar for bar in _BARS if bar * gains[0] >= 14), _BARS[-1])
                colour = QColor(theme.current().accent if eog else theme.current().text)
                left = self.width() - _RIGHT + 5
                length = microvolts * gains[0]
                painter.fillRect(QRectF(left, bottom - length, 2, length), colour)
                painter.setPen(colour)
                painter.drawText(QPointF(left + 5, bottom - length / 2 + 4), f"{microvolts} µV")

    def _paint_axis(self, painter: QPainter) -> None:
        if self._canvas is None:
            return
        painter.setFont(self._small)
        painter.setPen(QColor(theme.current().faint))
        area, seconds = self._area, self.look.seconds
        for second in range(0, int(seconds) + 1, 1 if seconds <= 10 else 5):
            painter.drawText(
                QPointF(_LEFT + area.width() * second / seconds - 3, area.bottom() + 13),
                f"{second} s",
            )
