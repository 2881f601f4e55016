"""What a live run reads beside the signal: a task's events, and the clock."""

from bci_desk.recording.log_entries import ClockState
from bci_desk.recording.recorder import is_silent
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
    """Gives the clock's state every few seconds, and at once when something has changed.

    Silence alone is no fault, since the samples may only be late.
    """

    def __init__(self, signal: Subscription) -> None:
        self.fault = "no samples have arrived"
        """Why events cannot be placed in the signal at present; empty if they can."""
        self._signal = signal
        self._offset = 0.0
        self._state: tuple[int, str, int] | None = None
        self._due = 0.0

    def check(self, resets: int, newest: float | None) -> ClockState | None:
        """``newest`` is the latest sample's time on the amplifier's clock."""
        now, offset = clock(), self._signal.clock_offset()
        self._offset = self._offset if offset is None else offset
        far = newest is not None and not abs(newest + self._offset - now) < _FARTHEST_SECONDS
        if newest is None or (is_silent(self._signal) and (far or offset is None)):
            self.fault = "the amplifier had stopped"
        elif offset is None:
            self.fault = "the amplifier's clock could not be measured"
        else:
            self.fault = "the amplifier's time stamps were far from now" if far else ""
        state = (resets, self.fault, self._signal.connections)
        if state == self._state and now < self._due:
            return None
        self._state, self._due = state, now + _REFRESH_SECONDS
        return ClockState(self._offset, resets, self.fault, time=now)
