"""The bytes of XDF 1.0: chunks, variable-length integers and samples."""

import functools
import struct
from enum import IntEnum

import numpy as np

from bci_desk.core.text import decode_text
from bci_desk.streams.header import DTYPES, Chunk, StreamHeader

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
_STAMPED = 8


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6


def pack_count(count: int) -> bytes:
    width = 1 if count < 2**8 else 4 if count < 2**32 else 8
    return bytes([width]) + count.to_bytes(width, "little")


def unpack_count(data: bytes, at: int = 0) -> tuple[int, int]:
    """The integer that starts at ``at``, and the position after it."""
    if at >= len(data) or data[at] not in (1, 4, 8) or at + 1 + data[at] > len(data):
        raise ValueError("not a length")
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


def pack_chunk(tag: Tag, content: bytes, stream_id: int | None = None) -> bytes:
    head = struct.pack("<H", tag) if stream_id is None else struct.pack("<HI", tag, stream_id)
    return pack_count(len(head) + len(content)) + head + content


def _stamped_rows(header: StreamHeader) -> np.dtype:
    return _rows_of(header.format, len(header.channels))


@functools.cache
def _rows_of(value_format: str, n_channels: int) -> np.dtype:
    values = ("values", DTYPES[value_format], (n_channels,))
    return np.dtype([("flag", "u1"), ("time", "<f8"), values])


def pack_samples(header: StreamHeader, chunk: Chunk) -> bytes:
    """A samples chunk's content. Every sample keeps its own stamp, so gaps stay visible."""
    parts = [pack_count(len(chunk.times))]
    if header.is_text:
        for time, sample in zip(chunk.times, chunk.values, strict=True):
            parts.append(struct.pack("<Bd", _STAMPED, time))
            parts += [pack_count(len(raw)) + raw for raw in (text.encode() for text in sample)]
    else:
        rows = np.empty(len(chunk.times), _stamped_rows(header))
        rows["flag"], rows["time"], rows["values"] = _STAMPED, chunk.times, chunk.values
        parts.append(rows.tobytes())
    return b"".join(parts)


def stamp_at(content: bytes, at: int) -> float:
    """The stamp of the sample that starts at ``at``; NaN if it has none."""
    stamped = len(content) >= at + 9 and content[at]
    return float(struct.unpack_from("<d", content, at + 1)[0]) if stamped else np.nan


def plausible_samples(header: StreamHeader, count: int, n_bytes: int) -> bool:
    """Whether ``count`` samples of this stream can take exactly ``n_bytes``."""
    if header.is_text:
        return count * (1 + 2 * len(header.channels)) <= n_bytes
    stamps, rest = divmod(n_bytes - count * (_stamped_rows(header).itemsize - 8), 8)
    return rest == 0 and 0 <= stamps <= count


def unpack_samples(header: StreamHeader, content: bytes, previous_time: float) -> Chunk:
    """Decode a samples chunk, or raise ``ValueError``.

    Unstamped samples follow ``previous_time`` at the nominal rate. The values may be a view.
    """
    count, at = unpack_count(content)
    if not header.is_text and len(content) - at == count * _stamped_rows(header).itemsize:
        rows = np.frombuffer(content, _stamped_rows(header), count, at)
        if not rows["flag"].all():  # as where a power cut has left zeros
            raise ValueError("a sample has no stamp")
        return Chunk(rows["time"].copy(), rows["values"])
    try:
        return _unpack_singly(header, content, previous_time)
    except (IndexError, struct.error) as error:
        raise ValueError("the samples run past their chunk") from error


def _unpack_singly(header: StreamHeader, content: bytes, time: float) -> Chunk:
    count, at = unpack_count(content)
    n_channels, step = len(header.channels), 1 / header.sfreq if header.sfreq else 0.0
    dtype, text = np.dtype(DTYPES[header.format]), header.is_text
    times, parts, width = [], [], n_channels * dtype.itemsize
    for _ in range(count):
        if content[at]:
            time, at = struct.unpack_from("<d", content, at + 1)[0], at + 9
        else:
            time, at = time + step, at + 1
        times.append(time)
        for _ in range(n_channels if text else 1):
            length, at = unpack_count(content, at) if text else (width, at)
            parts.append(content[at : at + length])
            at += length
    if at != len(content):
        raise ValueError("the samples do not fill their chunk")
    if text:
        values = np.array([decode_text(part) for part in parts], dtype)
    else:
        values = np.frombuffer(bytearray().join(parts), dtype)
    return Chunk(np.array(times, float), values.reshape(count, n_channels))
