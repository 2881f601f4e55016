"""What a live run reads beside the signal: a task's events, other markers, and the clock."""

from collections.abc import Sequence

from bci_desk.recording.log_entries import ClockState
from bci_desk.recording.recorder import is_silent
from bci_desk.streams.events import Event, carries_markers, events_in
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.markers import markers_in
from bci_desk.streams.montage import Montage
from bci_desk.streams.network import clock
from bci_desk.streams.triggers import TriggerChannels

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


class ForeignMarkers:
    """Markers of the given streams and the amplifier's triggers, on the desk's clock."""

    def __init__(self, streams: Sequence[StreamHeader], montage: Montage, sfreq: float) -> None:
        self._streams = [Subscription(header) for header in streams if carries_markers(header)]
        self._offsets: list[float | None] = [None] * len(self._streams)
        self._triggers = TriggerChannels(montage, sfreq)

    @property
    def is_open(self) -> bool:
        return None not in self._offsets

    def pull(self, signal: Chunk | None, signal_offset: float) -> list[Event]:
        found = self._triggers.feed(signal, signal_offset) if signal else []
        for index, stream in enumerate(self._streams):
            chunk = stream.pull()
            if (measured := stream.clock_offset()) is not None:
                self._offsets[index] = measured
            if (offset := self._offsets[index]) is not None:  # else it could be a day out of line
                found += markers_in(chunk, stream.header, offset)
        return sorted(found, key=lambda event: event.time)

    def close(self) -> None:
        for stream in self._streams:
            stream.close(wait=False)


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
