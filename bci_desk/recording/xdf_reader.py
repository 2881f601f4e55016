"""Reading XDF in pieces. A day at 72 channels and 2048 Hz is 5 GB, which pyxdf loads whole."""

import bisect
import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.recording.stored import Recording, StoredStream, join_chunks
from bci_desk.recording.xdf_format import unpack_samples
from bci_desk.recording.xdf_index import Offset, Place, StreamIndex, XdfIndex, index_xdf
from bci_desk.streams.header import Chunk

_PIECE_VALUES = 200_000


def read_xdf(path: Path) -> Recording:
    index = index_xdf(path)
    if index.refused:
        way_out = " `bci-desk repair` writes a copy with the other streams." * bool(index.streams)
        raise DeskError(f"{path} cannot be read. {next(iter(index.refused.values()))}{way_out}")
    if not index.streams:
        raise DeskError(f"{path} holds no stream: it is damaged, or was cut before the first one.")
    streams = tuple(
        StoredStream(
            stream.header,
            stream.n_samples,
            functools.partial(_pieces, path, stream, stream.offsets),
            functools.partial(_pieces, path, stream, []),
        )
        for stream in index.streams.values()
    )
    return Recording(path, streams, tuple(_warnings(index)))


def _warnings(index: XdfIndex) -> Iterator[str]:
    if index.lost_bytes:
        yield (
            f"{index.lost_bytes} bytes are damaged or cut off and were passed over. "
            "`bci-desk repair` writes a clean copy."
        )
    for stream in index.streams.values():
        if not stream.has_footer:
            yield f'Stream "{stream.header.name}" has no footer: it was not closed properly.'


def _pieces(path: Path, stream: StreamIndex, offsets: list[Offset]) -> Iterator[Chunk]:
    held: list[Chunk] = []
    n_values = 0
    for place, chunk in _decoded(path, stream):
        held.append(_on_shared_clock(chunk, place, offsets))
        n_values += chunk.values.size
        if n_values >= _PIECE_VALUES:
            yield join_chunks(stream.header, held)
            held, n_values = [], 0
    if held:
        yield join_chunks(stream.header, held)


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
                    "`bci-desk repair` writes a copy of what is whole."
                ) from error
            if len(chunk.times):
                last_time = float(chunk.times[-1])
                yield place, chunk


def _on_shared_clock(chunk: Chunk, place: Place, offsets: list[Offset]) -> Chunk:
    """Apply the measurement before or after this chunk, whichever is nearer on its own clock.

    Going by place in the file keeps this right when the source's clock is reset.
    """
    if not offsets:
        return chunk
    following = bisect.bisect(offsets, place.start, key=lambda offset: offset.position)
    before, after = offsets[max(following - 1, 0)], offsets[min(following, len(offsets) - 1)]
    nearer_before = np.abs(chunk.times - before.time) <= np.abs(chunk.times - after.time)
    return Chunk(chunk.times + np.where(nearer_before, before.value, after.value), chunk.values)
