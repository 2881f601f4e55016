"""Reading XDF in pieces. A day at 72 channels and 2048 Hz is 5 GB, which pyxdf loads whole."""

import bisect
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.recording.gaps import RESET_SECONDS
from bci_desk.recording.restarts import Span, without_restarts
from bci_desk.recording.seeking import SeekTable
from bci_desk.recording.shared_clock import (
    Timeline,
    goes_back,
    median_of_three,
    span_of,
    timeline_of,
    with_offsets,
    without_outliers,
)
from bci_desk.recording.stored import ClockOffset, Recording, StoredStream, join_chunks
from bci_desk.recording.xdf_format import unpack_samples
from bci_desk.recording.xdf_index import Offset, Place, StreamIndex, XdfIndex, index_xdf
from bci_desk.streams.events import LOG_TYPE
from bci_desk.streams.header import Chunk

_PIECE_VALUES = 200_000


def read_xdf(path: Path) -> Recording:
    index = index_xdf(path)
    if index.refused:
        way_out = (
            " `bci-desk repair` writes a copy with the other streams." if index.streams else ""
        )
        raise DeskError(f"{path} cannot be read. {next(iter(index.refused.values()))}{way_out}")
    if not index.streams:
        raise DeskError(f"{path} holds no stream: it is damaged, or was cut before the first one.")
    streams, spans = zip(*_streams(path, list(index.streams.values())), strict=True)
    problems = [stream.clock_problem for stream in streams if stream.clock_problem]
    joined, notices = without_restarts(streams, spans)
    return Recording(path, tuple(joined), (*_warnings(index), *problems, *notices))


def _streams(path: Path, streams: list[StreamIndex]) -> Iterator[tuple[StoredStream, Span | None]]:
    offsets = [without_outliers(stream.offsets) for stream in streams]
    # The desk logs some entries long after their time, and its clock is the shared one.
    going_back = [
        stream.header.type != LOG_TYPE and goes_back(stream, own)
        for stream, own in zip(streams, offsets, strict=True)
    ]
    sizes = [s.header.is_signal * s.n_samples * len(s.header.channels) for s in streams]
    main = sizes.index(max(sizes))
    timeline = (
        timeline_of(streams[main], offsets[main]) if any(going_back) and sizes[main] else None
    )
    for k, stream in enumerate(streams):
        problem = ""
        in_doubt = k != main and (going_back[k] or going_back[main])
        if timeline and in_doubt and not timeline.is_followed_by(stream, offsets[k]):
            name, main_name = stream.header.name, streams[main].header.name
            problem = (
                f'The time stamps of stream "{main_name if going_back[main] else name}" jump back, '
                f'and the file does not show how "{name}" and "{main_name}" line up after that.'
            )
        shifts = timeline if going_back[main] and not problem else None
        stored = StoredStream(
            stream.header,
            stream.n_samples,
            functools.partial(_pieces, path, stream, offsets[k], shifts),
            functools.partial(_pieces, path, stream, [], None),
            problem,
            clock_offsets=_placed(offsets[k], stream),
            steps_back=_steps_back(stream),
            seek_table=functools.partial(_seek_table, stream, offsets[k], shifts),
        )
        has_namesake = sum(other.header.name == stream.header.name for other in streams) > 1
        yield stored, span_of(stream, offsets[k]) if has_namesake else None


def _placed(offsets: list[Offset], stream: StreamIndex) -> tuple[ClockOffset, ...]:
    rows = [0, *itertools.accumulate(stream.counts)]
    placed = []
    for offset, measured in zip(offsets, stream.offsets, strict=True):
        n_chunks = bisect.bisect(stream.samples, offset.position, key=lambda place: place.start)
        placed.append(ClockOffset(measured.time + measured.value, offset.value, rows[n_chunks]))
    return tuple(placed)


def _steps_back(stream: StreamIndex) -> bool:
    with np.errstate(all="ignore"):
        return bool((np.diff(stream.first_stamps) < -RESET_SECONDS / 2).any())


def _warnings(index: XdfIndex) -> Iterator[str]:
    if index.lost_bytes:
        yield (
            f"{index.lost_bytes} bytes are damaged or cut off and were skipped. "
            "`bci-desk repair` writes a clean copy."
        )
    hosts = {stream.header.host for stream in index.streams.values() if stream.n_samples}
    for stream in index.streams.values():
        if not stream.has_footer:
            yield f'Stream "{stream.header.name}" has no footer: it was not closed properly.'
        if stream.n_samples and not stream.offsets and len(hosts - {""}) > 1:
            yield (
                f'Stream "{stream.header.name}" has no clock offsets, so it cannot be lined up '
                "with the streams from other computers."
            )


def _pieces(
    path: Path, stream: StreamIndex, offsets: list[Offset], timeline: Timeline | None
) -> Iterator[Chunk]:
    held: list[Chunk] = []
    n_values, sfreq = 0, stream.header.sfreq if stream.header.is_signal else 0.0
    for place, chunk in _decoded(path, stream):
        times = with_offsets(chunk.times, place.start, offsets)
        if timeline:
            times = timeline.shifted(times, place.start, sfreq)
        held.append(Chunk(times, chunk.values))
        n_values += chunk.values.size
        if n_values >= _PIECE_VALUES:
            yield join_chunks(stream.header, held)
            held, n_values = [], 0
    if held:
        yield join_chunks(stream.header, held)


def _seek_table(stream: StreamIndex, offsets: list[Offset], timeline: Timeline | None) -> SeekTable:
    """A chunk whose first stamp is wild, or no number, is placed by its neighbours."""
    stamps = median_of_three(np.nan_to_num(stream.first_stamps)) if stream.samples else np.empty(0)
    times = np.empty(len(stamps))
    for index, place in enumerate(stream.samples):
        time = with_offsets(stamps[index : index + 1], place.start, offsets)
        times[index] = (timeline.shifted(time, place.start) if timeline else time)[0]
    return SeekTable(
        positions=np.array([place.content for place in stream.samples], np.int64),
        n_bytes=np.array([place.end - place.content for place in stream.samples], np.int32),
        n_samples=np.array(stream.counts, np.int64),
        times=times,
        shifts=times - stamps,
    )


def _decoded(path: Path, stream: StreamIndex) -> Iterator[tuple[Place, Chunk]]:
    """Each of a stream's sample chunks that holds a sample, with raw time stamps."""
    last_time = 0.0
    with path.open("rb") as file:
        for place in stream.samples:
            file.seek(place.content)
            try:
                content = file.read(place.end - place.content)
                chunk = unpack_samples(stream.header, content, last_time)
            except ValueError as error:
                raise DeskError(
                    f'{path} is damaged at byte {place.start}, in stream "{stream.header.name}". '
                    "`bci-desk repair` writes a copy of the undamaged parts."
                ) from error
            if len(chunk.times):
                last_time = float(chunk.times[-1])
                yield place, chunk
