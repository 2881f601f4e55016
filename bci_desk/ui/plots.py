"""The plots of the online view. Pens are one logical pixel: wide ones are slow in pyqtgraph."""

import html
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from bci_desk.core.types import Vector
from bci_desk.online.columns import Columns
from bci_desk.online.erps import GroupSums, central_erps
from bci_desk.online.scores import learning_curves
from bci_desk.online.trials import Outcome
from bci_desk.reports.colours import GREY, ORANGE, VERMILION, group_colour
from bci_desk.ui import theme
from bci_desk.ui.widgets import label

SHOWN_TRIALS = 60


class Plot(pg.PlotWidget):
    """Its series are made once and then only given new data. ``caption`` is its legend."""

    def __init__(self, name: str) -> None:
        super().__init__(enableMenu=False)
        self.setAccessibleName(name)
        self.setMinimumHeight(120)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getAxis("left").setWidth(34)
        self._series: dict[str, Any] = {}
        self._theme: theme.Theme | None = None
        self._key: list[str] = []
        self._unused: set[str] = set()
        self.caption = label(role="faint")
        self.caption.setTextFormat(Qt.TextFormat.RichText)  # every name in it is escaped

    def sizeHint(self) -> Any:
        return self.minimumSize()

    def begin(self, title: str) -> None:
        if self._theme is not theme.current():
            self._theme = colours = theme.current()
            self.setBackground(colours.panel)
            for side in ("left", "bottom"):
                self.getAxis(side).setPen(colours.line)
                self.getAxis(side).setTextPen(colours.faint)
        self._key = [html.escape(title)]
        self._unused = set(self._series)

    def series(
        self, name: str, x: Any, y: Any, colour: str, symbol: str | None = None, **style: Any
    ) -> None:
        """A line, or points if there is a ``symbol``."""
        if name not in self._series:
            self._series[name] = pg.ScatterPlotItem() if symbol else pg.PlotCurveItem()
            self.addItem(self._series[name])
        x, y = np.asarray(x, float), np.asarray(y, float)
        if symbol:
            self._series[name].setData(
                x[~np.isnan(y)], y[~np.isnan(y)], symbol=symbol, size=6, pen=None, brush=colour
            )
        else:
            pen = pg.mkPen(colour, width=self.devicePixelRatioF(), dash=style.pop("dash", None))
            self._series[name].setData(
                x, y, pen=pen, antialias=True, **{"connect": "finite", **style}
            )
        self._unused.discard(name)
        sign = {"o": "●", "t1": "▲", "x": "✕", None: "━"}[symbol]
        self._key.append(f'<span style="color:{colour}">{sign}</span>&nbsp;{html.escape(name)}')

    def end(self) -> None:
        for name in self._unused:
            self.removeItem(self._series.pop(name))
        self.caption.setText(" &nbsp; ".join(self._key))


def draw_unseen_plot() -> Iterator[None]:
    plot = Plot("")
    yield
    plot.begin("")
    for symbol in (None, "o"):
        plot.series(str(symbol), [0, 1], [0, 1], GREY, symbol)
    yield
    plot.grab()
    plot.deleteLater()


def draw_trials(plot: Plot, shown: Sequence[Outcome], n: int, classes: Sequence[str]) -> None:
    """``shown`` are the latest of ``n`` trials."""
    x, colours = np.arange(n - len(shown), n) + 1, theme.current()
    levels = 100 * np.array([o.prediction and o.prediction.level for o in shown], float)
    plot.begin(
        f"Probability of {classes[-1]} (%) by trial:" if classes else "Confidence (%) by trial:"
    )
    for name in classes:
        own = np.where([o.answer == name for o in shown], levels, np.nan)
        plot.series(
            f"truly {name}",
            x,
            own,
            group_colour(name, classes),
            "t1" if name == classes[-1] else "o",
        )
    if not classes:
        limits = 100 * np.array(
            [(o.prediction and o.prediction.interval) or (np.nan,) * 2 for o in shown]
        )
        if (known := ~np.isnan(limits.reshape(-1, 2)[:, 0])).any():
            plot.series(
                "80% interval",
                np.repeat(x[known], 2),
                limits[known].ravel(),
                colours.line,
                connect="pairs",
            )
        plot.series("predicted", x, levels, colours.accent)
        plot.series(
            "reported", x, 100 * np.array([o.answer for o in shown], float), colours.text, "o"
        )
    if np.isnan(levels).any():
        plot.series(
            "not decoded", x, np.where(np.isnan(levels), -4.0, np.nan), colours.warning, "x"
        )
    plot.setRange(
        xRange=(max(n - SHOWN_TRIALS, 0), max(n, 10) + 1),
        yRange=(-8, 104),
        padding=0,
    )
    plot.end()


def draw_learning(plot: Plot, columns: Columns) -> None:
    curves, classes = learning_curves(columns), columns.classes
    trials = curves.pop("trial")
    plot.begin("Score so far:" if classes else "Mean error so far (points):")
    baseline = curves.pop("baseline")
    for (name, values), colour in zip(
        curves.items(), (theme.current().accent, ORANGE), strict=False
    ):
        plot.series(name, trials, values, colour)
    plot.series("baseline", trials, baseline, GREY, dash=[4, 3])
    top = (
        1.0
        if classes
        else max(float(values.max(initial=10)) for values in (baseline, *curves.values()))
    )
    plot.setRange(xRange=(0, trials.max(initial=10)), yRange=(0, top), padding=0.04)
    plot.end()


def draw_erps(
    plot: Plot, sums: GroupSums, classes: Sequence[str], times: Vector, site: str
) -> None:
    erps = central_erps(sums)
    if classes:
        plot.begin(f"{site} (µV), time in s:")
        if len(erps) > 1:
            name = f"{erps[-1].group} − {erps[0].group}"
            plot.series(name, times, erps[-1].microvolts - erps[0].microvolts, VERMILION)
    else:
        plot.begin("Response ERP (µV), time in s:")
        for erp in erps:
            plot.series(
                f"{erp.group} ({erp.n})", times, erp.microvolts, group_colour(erp.group, ())
            )
    plot.setXRange(times[0], times[-1], padding=0.02)
    plot.enableAutoRange(y=True)
    plot.end()
