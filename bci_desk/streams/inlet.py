"""Receiving one stream, through its drop-outs and restarts."""

import logging
import queue
import statistics
import sys
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.text import decode_text
from bci_desk.streams.discovery import answers, locate
from bci_desk.streams.header import Chunk, StreamHeader, parse_header
from bci_desk.streams.network import PORTS, lsl

log = logging.getLogger(__name__)

_SILENCE_SECONDS = 0.5
_MISSES_TO_BE_GONE = 2  # one search can miss a stream that is there
_OFFSETS_KEPT = 5
_POLL_SECONDS = 0.0002
_BUFFER_SECONDS = 360
_BUFFER_VALUES = 100_000_000
_PULL_VALUES = 65_536


@dataclass(frozen=True)
class _Connection:
    inlet: Any
    opened_at: float = field(default_factory=time.monotonic)
    offsets: deque[float] = field(default_factory=lambda: deque(maxlen=_OFFSETS_KEPT))


class Subscription:
    """A stream's samples with their raw time stamps. Only the ``wait`` methods ever block.

    A thread connects, and connects again when the same device returns with the same layout.
    liblsl's own reconnection does not check the rate, so it is never allowed to deliver.
    With ``is_known``, ``wanted`` is the full header from an earlier subscription.
    """

    def __init__(self, wanted: StreamHeader, is_known: bool = False) -> None:
        self.header = wanted
        self.refused = ""
        """Why a stream that came back is being kept out; empty otherwise."""
        self.received = 0
        self.connections = 0
        self._connection: _Connection | None = None
        self._offered: queue.SimpleQueue[_Connection] = queue.SimpleQueue()
        self._heard_at = time.monotonic()
        self._misses = 0
        self._is_known = self._ever_listed = is_known
        self._address: Any = None
        self._opened = threading.Event()
        self._closed = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="inlet keeper", daemon=True)
        self._keeper.start()

    @property
    def is_open(self) -> bool:
        """Whether ``header`` is complete and samples pushed from now on will arrive."""
        return self._opened.is_set()

    @property
    def silence(self) -> float:
        """Seconds since the last sample. A dead outlet raises nothing, so this is the alarm."""
        seconds = time.monotonic() - self._heard_at
        if seconds > _SILENCE_SECONDS and self._has_samples():
            return 0.0  # it is the reader that was held up
        return seconds

    @property
    def is_gone(self) -> bool:
        """Whether its outlet cannot be found. A marker stream's silence does not show that."""
        return bool(self.refused) or self._misses >= _MISSES_TO_BE_GONE

    def wait_open(self, timeout: float = 10.0) -> None:
        if not self._opened.wait(timeout):
            raise DeskError(self.why_silent())

    def wait_for_samples(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while True:
            time.sleep(_POLL_SECONDS)
            if self._has_samples() or time.monotonic() > deadline:
                return

    def why_silent(self) -> str:
        """What to tell the user when no sample comes."""
        if self.refused:
            return self.refused
        name = self.header.name
        if not self._ever_listed:
            return (
                f'Stream "{name}" cannot be found by {Path(sys.executable).name}. If it is still '
                f"running, check that the firewall lets that program use {PORTS}."
            )
        if self.is_gone:
            return f'Stream "{name}" is no longer available. Start it again.'
        if self.received:
            return f'Stream "{name}" has stopped sending. Check the amplifier and its program.'
        return (
            f'Stream "{name}" ({self.header.type}) is listed, but no samples arrive. '
            f"Check that the amplifier is acquiring, and that no firewall blocks {PORTS}."
        )

    def pull(self) -> Chunk | None:
        """Everything that has arrived since the last call."""
        chunk = self._drain()
        if chunk is None and not self._offered.empty():
            self._connection = self._offered.get()
            self.connections += 1
            chunk = self._drain()
        if chunk is not None:
            self._heard_at = time.monotonic()
            self._misses = 0
            self.received += len(chunk.times)
        return chunk

    def measured_offset(self) -> float | None:
        """Seconds to add to this stream's stamps to get local time; None until measured."""
        if (connection := self._connection) is None:
            return None
        try:
            offset = float(connection.inlet.time_correction(timeout=0.0))
        except RuntimeError:
            return None
        if not connection.offsets or offset != connection.offsets[-1]:
            connection.offsets.append(offset)
        return offset

    def clock_offset(self) -> float | None:
        """The median of the last measurements, since a busy network spoils single ones."""
        connection = self._connection
        if connection is None or self.measured_offset() is None:
            return None
        return statistics.median_low(connection.offsets)

    @property
    def unmeasured_for(self) -> float:
        """Seconds for which it has been connected without any clock offset."""
        connection = self._connection
        if connection is None or connection.offsets or self.measured_offset() is not None:
            return 0.0
        return time.monotonic() - connection.opened_at

    def close(self, wait: bool = True) -> None:
        self._closed.set()
        if wait:
            self._keeper.join()
        self._connection = None

    def _has_samples(self) -> bool:
        return bool((connection := self._connection) and connection.inlet.samples_available())

    def _drain(self) -> Chunk | None:
        if (connection := self._connection) is None:
            return None
        if connection.inlet.was_clock_reset():  # liblsl has reconnected by itself
            self._connection = None
            return None
        if self.header.is_text and self.header.source_id and not self._has_samples():
            return None  # pylsl is slow to find no text
        most = 256 if self.header.is_text else max(_PULL_VALUES // len(self.header.channels), 16)
        parts: list[tuple[Any, Any]] = []
        try:
            while not parts or len(parts[-1][1]) == most:
                parts.append(connection.inlet.pull_chunk(0.0, most, as_numpy=True))
        except RuntimeError:  # lost, for a stream without a source id
            self._connection = None
        if not parts or not len(parts[0][1]):
            return None
        # A copy even of one part, which would keep the whole of pylsl's buffer alive.
        values, times = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Chunk(times, _decoded(values) if self.header.is_text else values)

    def _keep(self) -> None:
        while not self._closed.is_set():
            if self._offered.empty() and not self._delivers():
                try:
                    self._look_for_outlet()
                except (RuntimeError, DeskError) as error:
                    log.info("Connecting to %s failed: %s", self.header.name, error)
            is_lost = self._connection is None or self._misses > 0
            self._closed.wait(0.05 if is_lost else _SILENCE_SECONDS)

    def _delivers(self) -> bool:
        patience = _SILENCE_SECONDS + (2 / self.header.sfreq if self.header.is_signal else 0)
        return self._connection is not None and self.silence < patience

    def _look_for_outlet(self) -> None:
        is_there = self._address is not None and answers(self._address)
        address = self._address if is_there else locate(self.header, not self.is_open)
        self._misses = self._misses + 1 if address is None else 0
        if address is None:
            return
        self._ever_listed = True
        if self._connection is None or address.uid() != self.header.uid:
            self._connect(address)

    def _connect(self, address: Any) -> None:
        inlet = lsl().StreamInlet(address, max_buflen=self._buffer_seconds(), recover=True)
        header = parse_header(inlet.info(timeout=3.0).as_xml())
        if self._is_known and header.layout != self.header.layout:
            self.refused = _changed(self.header, header)
            self._connection = None
            return
        inlet.open_stream(timeout=3.0)
        self.header = header
        self.refused = ""
        self._address = address
        self._is_known = True
        self._offered.put(_Connection(inlet))
        self._opened.set()

    def _buffer_seconds(self) -> int:
        per_second = max(self.header.sfreq * len(self.header.channels), 1)
        return int(np.clip(_BUFFER_VALUES / per_second, 10, _BUFFER_SECONDS))


def _changed(before: StreamHeader, now: StreamHeader) -> str:
    what = now.describe() if now.describe() != before.describe() else "other channels or units"
    return (
        f'Stream "{now.name}" came back with {what} (it had {before.describe()}), so it is not '
        "recorded. Restore the amplifier's settings, or start a new run."
    )


def _decoded(values: Any) -> Any:
    return np.vectorize(decode_text, otypes=[object])(values)
