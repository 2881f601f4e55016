"""Walking an XDF file's chunks without loading its samples, and past any damage."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from bci_desk.core.errors import DeskError
from bci_desk.core.text import decode_text
from bci_desk.recording import xdf_format as xdf
from bci_desk.recording.xdf_format import Tag
from bci_desk.streams.header import StreamHeader, parse_header

MOST_CHUNK_BYTES = 1 << 30
MOST_STREAMS = 1024
MOST_CHANNELS_IN_ALL = 65_536
_MOST_XML_BYTES = 1 << 26
_OF_A_STREAM = (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.FOOTER)


class Place(NamedTuple):
    """A whole chunk: it spans ``start`` to ``end``, and its content begins at ``content``."""

    tag: int
    stream_id: int
    start: int
    content: int
    end: int


class Offset(NamedTuple):
    """A clock measurement, and the byte at which it stands."""

    position: int
    time: float
    value: float


@dataclass
class StreamIndex:
    header: StreamHeader
    samples: list[Place] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    first_stamps: list[float] = field(default_factory=list)
    """Like ``counts``, one for each of ``samples``; NaN where the first sample has no stamp."""
    offsets: list[Offset] = field(default_factory=list)
    has_footer: bool = False

    @property
    def n_samples(self) -> int:
        return sum(self.counts)


@dataclass
class XdfIndex:
    streams: dict[int, StreamIndex] = field(default_factory=dict)
    whole: list[Place] = field(default_factory=list)
    lost_bytes: int = 0
    """Bytes that belong to no whole chunk: a cut-off end, or damage."""
    refused: dict[int, str] = field(default_factory=dict)
    """Streams whose header cannot be used, and why. Their chunks count as lost."""


def index_xdf(path: Path) -> XdfIndex:
    """Find every whole chunk."""
    index = XdfIndex()
    for _ in walk_xdf(path, index):
        pass
    return index


def walk_xdf(path: Path, index: XdfIndex) -> Iterator[Place]:
    """Each whole chunk, as soon as it has been entered into ``index``."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != xdf.MAGIC:
            raise DeskError(f"{path} is not an XDF file: it does not begin with XDF:.")
        position = len(xdf.MAGIC)
        while position < size:
            try:
                place = _place(file, position, size)
                if place.stream_id not in index.refused:
                    _enter(file, place, index)
            except (ValueError, KeyError, struct.error):
                resumed = _after_next_boundary(file, position + 1, size)
                index.lost_bytes += resumed - position
                position = resumed
            except DeskError as error:
                raise DeskError(f"{path} cannot be read. {error}") from error
            else:
                if place.stream_id in index.refused:
                    index.lost_bytes += place.end - place.start
                else:
                    index.whole.append(place)
                    yield place
                position = place.end


def content_at(path: Path, place: Place) -> bytes:
    with path.open("rb") as file:
        file.seek(place.content)
        return file.read(place.end - place.content)


def _place(file: BinaryIO, start: int, size: int) -> Place:
    file.seek(start)
    head = file.read(15)
    length, at = xdf.unpack_count(head)
    (tag,) = struct.unpack_from("<H", head, at)
    stream_id = struct.unpack_from("<I", head, at + 2)[0] if tag in _OF_A_STREAM else -1
    content, end = start + at + (6 if tag in _OF_A_STREAM else 2), start + at + length
    if not content <= end <= size or length > MOST_CHUNK_BYTES or not 0 < tag < 256:
        raise ValueError("not a whole chunk")
    return Place(tag, stream_id, start, content, end)


def _enter(file: BinaryIO, place: Place, index: XdfIndex) -> None:
    file.seek(place.content)
    length = place.end - place.content
    if place.tag == Tag.STREAM_HEADER:
        if length > _MOST_XML_BYTES or place.stream_id in index.streams:
            raise ValueError("not a stream header")
        _add_stream(decode_text(file.read(length)), place.stream_id, index)
    elif place.tag == Tag.SAMPLES:
        stream = index.streams[place.stream_id]
        count, used = xdf.unpack_count(head := file.read(min(length, 18)))
        if not xdf.plausible_samples(stream.header, count, length - used):
            raise ValueError("the count does not fit the length")
        stream.samples.append(place)
        stream.counts.append(count)
        stream.first_stamps.append(xdf.stamp_at(head, used))
    elif place.tag == Tag.CLOCK_OFFSET:
        measured = struct.unpack("<dd", file.read(min(length, 17)))
        if all(map(math.isfinite, measured)):
            index.streams[place.stream_id].offsets.append(Offset(place.start, *measured))
    elif place.tag == Tag.FOOTER:
        index.streams[place.stream_id].has_footer = True


def _add_stream(xml: str, stream_id: int, index: XdfIndex) -> None:
    try:
        index.streams[stream_id] = StreamIndex(parse_header(xml))
    except DeskError as error:
        index.refused[stream_id] = str(error)
    n_channels = sum(len(stream.header.channels) for stream in index.streams.values())
    if len(index.streams) + len(index.refused) > MOST_STREAMS or n_channels > MOST_CHANNELS_IN_ALL:
        raise DeskError(
            f"The limits are {MOST_STREAMS} streams and {MOST_CHANNELS_IN_ALL} channels."
        )


def _after_next_boundary(file: BinaryIO, position: int, size: int) -> int:
    block = 1 << 16
    while position < size:
        file.seek(position)
        found = file.read(block + len(xdf.BOUNDARY)).find(xdf.BOUNDARY)
        if found >= 0:
            return position + found + len(xdf.BOUNDARY)
        position += block
    return size
