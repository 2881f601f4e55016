"""Keeping the log's account of an amplifier's clock up to date."""

from bci_desk.recording.recorder import is_silent
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock

_REFRESH_SECONDS = 5.0
_FARTHEST_SECONDS = 10.0


class ClockWatch:
    """Gives a ``clock`` event every few seconds, and at once when something has changed.

    Silence alone is no fault, since the samples may only be late.
    """

    def __init__(self, signal: Subscription) -> None:
        self.fault = "no samples have arrived"
        """Why events cannot be placed in the signal at present; empty if they can."""
        self._signal = signal
        self._offset = 0.0
        self._state: tuple[int, str, int] | None = None
        self._due = 0.0

    def check(self, resets: int, newest: float | None) -> Event | None:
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
        details = {"offset": self._offset, "resets": resets, "fault": self.fault}
        return Event(events.CLOCK, now, details)
