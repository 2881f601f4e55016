"""The features that the decoder was given for a trial."""

import math

import numpy as np
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_desk.core.text import counted
from bci_desk.reports.browsing.feature_grid import FeatureGrid
from bci_desk.reports.browsing.overview import Span
from bci_desk.reports.colours import BLUE, VERMILION
from bci_desk.ui.browser.rows import Rows
from bci_desk.ui.widgets import label

_MOST_TICKS = 8


class FeaturesTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image = FeatureImage()
        self.caption = label(role="faint")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.addWidget(self.image)
        layout.addWidget(self.caption)

    def show_features(self, grid: FeatureGrid | None) -> None:
        if grid is None or not np.isfinite(grid.values).any():
            self.image.show_grid(None)
            self.caption.setText("This trial has no features of the signal.")
            return
        self.image.show_grid(grid)
        n_features = int(np.isfinite(grid.values).sum())
        centre, reach = _colour_scale(grid)
        self.caption.setText(
            f"The decoder got {counted(n_features, 'feature')} of the cleaned signal. "
            f"Full blue is {centre - reach:.3g}, and full orange {centre + reach:.3g}."
        )


class FeatureImage(Rows):
    def __init__(self) -> None:
        super().__init__("Features")
        self.grid: FeatureGrid | None = None

    def show_grid(self, grid: FeatureGrid | None) -> None:
        self.grid = grid
        self.name_rows(grid.signals if grid else [])
        self.span = Span(-0.5, len(grid.moments) - 0.5 if grid else 0.5)
        self.update()

    def draw(self, painter: QPainter) -> None:
        assert self.grid is not None
        moments = self.grid.moments
        self.draw_labels(painter, {})
        self.draw_ticks(painter, [*enumerate(moments)][:: math.ceil(len(moments) / _MOST_TICKS)])
        centre, reach = _colour_scale(self.grid)
        shares = np.nan_to_num(self.grid.values.T - centre) / reach
        above = np.array(QColor(VERMILION).getRgb())
        below = np.array(QColor(BLUE).getRgb())
        pixels = np.where(shares[:, :, None] > 0, above, below)
        pixels[:, :, 3] = 255 * np.abs(shares)
        self.draw_pixels(painter, pixels)


def _colour_scale(grid: FeatureGrid) -> tuple[float, float]:
    """The value that has no colour, and how far from it the colours are full."""
    values = grid.values[np.isfinite(grid.values)]
    centre = 0.0 if values.min() <= 0 <= values.max() else float(np.median(values))
    return centre, float(np.abs(values - centre).max()) or 1.0
