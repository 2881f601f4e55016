"""The traces with their controls."""

from bisect import bisect

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QGridLayout, QScrollBar, QVBoxLayout, QWidget

from bci_desk.core.types import Matrix
from bci_desk.features.sweep import DisplayFilters
from bci_desk.session.monitor import Monitor
from bci_desk.streams.events import Event
from bci_desk.ui.traces.view import Look, TraceView
from bci_desk.ui.widgets import chosen, combo, label, row

_CONTROLS: dict[str, tuple[str, tuple[float, ...], float]] = {
    "Scale": ("µV", (10, 20, 50, 100, 200, 500, 1000), 50),
    "Span": ("s", (2, 5, 10, 20, 30), 10),
    "Channels": ("", (0, 32, 16, 8), 0),
    "High-pass": ("Hz", (0, 0.1, 0.5, 1, 5), 0.5),
    "Low-pass": ("Hz", (0, 20, 30, 40, 70), 0),
    "Notch": ("Hz", (0, 50, 60), 0),
}


class TracePanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.view = TraceView()
        self.controls: dict[str, QComboBox] = {}
        self._scroll = QScrollBar(Qt.Orientation.Vertical)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._scroll.valueChanged.connect(self._apply)
        self._scroll.hide()
        self._version, self._fitted = 0, False
        grid = QGridLayout()
        grid.setSpacing(3)
        for column, (name, (unit, values, usual)) in enumerate(_CONTROLS.items()):
            nothing = "off" if unit else "all"
            control = combo(((f"{v:g} {unit}".strip() if v else nothing, v) for v in values), usual)
            control.setMinimumWidth(52)
            control.setAccessibleName(name)
            control.setToolTip("This changes the picture only, never the recording.")
            control.currentIndexChanged.connect(self._apply)
            caption = label(name, "faint", wrap=False)
            caption.setMinimumWidth(52)
            grid.addWidget(caption, 0, column)
            grid.addWidget(control, 1, column)
            self.controls[name] = control
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 8, 8, 8)
        layout.addLayout(grid)
        layout.addLayout(row(self.view, self._scroll, grow=self.view), 1)

    def show_new(self, monitor: Monitor | None, rows: Matrix | None, marks: list[Event]) -> None:
        if monitor is self.view.monitor and (monitor is None or monitor.version == self._version):
            self.view.extend(rows, marks)
            self._fit_scale_once()
            return
        self._fitted = self._fitted and monitor is self.view.monitor
        self.view.monitor, self._version = monitor, monitor.version if monitor else 0
        self.view.sweep = None
        self._apply()

    def _fit_scale_once(self) -> None:
        """For each amplifier. Real EEG can be four times as large in one lab as in another."""
        sweep = self.view.sweep
        if self._fitted or sweep is None or sweep.columns_done < sweep.columns_per_second:
            return
        self._fitted, scales = True, _CONTROLS["Scale"][1]
        wanted = max(sweep.typical_range(), _CONTROLS["Scale"][2])
        self.controls["Scale"].setCurrentIndex(min(bisect(scales, wanted - 1), len(scales) - 1))

    def _apply(self) -> None:
        microvolts, seconds, count, *cutoffs = (
            chosen(control) for control in self.controls.values()
        )
        monitor, before = self.view.monitor, self.view.look
        hidden = max(len(monitor.labels) - monitor.n_eog - count, 0) if monitor and count else 0
        self._scroll.setRange(0, hidden)
        self._scroll.setPageStep(count)
        self._scroll.setVisible(hidden > 0)
        look = self.view.look = Look(
            microvolts, seconds, self._scroll.value(), count, DisplayFilters(*cutoffs)
        )
        self.view.rebuild(
            keep_sweep=(before.seconds, before.filters) == (look.seconds, look.filters)
        )
