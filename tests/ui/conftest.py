"""The desk's window in the tests' own process."""

import contextlib

import pytest
from PySide6.QtCore import QEvent, Qt

from bci_desk.session.settings import Settings
from bci_desk.ui.app import open_window


class Driver:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.desk = qtbot, window, window.desk

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def click(self, button):
        self.until(lambda: button.isEnabled() and button.isVisible())
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def press(self, text):
        def found():
            buttons = (self.window.page.next, *self.window.calibrate.others)
            return [b for b in buttons if b.text() == text and b.isVisible() and b.isEnabled()]

        self.until(found)
        self.click(found()[0])

    def pick(self, box, text):
        self.until(lambda: box.findText(text, Qt.MatchFlag.MatchContains) >= 0)
        box.setCurrentIndex(box.findText(text, Qt.MatchFlag.MatchContains))
        box.activated.emit(box.currentIndex())

    @property
    def message(self):
        return self.window.message.text.text()


@pytest.fixture
def open_desk(qtbot, qapp, tmp_path):
    def opened(demo=None, study=tmp_path):
        window = open_window(demo.settings() if demo else Settings(study=study), demo)
        stack.callback(window.deleteLater)
        stack.callback(window.hide)
        stack.callback(window.shut_down)
        window.participant.list_tasks()
        return Driver(qtbot, window)

    with contextlib.ExitStack() as stack:
        yield opened
    # Else every earlier window would be styled again with each new one.
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
