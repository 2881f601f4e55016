"""The signal around a trial or a moment, and how it is shown."""

from collections.abc import Callable

from PySide6.QtWidgets import QPushButton, QVBoxLayout, QWidget

from bci_desk.features.sweep import DisplayFilters
from bci_desk.recording.rejections import ChannelMark
from bci_desk.reports.browsing.excerpt import read_excerpt
from bci_desk.reports.browsing.overview import RunOverview, ShownTrial, Span
from bci_desk.ui.browser.traces import Scene, Traces
from bci_desk.ui.widgets import chosen, combo, label, row

_FILTERS = {
    "0.5 to 40 Hz": DisplayFilters(0.5, 40.0),
    "From 0.5 Hz": DisplayFilters(0.5),
    "Unfiltered": DisplayFilters(0.0),
}
_MICROVOLTS = (10, 20, 50, 100, 200, 500, 2000)
_ROWS = {"All channels": 0, "32 channels": 32, "16 channels": 16, "8 channels": 8}
_KEY = "Blue is the decoder's window. Orange is bad or dropped. Drag along a trace to mark it."


class SignalTab(QWidget):
    def __init__(self, attempt: Callable[[Callable[[], object]], None], mark: QPushButton) -> None:
        super().__init__()
        self.traces = Traces()
        self.traces.shifted.connect(lambda seconds: attempt(lambda: self._shift(seconds)))
        self._filters = combo(_FILTERS.items())
        self._scale = combo(((f"{size} µV a row", size) for size in _MICROVOLTS), 50)
        self._rows = combo(_ROWS.items())
        boxes = {"Band shown": self._filters, "Scale": self._scale, "Channels shown": self._rows}
        for name, box in boxes.items():
            box.setAccessibleName(name)
            box.setMinimumContentsLength(10)
            box.activated.connect(lambda: attempt(lambda: self._shift(0.0)))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.setSpacing(4)
        layout.addLayout(row(*boxes.values(), None, mark))
        layout.addWidget(self.traces)
        layout.addWidget(label(_KEY, "faint"))

    def show_span(
        self, overview: RunOverview, span: Span, trial: ShownTrial | None, marks: list[ChannelMark]
    ) -> None:
        self.traces.show_scene(None)  # if the file cannot be read, no other trial must be seen
        excerpt = read_excerpt(overview, span, chosen(self._filters))
        self.traces.microvolts_per_row = chosen(self._scale)
        self.traces.most_rows = chosen(self._rows)
        self.traces.show_scene(Scene(overview, span, excerpt, trial, marks))

    def _shift(self, seconds: float) -> None:
        if scene := self.traces.scene:
            span = Span(scene.span.start + seconds, scene.span.stop + seconds)
            whole = scene.overview.span
            if span.start < whole.stop and span.stop > whole.start:
                self.show_span(scene.overview, span, scene.trial, scene.marks)
