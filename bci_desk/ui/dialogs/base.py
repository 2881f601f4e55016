"""What the dialogs share. They never block: the desk goes on being polled behind them."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QDialog, QPushButton, QVBoxLayout, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.ui.widgets import button, label, row, say


class Dialog(QDialog):
    def __init__(self, parent: QWidget, title: str, verb: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(460)
        self.body, self.problem = QVBoxLayout(), label(role="warning")
        self.problem.hide()
        self.ok = self.button(verb, self._finish, "primary")
        self.cancel = button("Cancel", self.reject)
        self.footer = row(None, self.cancel, self.ok)
        layout = QVBoxLayout(self)
        layout.addLayout(self.body, 1)
        layout.addWidget(self.problem)
        layout.addLayout(self.footer)

    def button(self, text: str, action: Callable[[], object], role: str = "") -> QPushButton:
        return button(text, lambda: self.attempt(action), role)

    def showEvent(self, event: QShowEvent) -> None:
        """Typing goes to the first field. On a button, a space would close the dialog."""
        super().showEvent(event)
        if isinstance(self.focusWidget(), QPushButton | None):
            for widget in self.findChildren(QWidget):
                takes_keys = widget.focusPolicy() & Qt.FocusPolicy.TabFocus
                if takes_keys and widget.isVisible() and not isinstance(widget, QPushButton):
                    widget.setFocus()
                    return

    def attempt(self, action: Callable[[], object]) -> None:
        say(self.problem, "")
        try:
            action()
        except (DeskError, OSError) as error:
            say(self.problem, str(error))

    def fit(self, width: int, height: int) -> None:
        """As large as that, if the screen is."""
        room = self.screen().availableSize()
        self.resize(min(width, room.width() - 40), min(height, room.height() - 60))

    def apply(self) -> None:
        """Raise ``DeskError`` to keep the dialog open."""

    def _finish(self) -> None:
        self.apply()
        self.accept()
