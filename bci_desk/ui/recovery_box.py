"""What the Participant page offers after a crash."""

import time
from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QFrame, QVBoxLayout

from bci_desk.session import jobs
from bci_desk.session.recovery import FinalState, Leftovers, leftovers
from bci_desk.ui.page import Host
from bci_desk.ui.widgets import button, label, row, say

_LOOK_AGAIN_SECONDS = 2.0


class RecoveryBox(QFrame):
    """The offer to close, repair or resume what a crash has left."""

    def __init__(self, host: Host) -> None:
        super().__init__()
        self.setProperty("role", "notice")
        self._host, self._found, self._looked = host, Leftovers([], [], []), 0.0
        self.text = label()
        self.resume = button("Resume", lambda: host.attempt(self._resume), "primary")
        self._give_up = button("Do not resume", lambda: self._then_look(self._found.give_up))
        self.repair = button("Repair", lambda: host.attempt(self._repair))
        self._close = button("Close it", lambda: self._then_look(self._found.ask_to_close))
        layout = QVBoxLayout(self)
        layout.addWidget(self.text)
        layout.addLayout(row(self.resume, self._give_up, self.repair, self._close, None))
        self.hide()

    def refresh(self) -> None:
        if self._found.growing and time.monotonic() > self._looked + _LOOK_AGAIN_SECONDS:
            self.look()

    def look(self) -> None:
        desk = self._host.desk
        found = self._found = (
            Leftovers([], [], []) if desk.recording else leftovers(desk.settings.study)
        )
        self._looked = time.monotonic()
        texts = [f"{path.name} is still being recorded." for path in found.growing]
        texts += [
            f"{path.name} was interrupted. It can go on at the next block, with its calibration."
            for path in found.unfinished[-1:]
        ]
        if found.cut:
            texts.append(
                "These files were not closed properly: "
                f"{', '.join(path.name for path in found.cut[:3])}. Repair writes a clean copy."
            )
        say(self.text, "\n".join(texts))
        for widget, cause in (
            (self.resume, found.unfinished),
            (self._give_up, found.unfinished),
            (self.repair, found.cut),
            (self._close, found.growing),
        ):
            widget.setVisible(bool(cause))
        self.setVisible(bool(texts))

    def _then_look(self, action: Callable[[], None]) -> None:
        self._host.attempt(action)
        self.look()

    def _repair(self) -> None:
        def done(text: str) -> None:
            self._host.tell(text)
            self.look()

        self._host.start_job("Repairing", partial(jobs.repair, self._found.cut), done)

    def _resume(self) -> None:
        path, host = self._found.unfinished[-1], self._host

        def done(state: FinalState) -> None:
            host.desk.resume(state)
            host.go_to("Calibrate" if host.desk.monitor else "Signals")

        host.start_job("Reading the interrupted run", partial(FinalState.read, path), done)
