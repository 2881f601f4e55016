"""Where a live run's events come from: the task's details, or other programs' markers."""

from collections.abc import Sequence

from bci_desk.streams.events import Event, carries_markers, events_in
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.markers import markers_in
from bci_desk.streams.montage import Montage
from bci_desk.streams.triggers import TriggerChannels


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
                found += markers_in(chunk, offset)
        return sorted(found, key=lambda event: event.time)

    def close(self) -> None:
        for stream in self._streams:
            stream.close(wait=False)
