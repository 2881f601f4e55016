"""The bytes of XDF 1.0: chunks, variable-length integers and samples."""

import struct
from enum import IntEnum

import numpy as np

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
    values = ("values", DTYPES[header.format], (len(header.channels),))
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


def plausible_samples(header: StreamHeader, count: int, n_bytes: int) -> bool:
    """Whether ``count`` samples of this stream can take exactly ``n_bytes``."""
    if header.is_text:
        return count * (1 + 2 * len(header.channels)) <= n_bytes
    stamps, rest = divmod(n_bytes - count * (_stamped_rows(header).itemsize - 8), 8)
    return rest == 0 and 0 <= stamps <= count


def unpack_samples(header: StreamHeader, content: bytes, previous_time: float) -> Chunk:
    """Decode a samples chunk. Unstamped samples follow ``previous_time`` at the nominal rate."""
    count, at = unpack_count(content)
    if not header.is_text and len(content) - at == count * _stamped_rows(header).itemsize:
        rows = np.frombuffer(content, _stamped_rows(header), count, at)
        return Chunk(rows["time"].copy(), rows["values"].copy())
    n_channels, step = len(header.channels), 1 / header.sfreq if header.sfreq else 0.0
    times, values = np.empty(count), np.empty((count, n_channels), DTYPES[header.format])
    for row in range(count):
        stamped, at = content[at], at + 1
        previous_time = (
            struct.unpack_from("<d", content, at)[0] if stamped else previous_time + step
        )
        times[row], at = previous_time, at + (8 if stamped else 0)
        if header.is_text:
            for column in range(n_channels):
                length, at = unpack_count(content, at)
                values[row, column] = content[at : at + length].decode(errors="replace")
                at += length
        else:
            values[row] = np.frombuffer(content, values.dtype, n_channels, at)
            at += values[row].nbytes
    return Chunk(times, values)
