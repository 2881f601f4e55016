"""What the pages share: a title, a body that scrolls, and one obvious next button."""

import typing
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from bci_desk.session.desk import Desk
from bci_desk.session.processes.job import T, Work
from bci_desk.session.schedule import Slot
from bci_desk.ui.widgets import button, label


class Host(typing.Protocol):
    """What a page may ask of the window."""

    desk: Desk

    def go_to(self, title: str) -> None: ...

    def next_participant(self) -> None: ...

    def record_next(self, code: str, slot: Slot | None = None) -> None: ...

    def edit_design(self) -> None: ...

    def reopen(self, *arguments: str) -> None: ...

    def review_run(self, path: Path) -> None: ...

    def train_on(self, paths: list[Path]) -> None: ...

    def open_outside(self, path: Path) -> None: ...

    def has_job(self, title: str) -> bool: ...

    def tell(self, text: str) -> None: ...

    def attempt(self, action: Callable[[], object]) -> None: ...

    def start_job(self, title: str, work: Work[T], then: Callable[[T], object]) -> None: ...


class Page(QWidget):
    title = ""
    """It is also the heading of its help, in docs/pages.md."""
    shows_traces = False
    """During a run, every page does."""
    most_width = 860

    def __init__(self, host: Host, next_label: str) -> None:
        super().__init__()
        self.host, self.desk = host, host.desk
        inner, scroll = QWidget(), QScrollArea()
        inner.setMaximumWidth(self.most_width)
        self.body = QVBoxLayout(inner)
        self.body.setContentsMargins(0, 0, 4, 0)
        scroll.setWidget(inner)
        scroll.setWidgetResizable(True)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.next = self.button(next_label, self.go_on, "primary")
        self.footer = QHBoxLayout()
        self.footer.addStretch()
        self.footer.addWidget(self.next)
        self.heading = label(self.title, "title")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(16, 10, 10, 10)
        layout.addWidget(self.heading)
        layout.addWidget(scroll, 1)
        layout.addLayout(self.footer)

    def button(self, text: str, action: Callable[[], object], role: str = "") -> QPushButton:
        """Its errors are shown in the window's message strip."""
        return button(text, lambda: self.host.attempt(action), role)

    def add(self, *parts: QWidget | QLayout, stretch: int = 0) -> None:
        for part in parts:
            if isinstance(part, QLayout):
                self.body.addLayout(part, stretch)
            else:
                self.body.addWidget(part, stretch)

    def go_on(self) -> None:
        raise NotImplementedError

    def enter(self) -> None:
        """The page has come into view."""

    def refresh(self) -> None:
        """Several times a second, while it is in view."""
