"""What each reader of a format without time stamps gives, and the recording that is made of it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix, Vector
from bci_desk.recording.foreign.bids_sidecars import Sidecars
from bci_desk.recording.stored import Recording, StoredStream, held_in_memory
from bci_desk.streams.header import HIGHEST_RATE, MOST_CHANNELS, ChannelHeader, Chunk, StreamHeader

PIECE_VALUES = 1_000_000
ANNOTATIONS = "annotations"
"""The source id of a file's own markers."""
_JOIN_SECONDS = 1.0


@dataclass(frozen=True)
class Signals:
    """Channels that share a rate."""

    channels: tuple[ChannelHeader, ...]
    sfreq: float
    n_samples: int
    pieces: Callable[[int], Iterator[Matrix]]
    """Yields the samples in their channels' units, so many at a time."""
    converted_from: float | None = None
    files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class OpenedFile:
    """Times are in seconds from the first sample, as if there were no join."""

    signals: list[Signals]
    """The electrodes come first."""
    markers: list[tuple[float, str]]
    joins: list[float]
    """Where it was paused or cut. For how long is unknown, but filters must see a gap."""
    notices: list[str] = field(default_factory=list)
    bad: frozenset[str] = frozenset()
    other_files: tuple[Path, ...] = ()


def check_size(path: Path, n_channels: int, sfreq: float) -> None:
    if not (1 <= n_channels <= MOST_CHANNELS and 0 < sfreq <= HIGHEST_RATE):
        raise DeskError(
            f"{path} claims {n_channels} channels at {sfreq:g} Hz. "
            f"The limits are {MOST_CHANNELS} channels and {HIGHEST_RATE:.0f} Hz."
        )


def as_recording(path: Path, opened: OpenedFile) -> Recording:
    sidecars, main = Sidecars(path), opened.signals[0]
    # EEGLAB's joins lie between samples. The mark at a file's very start is none.
    rows = np.unique(np.ceil(np.array([*opened.joins, *sidecars.joins]) * main.sfreq - 0.25))
    joins = (rows[(rows > 1) & (rows < main.n_samples)] - 0.25) / main.sfreq
    timed, notices, streams = functools.partial(_timed, joins), [*opened.notices], []
    if len(joins):
        notices.append(
            f"It has {len(joins) + 1} parts. Each join counts as a gap of {_JOIN_SECONDS:g} s."
        )
    for own in opened.signals:
        name, kind = (path.stem, "EEG") if own is main else (f"{own.sfreq:g} Hz channels", "Aux")
        header = StreamHeader(name, kind, own.sfreq, "float32", own.channels)
        pieces, montage = (
            functools.partial(_chunks, own, timed),
            sidecars.montage(header, opened.bad),
        )
        streams.append(
            StoredStream(header, own.n_samples, pieces, pieces, "", own.converted_from, montage)
        )
    if opened.markers:
        seconds, texts = zip(*opened.markers, strict=True)
        channels = (ChannelHeader("marker", "Markers"),)
        header = StreamHeader(
            f"{path.stem} markers", "Markers", 0.0, "string", channels, ANNOTATIONS
        )
        chunk = Chunk(timed(np.array(seconds)), np.array(texts, object)[:, None])
        streams.append(held_in_memory(header, chunk))
    streams += sidecars.events(timed)
    parts = tuple(file.name for file in (*main.files, *opened.other_files))
    return Recording(path, (*streams,), (*notices, *sidecars.notices), time_of=timed, parts=parts)


def _timed(joins: Vector, seconds: Vector) -> Vector:
    return np.asarray(seconds + _JOIN_SECONDS * np.searchsorted(joins, seconds))


def _chunks(signals: Signals, timed: Callable[[Vector], Vector]) -> Iterator[Chunk]:
    start = 0
    for values in signals.pieces(max(PIECE_VALUES // len(signals.channels), 1)):
        with np.errstate(all="ignore"):
            single = np.ascontiguousarray(values, dtype=np.float32)
        yield Chunk(timed(np.arange(start, start + len(values)) / signals.sfreq), single)
        start += len(values)
