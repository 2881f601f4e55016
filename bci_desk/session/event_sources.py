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

    def __init__(self, streams: Sequence[StreamHeader], montage: Montage) -> None:
        self._streams = [Subscription(header) for header in streams if carries_markers(header)]
        self._offsets = [0.0] * len(self._streams)
        self._triggers = TriggerChannels(montage)

    @property
    def is_open(self) -> bool:
        return all(stream.is_open for stream in self._streams)

    def pull(self, signal: Chunk | None, signal_offset: float) -> list[Event]:
        found = self._triggers.feed(signal, signal_offset) if signal else []
        for index, stream in enumerate(self._streams):
            chunk = stream.pull()
            self._offsets[index] = stream.clock_offset() or self._offsets[index]
            found += markers_in(chunk, self._offsets[index])
        return sorted(found, key=lambda event: event.time)

    def close(self) -> None:
        for stream in self._streams:
            stream.close(wait=False)
