"""Trying a protocol out, with no amplifier and no recording."""

from bci_desk.core.errors import DeskError
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.task_window import Staging, TaskWindow
from bci_desk.streams.events import Phase

PREVIEW_TRIALS = 4


class Preview:
    def __init__(self, child: Child, file: ProtocolFile, staging: Staging) -> None:
        self.task = TaskWindow(child, file, staging)
        self.task.order(
            "block", number=1, phase=Phase.CALIBRATION, first=1, count=PREVIEW_TRIALS, instruct=True
        )
        self._ending = False

    def poll(self) -> bool:
        """Whether it is over."""
        self.task.poll()
        if self.task.gone and self.task.error:
            raise DeskError(self.task.error)
        if not self.task.busy and not self._ending:
            self._ending = True
            self.task.end()
        return self.task.gone
