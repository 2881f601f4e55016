"""A process for one long job, which then neither stalls the desk nor can crash it."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar, cast

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.pipe import Failure, Gone, Pipe

T = TypeVar("T")
Work = Callable[[Progress], T]
"""A function of ``session.jobs``, as a ``partial`` with all of its arguments but the last."""
_PROGRESS_SECONDS = 0.1


@dataclass(frozen=True)
class WithCleanUp(Generic[T]):
    """Work that leaves files behind if its process is killed. The desk then calls ``clean_up``."""

    work: Work[T]
    clean_up: Callable[[], None]

    def __call__(self, progress: Progress) -> T:
        return self.work(progress)


class _Progress(NamedTuple):
    fraction: float
    doing: str


class Job(Generic[T]):
    """The desk's handle on it."""

    def __init__(self, child: Child, work: Work[T]) -> None:
        self.fraction, self.doing = 0.0, "Starting"
        self._child = child
        self._work = work
        child.send(work)

    def poll(self) -> T | None:
        """The result once there is one. Raises ``DeskError`` if the job failed."""
        for message in self._child.receive():
            if isinstance(message, _Progress):
                self.fraction, self.doing = message
                continue
            self._child.dismiss(0)
            if isinstance(message, Failure):
                raise DeskError(message.text)
            if isinstance(message, Gone):
                self.cancel()
                raise DeskError("The job ended unexpectedly. No file was changed.")
            return cast(T, message)
        return None

    def cancel(self) -> None:
        self._child.stop(0)
        if isinstance(self._work, WithCleanUp):
            # Deleting gigabytes must not hold up the window. The program waits before it exits.
            threading.Thread(target=self._work.clean_up, name="clean-up", daemon=False).start()


def main(desk: Pipe) -> None:
    if not callable(work := desk.wait()):
        return
    threading.Thread(target=_end_with, args=(desk,), daemon=True).start()
    due = 0.0

    def progress(fraction: float, doing: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            desk.beat(_Progress(fraction, doing))
            due = time.monotonic() + _PROGRESS_SECONDS

    desk.send(work(progress))


def _end_with(desk: Pipe) -> None:
    desk.wait()
    os._exit(1)
