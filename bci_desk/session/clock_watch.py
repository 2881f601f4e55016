"""Keeping the log's account of an amplifier's clock up to date."""

from bci_desk.recording.recorder import is_silent
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock

_REFRESH_SECONDS = 5.0
_FARTHEST_SECONDS = 10.0


class ClockWatch:
    """Gives a ``clock`` event every few seconds, and at once when something has changed."""

    def __init__(self, signal: Subscription) -> None:
        self._signal = signal
        self._offset = 0.0
        self._state: tuple[int, str, int] | None = None
        self._due = 0.0

    @property
    def is_sound(self) -> bool:
        return self._state is not None and not self._state[1]

    def check(self, resets: int, newest_stamp: float | None) -> Event | None:
        now, offset = clock(), self._signal.clock_offset()
        self._offset = self._offset if offset is None else offset
        if is_silent(self._signal) or offset is None or newest_stamp is None:
            fault = "the amplifier had stopped"
        elif not abs(newest_stamp + offset - now) < _FARTHEST_SECONDS:
            fault = "the amplifier's time stamps were far from now"
        else:
            fault = ""
        state = (resets, fault, self._signal.connections)
        if state == self._state and now < self._due:
            return None
        self._state, self._due = state, now + _REFRESH_SECONDS
        return Event(events.CLOCK, now, {"offset": self._offset, "resets": resets, "fault": fault})
