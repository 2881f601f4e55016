"""What a live run reads beside the signal: a task's events, and the amplifier's clock."""

import numpy as np

from bci_desk.recording.log_entries import ClockState
from bci_desk.streams.events import Event, events_in
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock

_REFRESH_SECONDS = 5.0
_FARTHEST_SECONDS = 10.0


class TaskEvents:
    def __init__(self, details: StreamHeader) -> None:
        self._details = Subscription(details)

    @property
    def is_open(self) -> bool:
        return self._details.is_open

    def pull(self, signal: Chunk | None, signal_offset: float) -> list[Event]:
        return events_in(self._details.pull())

    def close(self) -> None:
        self._details.close(wait=False)


class ClockWatch:
    """Whether events can be placed in the signal, and with which offset.

    Silence alone is no fault, since the samples may only be late.
    """

    def __init__(self, signal: Subscription) -> None:
        self.offset = 0.0
        self.fault = "no samples have arrived"
        """Why they cannot be placed; empty if they can."""
        self._signal = signal
        self._logged: ClockState | None = None

    def check(self, chunk: Chunk) -> None:
        if (offset := self._signal.clock_offset()) is None:
            self.fault = "the amplifier's clock could not be measured"
            return
        self.offset = offset
        newest = float(np.median(chunk.times[-5:]))  # one stamp may be wild
        is_near = abs(newest + offset - clock()) < _FARTHEST_SECONDS
        self.fault = "" if is_near else "the amplifier's time stamps were far from now"

    def new_state(self, resets: int) -> ClockState | None:
        """Every few seconds, and at once when the stamps have jumped back."""
        last = self._logged
        now = clock()
        if last and last.resets == resets and now < last.time + _REFRESH_SECONDS:
            return None
        self._logged = ClockState(self.offset, resets, time=now)
        return self._logged
