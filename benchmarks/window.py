"""The real desk on the benchmarks' amplifier."""

from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer
from PySide6.QtWidgets import QApplication, QWidget

from bci_desk.core.system import until
from bci_desk.session.libraries import BACKGROUND
from bci_desk.session.plan import Demo
from bci_desk.session.settings import Settings
from bci_desk.ui.app import open_window
from bci_desk.ui.window import MainWindow
from benchmarks.source import NAME

TRACES_SIZE = (1060, 690)


def run_events(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def start_desk(study: Path, demo: Demo | None = None) -> MainWindow:
    QApplication([])
    window = open_window(demo.settings() if demo else Settings(study=study), demo)
    window.warm_up()
    until(BACKGROUND.submit(int).done, lambda: run_events(0.1))
    return window


def watching_window(study: Path) -> MainWindow:
    """On the Signals page, with the traces running."""
    window = start_desk(study)
    desk = window.desk
    window.traces.view.setFixedSize(*TRACES_SIZE)
    window.resize(1750, 830)
    desk.choose_amplifier(until(lambda: [s for s in desk.streams() if s.name == NAME])[0])
    window.go_to("Signals")
    until(lambda: desk.monitor and desk.monitor.quality, lambda: run_events(0.2))
    return window


class PaintCounter(QObject):
    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)
        self.count = 0
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False
