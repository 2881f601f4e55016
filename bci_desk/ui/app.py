"""Starting and ending the desk's application."""

import signal
import sys

from PySide6.QtCore import QLockFile, Qt, QTimer
from PySide6.QtWidgets import QApplication, QMessageBox

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.session.desk import Desk
from bci_desk.session.libraries import uncollected
from bci_desk.session.plan import Demo
from bci_desk.session.settings import Settings
from bci_desk.ui.autopilot import Autopilot
from bci_desk.ui.theme import apply_theme
from bci_desk.ui.window import MainWindow

_SIZE = (1366, 740)
_READING_MS_PER_LETTER = 100
_FIRST_PAINT_MS = 50


def run_desk(settings: Settings, demo: Demo | None = None) -> int | tuple[str, ...]:
    """Until the window closes. Returns the exit status, or the arguments to open it again with."""
    app = QApplication(["bci-desk"])
    app.setApplicationName("BCI Desk")
    app.setDesktopFileName("bci-desk")
    lock = None if demo else _only_desk()
    with uncollected():
        window = open_window(settings, demo)
    sys.excepthook = lambda kind, error, trace: window.report(error)
    failures: list[str] = []
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: app.exit(128 + received))
        if demo and demo.hands_free:
            Autopilot(window, _print_and_quit, lambda why: _fail(failures, why))
        QTimer.singleShot(_FIRST_PAINT_MS, window, window.warm_up)
        status, again = app.exec(), window.reopening
    finally:
        sys.excepthook = sys.__excepthook__
        window.shut_down()
        if lock:
            lock.unlock()
        window.deleteLater()
        app.shutdown()
    if failures:
        raise DeskError(failures[0])
    return status if again is None else again


def _only_desk() -> QLockFile:
    """Two desks would each take the other's run for one that had crashed."""
    folders.home().mkdir(parents=True, exist_ok=True)
    lock = QLockFile(str(folders.home() / "desk.lock"))
    lock.setStaleLockTime(0)
    if not lock.tryLock(100) and lock.error() == QLockFile.LockError.LockFailedError:
        text = "BCI Desk is already open on this computer. Use that window."
        show_refusal(text)
        raise DeskError(text)
    return lock


def show_refusal(text: str) -> None:
    """Started from a menu, the desk has no terminal on which to say why it does not open."""
    if sys.stderr is None or not sys.stderr.isatty():
        app = QApplication.instance() or QApplication(["bci-desk"])
        box = QMessageBox(QMessageBox.Icon.Information, "BCI Desk", text)
        box.setTextFormat(Qt.TextFormat.PlainText)
        QTimer.singleShot(_READING_MS_PER_LETTER * len(text), app, box.close)
        box.exec()


def open_window(settings: Settings, demo: Demo | None = None) -> MainWindow:
    """Show the desk, in an application that exists already."""
    apply_theme(settings.theme)
    window = MainWindow(Desk(settings, demo))
    room = window.screen().availableGeometry()
    window.setGeometry(
        room.x(), room.y(), min(_SIZE[0], room.width()), min(_SIZE[1], room.height())
    )
    window.move(room.topLeft())
    if room.width() <= _SIZE[0]:
        window.showMaximized()
    else:
        window.show()
    return window


def _print_and_quit(summary: str) -> None:
    print(summary, flush=True)
    QApplication.exit(0)


def _fail(failures: list[str], why: str) -> None:
    failures.append(why)
    QApplication.exit(2)
