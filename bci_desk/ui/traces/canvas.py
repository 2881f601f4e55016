"""The sweep as pixels. Only the columns that have changed are ever drawn again."""

import numpy as np
from PySide6.QtGui import QColor, QImage

from bci_desk.core.types import Array, Vector
from bci_desk.features.sweep import Sweep
from bci_desk.ui import theme

# A trace adds its weight to every pixel it covers, so the sum says which kinds are there.
BAD, EEG, EOG = 1, 1 << 15, 1 << 30
_GAP_COLUMNS = 10


class Canvas:
    """``centres`` and ``gains`` give each shown row's line and pixels per µV, in device pixels."""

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
        self.draw(np.arange(self.width))

    def draw(self, columns: Array) -> list[tuple[int, int]]:
        """Returns the spans of columns that changed: these, and the gap that runs ahead of them."""
        ends = (self._sweep.high[columns][:, self._rows], self._sweep.low[columns][:, self._rows])
        top, bottom = (self._centres - end * self._gains for end in ends)
        weights = np.where(np.isnan(top), 0, self._kinds).ravel()
        size, starts = (
            len(columns) * (self._height + 1),
            np.arange(len(columns))[:, None] * (self._height + 1),
        )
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
