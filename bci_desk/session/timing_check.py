"""Measuring the time from a flip to light on the screen, as the amplifier sees it."""

from datetime import date

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Vector
from bci_desk.features.photodiode import flash_delays
from bci_desk.session.settings import Timing
from bci_desk.session.task_window import TaskWindow
from bci_desk.streams import events
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.inlet import Subscription

FLASHES = 40
_SETTLING_POLLS = 10


class TimingCheck:
    """Call ``poll`` until it returns the result. ``task`` has no protocol and no delay."""

    def __init__(
        self, task: TaskWindow, amplifier: StreamHeader, column: int, flashes: int = FLASHES
    ) -> None:
        self.task = task
        self._signal, self._column, self._count = Subscription(amplifier), column, flashes
        self._details: Subscription | None = None
        self._times: list[Vector] = []
        self._values: list[Vector] = []
        self._flashes: list[float] = []

    @property
    def fraction(self) -> float:
        return len(self._flashes) / self._count

    def poll(self) -> Timing | None:
        self.task.poll()
        if self._details is None and self.task.streams:
            self._details = Subscription(self.task.streams[1])
        chunk, offset = self._signal.pull(), self._signal.clock_offset()
        if chunk is not None and offset is not None:
            self._times.append(chunk.times + offset)
            self._values.append(chunk.values[:, self._column].astype(float))
        if self._details:
            found = events.events_in(self._details.pull())
            self._flashes += [event.time for event in found if event.name == events.FLASH]
            if (
                self._details.is_open
                and self.task.facts
                and len(self._times) > _SETTLING_POLLS
                and not self.task.busy
            ):
                self.task.order("flashes", count=self._count)
        if self._signal.silence > 5.0:
            raise DeskError(self._signal.why_silent())
        return self._result() if self.task.gone else None

    def close(self) -> None:
        self.task.kill()
        for stream in filter(None, (self._signal, self._details)):
            stream.close(wait=False)

    def _result(self) -> Timing:
        if len(self._flashes) < self._count:
            raise DeskError(self.task.error or "The task window closed before the last flash.")
        times, values = np.concatenate(self._times), np.concatenate(self._values)
        delays = 1000 * flash_delays(times, values, np.array(self._flashes))
        return Timing(
            delay_ms=round(float(np.median(delays)), 2),
            jitter_ms=round(float(delays.std()), 2),
            flashes=len(delays),
            measured=str(date.today()),
        )
