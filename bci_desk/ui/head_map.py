"""Heads seen from above: electrode quality, and a scalp map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QImage, QMouseEvent, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from bci_desk.core.types import Vector
from bci_desk.features.interpolation import map_weights
from bci_desk.features.quality import Quality
from bci_desk.reports.colours import BLUE, VERMILION
from bci_desk.streams.labels import on_map
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.ui import theme

_REACH = 1.5
_MAP_PIXELS = 48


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
    """A poor electrode shows the first letter of its fault, and one marked bad a cross."""

    clicked = Signal(str)

    def __init__(self) -> None:
        super().__init__("Electrode quality on the head", 190)
        self._places: dict[str, tuple[float, float]] = {}
        self._shown: tuple[Montage | None, dict[str, Quality]] = (None, {})

    def show_quality(self, montage: Montage | None, quality: dict[str, Quality]) -> None:
        if (montage, quality) != self._shown:
            self._shown = (montage, quality)
            wired = (c for c in (montage.channels if montage else ()) if c.role in ELECTRODE_ROLES)
            self._places = {c.label: place for c in wired if (place := on_map(c.eye or c.label))}
            self.update()

    def paintEvent(self, event: Any) -> None:
        colours, (montage, quality) = theme.current(), self._shown
        size, font = self.radius * (0.085 if len(self._places) > 40 else 0.12), QFont(self.font())
        font.setPixelSize(max(int(1.7 * size), 6))
        font.setBold(True)
        bad = montage.bad_labels if montage else set()
        with self.painter() as painter:
            self.outline(painter)
            painter.setFont(font)
            for name, place in self._places.items():
                verdict, centre = quality.get(name), self.point(*place)
                good = verdict is Quality.GOOD and name not in bad
                fill = (
                    colours.line
                    if name in bad or verdict is None
                    else colours.accent
                    if good
                    else colours.warning
                )
                own = size * (0.7 if good or verdict is None else 1.15)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(fill))
                painter.drawEllipse(centre, own, own)
                painter.setPen(QColor(colours.text if name in bad else colours.panel))
                letter = (
                    "×" if name in bad else "" if good or verdict is None else verdict[0].upper()
                )
                painter.drawText(
                    QRectF(centre.x() - 20, centre.y() - 20, 40, 40),
                    Qt.AlignmentFlag.AlignCenter,
                    letter,
                )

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
