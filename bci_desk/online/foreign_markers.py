"""Another program's markers and the amplifier's triggers, on the desk's clock."""

from collections.abc import Sequence

from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.events import OWN_TYPES, Event, carries_markers
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.markers import markers_in
from bci_desk.streams.montage import Montage
from bci_desk.streams.triggers import TriggerChannels


class ForeignMarkers:
    """They are read live, from those of ``streams`` that carry markers."""

    def __init__(
        self, streams: Sequence[StreamHeader], amplifier: StreamHeader, montage: Montage
    ) -> None:
        self._streams = [Subscription(header) for header in streams if carries_markers(header)]
        self._offsets: list[float | None] = [None] * len(self._streams)
        self._triggers = TriggerChannels(montage, amplifier.sfreq)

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


def stored_markers(recording: Recording, amplifier: StoredStream, montage: Montage) -> list[Event]:
    """What ``ForeignMarkers`` gives for the same streams, from their recording."""
    triggers = TriggerChannels(montage, amplifier.header.sfreq)
    markers = triggers.read(amplifier.chunks()) if triggers else []
    for stream in recording.streams:
        if carries_markers(stream.header) and stream.header.type not in OWN_TYPES:
            markers += markers_in(stream.read_all(), stream.header)
    return sorted(markers, key=lambda event: event.time)
