"""Publishing streams."""

import threading
from dataclasses import replace
from typing import Any, cast

from bci_desk.streams.events import Details, Event, details_header, markers_header
from bci_desk.streams.header import Chunk, StreamHeader, parse_header
from bci_desk.streams.network import clock, lsl


class Outlet:
    """One published stream. ``header`` is what subscribers will see."""

    def __init__(self, header: StreamHeader) -> None:
        count = len(header.channels)
        info = lsl().StreamInfo(
            header.name, header.type, count, header.sfreq, header.format, header.source_id
        )
        channels = info.desc().append_child("channels")
        for channel in header.channels:
            node = channels.append_child("channel")
            for key, value in channel.fields().items():
                node.append_child_value(key, value)
        for key, value in header.flags().items():
            info.desc().append_child_value(key, value)
        self._outlet = lsl().StreamOutlet(info)
        self._lock = threading.Lock()
        self.header = replace(parse_header(self._outlet.get_info().as_xml()), xml="")

    @property
    def has_consumers(self) -> bool:
        return bool(self._outlet.have_consumers())

    def push(self, chunk: Chunk) -> None:
        values = chunk.values.tolist() if self.header.is_text else chunk.values
        with self._lock:
            self._outlet.push_chunk(values, chunk.times.tolist())

    def push_sample(self, values: list[Any], time: float) -> None:
        with self._lock:
            self._outlet.push_sample(values, time)

    def close(self) -> None:
        self._outlet = None


class EventOutlets:
    """A task's two streams: plain marker names, and each marker's details as JSON."""

    def __init__(self, run_id: str) -> None:
        self._markers = Outlet(markers_header(run_id))
        self._details = Outlet(details_header(run_id))
        self.headers = (self._markers.header, self._details.header)

    def send(self, name: str, time: float | None = None, **details: Any) -> None:
        """Publish an event, stamped now unless ``time`` gives its moment."""
        event = Event(name, clock() if time is None else time, cast(Details, details))
        self._markers.push_sample([event.name], event.time)
        self._details.push_sample([event.to_json()], event.time)
