"""Heads seen from above: electrode quality, and a scalp map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QImage, QMouseEvent, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from bci_desk.core.types import Vector
from bci_desk.features.interpolation import map_weights
from bci_desk.features.quality import ElectrodeState, Quality
from bci_desk.reports.colours import BLUE, VERMILION
from bci_desk.streams.labels import on_map
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.ui import theme

_REACH, _LEAST_REACH = 1.5, 1.05
_MAP_PIXELS = 48
_ROOM_FOR_TWO_LINES = 15


class _Head(QWidget):
    def __init__(self, name: str, least: int) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMinimumSize(least, least)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    @property
    def radius(self) -> float:
        return min(self.width(), self.height()) / 2 / _REACH

    def point(self, x: float, y: float) -> QPointF:
        return QPointF(self.width() / 2 + x * self.radius, self.height() / 2 - y * self.radius)

    def painter(self) -> QPainter:
        painter = QPainter(self)
        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        return painter

    def outline(self, painter: QPainter) -> None:
        painter.setPen(QPen(QColor(theme.current().faint), 1.2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(self.point(0, 0), self.radius, self.radius)
        painter.drawPolyline([self.point(-0.13, 0.99), self.point(0, 1.16), self.point(0.13, 0.99)])


class QualityMap(_Head):
    """Each electrode has its label and, where there is room, its impedance or its noise."""

    clicked = Signal(str)

    def __init__(self) -> None:
        super().__init__("Electrode quality on the head", 190)
        self._places: dict[str, tuple[float, float]] = {}
        self._reach = _LEAST_REACH
        self._bad: set[str] = set()
        self._states: Mapping[str, ElectrodeState] = {}
        self._kiloohms: Mapping[str, float] = {}

    @property
    def radius(self) -> float:
        return min(self.width(), self.height()) / 2 / (self._reach + 0.13)

    def show_quality(
        self,
        montage: Montage | None,
        states: Mapping[str, ElectrodeState],
        kiloohms: Mapping[str, float],
    ) -> None:
        wired = (c for c in (montage.channels if montage else ()) if c.role in ELECTRODE_ROLES)
        self._places = {c.label: place for c in wired if (place := on_map(c.eye or c.label))}
        self._reach = max([_LEAST_REACH, *(abs(own) for xy in self._places.values() for own in xy)])
        self._bad = montage.bad_labels if montage else set()
        self._states, self._kiloohms = states, kiloohms
        self.update()

    def paintEvent(self, event: Any) -> None:
        colours, font = theme.current(), QFont(self.font())
        size = self.radius * (0.095 if len(self._places) > 40 else 0.13)
        has_room = size >= _ROOM_FOR_TWO_LINES
        font.setPixelSize(max(int(size * (0.62 if has_room else 0.85)), 7))
        poor = [name for name, own in self._states.items() if own.quality is not Quality.GOOD]
        with self.painter() as painter:
            self.outline(painter)
            if has_room:
                painter.drawText(
                    4, self.height() - 6, "Impedance in kΩ" if self._kiloohms else "Noise in µV"
                )
            for name in sorted(self._places, key=poor.__contains__):
                is_poor, centre = (
                    name in poor and name not in self._bad,
                    self.point(*self._places[name]),
                )
                own = max(1.25 * size, 14) if is_poor else size
                font.setBold(is_poor)
                font.setStrikeOut(name in self._bad)
                painter.setFont(font)
                painter.setPen(Qt.PenStyle.NoPen)
                fill = (
                    colours.line
                    if name in self._bad
                    else colours.warning
                    if is_poor
                    else colours.window
                )
                painter.setBrush(QColor(fill))
                painter.drawEllipse(centre, own, own)
                painter.setPen(QColor(colours.panel if is_poor else colours.text))
                text = f"{name}\n{self._figure(name)}".strip() if has_room else name
                box = QRectF(centre.x() - 40, centre.y() - 40, 80, 80)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _figure(self, name: str) -> str:
        if self._kiloohms:
            return f"{self._kiloohms[name]:.0f}" if name in self._kiloohms else ""
        return f"{self._states[name].noise:.0f}" if name in self._states else ""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        apart = {
            name: (self.point(*p) - event.position()).manhattanLength()
            for name, p in self._places.items()
        }
        if apart and min(apart.values()) < 0.2 * self.radius:
            self.clicked.emit(min(apart, key=apart.__getitem__))


class ScalpMap(_Head):
    def __init__(self) -> None:
        super().__init__("Scalp map", 130)
        self._image: QImage | None = None
        self._caption = ""

    def show_values(self, labels: Sequence[str], microvolts: Vector | None, caption: str) -> None:
        self._image, self._caption = None, ""
        if microvolts is not None:
            limit = max(float(np.abs(microvolts).max()), 1e-9)
            values = np.clip(microvolts @ map_weights(tuple(labels), _MAP_PIXELS) / limit, -1, 1)[
                :, None
            ]
            above, below = (np.array(QColor(name).getRgb()) for name in (VERMILION, BLUE))
            ends = np.where(values > 0, above, below)
            pixels = (255 + np.abs(values) * (ends - 255)).astype(np.uint8)
            self._image = QImage(
                pixels.data, _MAP_PIXELS, _MAP_PIXELS, QImage.Format.Format_RGBA8888
            ).copy()
            self._caption = f"{caption}\nblue −, orange +{limit:.1f} µV"
        self.update()

    def paintEvent(self, event: Any) -> None:
        with self.painter() as painter:
            painter.translate(0, -10)
            if self._image is not None:
                circle = QPainterPath()
                circle.addEllipse(self.point(0, 0), self.radius, self.radius)
                painter.setClipPath(circle)
                painter.drawImage(QRectF(self.point(-1, 1), self.point(1, -1)), self._image)
                painter.setClipping(False)
            self.outline(painter)
            font = QFont(self.font())
            font.setPixelSize(10)
            painter.setFont(font)
            painter.drawText(
                QRectF(0, self.point(0, -1).y() + 3, self.width(), 30),
                Qt.AlignmentFlag.AlignHCenter,
                self._caption,
            )
