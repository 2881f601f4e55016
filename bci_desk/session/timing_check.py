"""Measuring the time from a flip to its light in the amplifier's signal."""

from datetime import date

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Vector
from bci_desk.features.photodiode import flash_delays, trigger_delay
from bci_desk.recording.recorder import clock_problem
from bci_desk.session.processes.task_messages import Flash
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.settings import Timing
from bci_desk.streams import events
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.montage import Montage
from bci_desk.streams.sample_clock import SampleClock
from bci_desk.streams.triggers import TriggerChannels

FLASHES = 40


class TimingCheck:
    """Call ``poll`` until it returns the result. ``task`` has no protocol and no delay.

    The photodiode shows the screen's and the amplifier's delay together. A hardware trigger,
    where there is one, shows the amplifier's alone.
    """

    def __init__(
        self,
        task: TaskWindow,
        amplifier: StreamHeader,
        montage: Montage,
        column: int,
        flashes: int = FLASHES,
    ) -> None:
        self.task = task
        self._signal, self._column, self._count = Subscription(amplifier), column, flashes
        self._clock = SampleClock(amplifier.sfreq)
        # The photodiode may itself be wired to a trigger input.
        channels = list(montage.channels)
        channels[column] = channels[column].model_copy(update={"role": "other"})
        lines = montage.model_copy(update={"channels": tuple(channels)})
        self._triggers = TriggerChannels(lines, amplifier.sfreq)
        self._details: Subscription | None = None
        self._times: list[Vector] = []
        self._values: list[Vector] = []
        self._flashes: list[float] = []
        self._onsets: list[float] = []

    @property
    def fraction(self) -> float:
        return len(self._flashes) / self._count

    def poll(self) -> Timing | None:
        self.task.poll()
        if self._details is None and self.task.streams:
            self._details = Subscription(self.task.streams.details)
        chunk, offset = self._signal.pull(), self._signal.clock_offset()
        if chunk is not None and offset is not None:
            self._take(chunk, offset)
        if self._details:
            found = events.events_in(self._details.pull())
            self._flashes += [event.time for event in found if event.name == events.FLASH]
            if self._details.is_open and self.task.facts and self._times and not self.task.busy:
                self.task.order(Flash(self._count))
        if self._signal.silence > 5.0:
            raise DeskError(self._signal.why_silent())
        if problem := clock_problem(self._signal):
            raise DeskError(problem)
        return self._result() if self.task.gone else None

    def close(self) -> None:
        self.task.kill()
        for stream in filter(None, (self._signal, self._details)):
            stream.close(wait=False)

    def _take(self, chunk: Chunk, offset: float) -> None:
        self._onsets += [onset.time for onset in self._triggers.feed(chunk, offset)]
        if light := self._clock.feed(Chunk(chunk.times, chunk.values[:, self._column])):
            self._times.append(light.times + offset)
            self._values.append(light.values.astype(float))

    def _result(self) -> Timing:
        if len(self._flashes) < self._count or not (facts := self.task.facts):
            raise DeskError(self.task.error or "The task window closed before the last flash.")
        flashes = np.array(self._flashes)
        delays = flash_delays(np.concatenate(self._times), np.concatenate(self._values), flashes)
        total, amplifier = float(np.median(delays)), trigger_delay(np.array(self._onsets), flashes)
        return Timing(
            delay_ms=round(1000 * total, 2),
            screen_ms=None if amplifier is None else round(1000 * max(total - amplifier, 0), 2),
            jitter_ms=round(1000 * float(delays.std()), 2),
            flashes=len(delays),
            measured=str(date.today()),
            pixels=facts.pixels,
            refresh_hz=facts.refresh_hz if facts.synchronised else None,
        )
