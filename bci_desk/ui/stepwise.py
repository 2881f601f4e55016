"""Drawing in short steps, so that the traces and the user's clicks get their turn in between."""

from collections.abc import Iterator

from PySide6.QtCore import QObject, QTimer

_PAUSE_MS = 12


class Stepwise(QObject):
    """It runs a generator up to its next ``yield`` at each turn."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._steps: Iterator[None] | None = None
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._step)

    @property
    def busy(self) -> bool:
        return self._steps is not None

    def start(self, steps: Iterator[None]) -> None:
        """The first step is taken at once. Steps that were still to come are dropped."""
        self._steps = steps
        self._step()

    def _step(self) -> None:
        steps, self._steps = self._steps, None
        if steps is not None and next(steps, StopIteration) is not StopIteration:
            self._steps = steps
            self._timer.start()
