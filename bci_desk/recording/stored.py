"""A recording as every reader gives it: streams whose samples are read in pieces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Vector
from bci_desk.recording.choices import Choices
from bci_desk.recording.seeking import SeekTable
from bci_desk.streams.header import DTYPES, Chunk, StreamHeader
from bci_desk.streams.montage import Montage


class ClockOffset(NamedTuple):
    """At ``time`` on the shared clock, the stream's stamps were ``value`` seconds behind it."""

    time: float
    value: float
    row: int
    """The number of samples that had been recorded by then."""


@dataclass(frozen=True)
class StoredStream:
    """One stream of a file."""

    header: StreamHeader
    n_samples: int
    chunks: Callable[[], Iterator[Chunk]]
    """Yields the samples, with time stamps on the clock that all the file's streams share."""
    raw_chunks: Callable[[], Iterator[Chunk]]
    """Yields the samples with the time stamps that their source gave them."""
    clock_problem: str = ""
    """Why its times cannot be compared with those of the file's main signal; else empty."""
    converted_from: float | None = None
    """Where the reader has converted the electrodes to µV: what it took a stored 1 for."""
    montage: Montage | None = None
    """Where the file, or one beside it, says more of the channels than the header can."""
    clock_offsets: tuple[ClockOffset, ...] = ()
    steps_back: bool = False
    """Whether its raw stamps go back anywhere, as after a reset of its clock."""
    seek_table: Callable[[], SeekTable] | None = None
    """Only a stream of an XDF file has one."""

    def read_all(self) -> Chunk:
        """Every sample at once, on the shared clock."""
        return join_chunks(self.header, list(self.chunks()))


@dataclass(frozen=True)
class Recording:
    """An opened file. ``warnings`` say what was odd about it."""

    path: Path
    streams: tuple[StoredStream, ...]
    warnings: tuple[str, ...] = ()
    choices: Choices = Choices()
    time_of: Callable[[Vector], Vector] | None = None
    """Turns seconds from the first sample into its streams' times, unless they have stamps."""
    parts: tuple[str, ...] = ()
    """The names of the files in its folder that hold its samples and markers."""

    def of_type(self, kind: str) -> StoredStream | None:
        return next((stream for stream in self.streams if stream.header.type == kind), None)


def join_chunks(header: StreamHeader, chunks: list[Chunk]) -> Chunk:
    if not chunks:
        return Chunk(np.empty(0), np.empty((0, len(header.channels)), DTYPES[header.format]))
    times = np.concatenate([chunk.times for chunk in chunks])
    return Chunk(times, np.concatenate([chunk.values for chunk in chunks]))


def held_in_memory(header: StreamHeader, chunk: Chunk) -> StoredStream:
    return StoredStream(header, len(chunk.times), lambda: iter([chunk]), lambda: iter([chunk]))
