"""Another program's markers and the amplifier's triggers, on the desk's clock."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bci_desk.recording.stored import join_chunks
from bci_desk.recording.stored_markers import has_markers
from bci_desk.streams.device_markers import RecentStamps, is_device_stream
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.marker_lines import (
    JUDGED_SECONDS,
    as_line,
    is_continuous,
    is_trigger_stream,
    may_be_line,
)
from bci_desk.streams.markers import markers_in
from bci_desk.streams.montage import Montage
from bci_desk.streams.network import clock
from bci_desk.streams.roles import guess_montage
from bci_desk.streams.triggers import TriggerChannels

_LONGEST_WAIT_SECONDS = 10.0
"""For a marker's sample. After that the amplifier has stopped, and the marker keeps its stamp."""
_TRAVEL_SECONDS = 0.5


class _Arrival(NamedTuple):
    event: Event
    sample: Chunk | None = None
    """As it was sent, if it is one of the amplifier's own markers."""
    deadline: float = 0.0


class _MarkerInlet:
    """One stream of single markers, or of a trigger line's levels."""

    def __init__(self, header: StreamHeader, amplifier: StreamHeader) -> None:
        self.stream = Subscription(header)
        self.offset: float | None = None
        self.is_amplifiers = is_device_stream(header, amplifier)
        self._is_judged = not (may_be_line(header) or is_trigger_stream(header))
        self._unjudged: list[Chunk] = []
        self._judged_by = 0.0
        self._line: TriggerChannels | None = None

    def pull(self) -> list[_Arrival]:
        chunk = self.stream.pull()
        if (measured := self.stream.clock_offset()) is not None:
            self.offset = measured
        if self.offset is None:  # it could be a day out of line
            return []
        if not self._is_judged:
            chunk = self._judge(chunk)
        if chunk is None:
            return []
        if self._line is not None:
            return [_Arrival(event) for event in self._line.feed(chunk, self.offset)]
        markers = markers_in(chunk, self.stream.header, self.offset)
        if not self.is_amplifiers:
            return [_Arrival(event) for event in markers]
        deadline = clock() + _LONGEST_WAIT_SECONDS
        return [_Arrival(event, chunk[k : k + 1], deadline) for k, event in enumerate(markers)]

    def _judge(self, chunk: Chunk | None) -> Chunk | None:
        """All the samples so far, once they show whether they are a line."""
        if chunk is not None:
            self._judged_by = self._judged_by or clock() + JUDGED_SECONDS + _TRAVEL_SECONDS
            self._unjudged.append(chunk)
        if not self._unjudged:
            return None
        header = self.stream.header
        held = join_chunks(header, self._unjudged)
        if is_trigger_stream(header):
            self._line = TriggerChannels(guess_montage(header), header.sfreq)
        elif is_continuous(held.times, header.sfreq):
            self._line = TriggerChannels(guess_montage(as_line(header)), header.sfreq)
        elif clock() < self._judged_by:
            return None
        self._is_judged = True
        self._unjudged = []
        return held


class ForeignMarkers:
    """They are read live, from those of ``streams`` that carry markers.

    One of the amplifier's own markers waits for its sample, and holds back those behind it.
    """

    def __init__(
        self, streams: Sequence[StreamHeader], amplifier: StreamHeader, montage: Montage
    ) -> None:
        self._inlets = [_MarkerInlet(h, amplifier) for h in streams if has_markers(h)]
        self._triggers = TriggerChannels(montage, amplifier.sfreq)
        has_own = any(inlet.is_amplifiers for inlet in self._inlets)
        self._recent = RecentStamps(amplifier, montage) if has_own else None
        self._waiting: deque[_Arrival] = deque()

    @property
    def is_open(self) -> bool:
        return all(inlet.offset is not None for inlet in self._inlets)

    def pull(self, signal: Chunk | None, signal_offset: float) -> list[Event]:
        markers = self._triggers.feed(signal, signal_offset) if signal else []
        if signal and self._recent:
            self._recent.add(signal)
        arrived = [arrival for inlet in self._inlets for arrival in inlet.pull()]
        self._waiting += sorted(arrived, key=lambda arrival: arrival.event.time)
        while self._waiting and (marker := self._placed(self._waiting[0])):
            markers.append(marker)
            self._waiting.popleft()
        return sorted(markers, key=lambda event: event.time)

    def close(self) -> None:
        for inlet in self._inlets:
            inlet.stream.close(wait=False)

    def _placed(self, arrival: _Arrival) -> Event | None:
        """None while its sample may yet come."""
        event, sample, deadline = arrival
        if sample is None or self._recent is None:
            return event
        if not np.all(self._recent.has_passed(sample.times)) and clock() < deadline:
            return None
        shift = self._recent.shift(sample.times[0], sample.values[0, 0])
        return replace(event, time=event.time + (shift or 0.0))
