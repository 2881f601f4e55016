"""Work of a moment that must not stall typing. Longer work is a job, in a process of its own."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QTimer

from bci_desk.core.errors import DeskError
from bci_desk.session.libraries import BACKGROUND

T = TypeVar("T")
_POLL_MS = 20


class Background(QObject):
    """It has one piece of work at a time, and reports on it in the window's thread."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._future: Future[Any] | None = None
        self._report: Callable[[], None]
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    def start(
        self,
        work: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], None],
    ) -> None:
        self.drop()
        self._future = BACKGROUND.submit(work)
        self._report = partial(_report, self._future, done, failed)
        self._timer.start()

    def drop(self) -> None:
        """Nothing is reported of the work that was started last."""
        self._timer.stop()
        if self._future:
            self._future.cancel()

    def _poll(self) -> None:
        if self._future and self._future.done():
            self._timer.stop()
            self._report()


def _report(
    future: Future[T], done: Callable[[T], object], failed: Callable[[Exception], None]
) -> None:
    try:
        result = future.result()
    except Exception as error:
        failed(error)
        if not isinstance(error, DeskError | OSError):
            raise  # the window logs it
    else:
        done(result)
