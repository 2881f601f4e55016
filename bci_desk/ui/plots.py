"""The plots of the online view. Pens are one logical pixel: wide ones are slow in pyqtgraph."""

import html
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from PySide6 import QtCore, QtGui, QtWidgets
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from bci_desk.core.types import Vector
from bci_desk.online.columns import Columns
from bci_desk.online.erps import GroupSums, central_erps
from bci_desk.online.scores import learning_curves
from bci_desk.online.trials import Outcome
from bci_desk.reports.colours import GREY, ORANGE, VERMILION, group_colour
from bci_desk.session.libraries import BACKGROUND
from bci_desk.ui import theme
from bci_desk.ui.widgets import label

SHOWN_TRIALS = 60
_CLASSES_AT_ONCE = 16


def _pyqtgraph() -> Any:
    import pyqtgraph

    return pyqtgraph


def load_plotting() -> Iterator[None]:
    """In short steps. Importing pyqtgraph takes as long as all else before the window opens.

    Most of that is PySide making its classes, which must happen in the window's own thread.
    """
    for module in (QtCore, QtGui, QtWidgets):
        for count, name in enumerate(dir(module), 1):
            getattr(module, name)
            if count % _CLASSES_AT_ONCE == 0:
                yield
    loading = BACKGROUND.submit(_pyqtgraph)
    while not loading.done():
        yield


class Plot(QWidget):
    """Its series are made once and then only given new data. ``caption`` is its legend."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMinimumHeight(120)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self._series: dict[str, Any] = {}
        self._theme: theme.Theme | None = None
        self._key: list[str] = []
        self._unused: set[str] = set()
        self.caption = label(role="faint")
        self.caption.setTextFormat(Qt.TextFormat.RichText)  # every name in it is escaped

    @cached_property
    def axes(self) -> Any:
        """The ``PlotWidget``, which is made at its first use."""
        axes = _pyqtgraph().PlotWidget(enableMenu=False)
        axes.setMouseEnabled(False, False)
        axes.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        axes.hideButtons()
        axes.getAxis("left").setWidth(34)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(axes)
        return axes

    def set_shown(self, shown: bool) -> None:
        for part in (self, self.caption):
            part.setVisible(shown)

    def begin(self, title: str) -> None:
        if self._theme is not theme.current():
            self._theme = colours = theme.current()
            self.axes.setBackground(colours.panel)
            for side in ("left", "bottom"):
                self.axes.getAxis(side).setPen(colours.line)
                self.axes.getAxis(side).setTextPen(colours.faint)
        self._key = [html.escape(title)]
        self._unused = set(self._series)

    def series(
        self, name: str, x: Any, y: Any, colour: str, symbol: str | None = None, **style: Any
    ) -> None:
        """A line, or points if there is a ``symbol``."""
        pg = _pyqtgraph()
        if name not in self._series:
            self._series[name] = pg.ScatterPlotItem() if symbol else pg.PlotCurveItem()
            self.axes.addItem(self._series[name])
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
            self.axes.removeItem(self._series.pop(name))
        self.caption.setText(" &nbsp; ".join(self._key))


def prepare_plots(plots: Sequence[Plot]) -> Iterator[None]:
    """Whatever is drawn for the first time takes several times as long, so draw one unseen."""
    for plot in (*plots, Plot("")):
        plot.begin("")
        yield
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
    plot.axes.setRange(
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
    plot.axes.setRange(xRange=(0, trials.max(initial=10)), yRange=(0, top), padding=0.04)
    plot.end()


def draw_erps(
    plot: Plot, sums: GroupSums, classes: Sequence[str], times: Vector, title: str
) -> None:
    erps = central_erps(sums)
    plot.begin(f"{title} (µV), time in s:")
    if classes:
        if len(erps) > 1:
            name = f"{erps[-1].group} − {erps[0].group}"
            plot.series(name, times, erps[-1].microvolts - erps[0].microvolts, VERMILION)
    else:
        for erp in erps:
            plot.series(
                f"{erp.group} ({erp.n})", times, erp.microvolts, group_colour(erp.group, ())
            )
    plot.axes.setXRange(times[0], times[-1], padding=0.02)
    plot.axes.enableAutoRange(y=True)
    plot.end()
