"""Writing an XDF file that is readable after every write."""

import contextlib
import os
import struct
from dataclasses import dataclass, field
from datetime import datetime
from io import FileIO
from pathlib import Path
from types import TracebackType
from typing import Self

from bci_desk import __version__
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing, require_short
from bci_desk.recording.xdf_format import BOUNDARY, MAGIC, Tag, pack_chunk, pack_samples
from bci_desk.streams.header import Chunk, StreamHeader

_TAIL_BYTES = 64


@dataclass
class Tally:
    """What a stream's footer reports."""

    count: int = 0
    first: float = 0.0
    last: float = 0.0
    offsets: list[tuple[float, float]] = field(default_factory=list)

    def add(self, chunk: Chunk) -> None:
        if not self.count:
            self.first = float(chunk.times[0])
        self.count += len(chunk.times)
        self.last = float(chunk.times[-1])

    def footer(self) -> bytes:
        offsets = "".join(
            f"<offset><time>{time!r}</time><value>{value!r}</value></offset>"
            for time, value in self.offsets
        )
        return (
            f'<?xml version="1.0"?><info><first_timestamp>{self.first!r}</first_timestamp>'
            f"<last_timestamp>{self.last!r}</last_timestamp>"
            f"<sample_count>{self.count}</sample_count>"
            f"<clock_offsets>{offsets}</clock_offsets></info>"
        ).encode()


def create_file(path: Path) -> FileIO:
    """It can also be read, so that it can be saved if it loses its name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return FileIO(path, "x+")


class XdfWriter:
    """Appends whole chunks, unbuffered, to a file that must not exist yet.

    A write that fails raises ``OSError`` and leaves the file as it was before that write.
    """

    def __init__(self, path: Path) -> None:
        require_short(path)
        refuse_existing(path)
        try:
            self._use(create_file(path), path)
        except OSError as error:
            raise DeskError(f"{path} cannot be created: {error.strerror}.") from error
        self.size = 0
        self._tail = b""
        self._streams: dict[int, tuple[StreamHeader, Tally]] = {}
        started = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
        info = (
            f'<?xml version="1.0"?><info><version>1.0</version><datetime>{started}</datetime>'
            f"<recorder>BCI Desk {__version__}</recorder></info>"
        )
        self._append(MAGIC + pack_chunk(Tag.FILE_HEADER, info.encode()))

    def add_stream(self, header: StreamHeader) -> int:
        """Write a stream's header and return its id."""
        stream_id = len(self._streams) + 1
        self._append(pack_chunk(Tag.STREAM_HEADER, header.to_xml().encode(), stream_id))
        self._streams[stream_id] = (header, Tally())
        return stream_id

    def write_samples(self, stream_id: int, chunk: Chunk) -> None:
        header, tally = self._streams[stream_id]
        if len(chunk.times):
            self._append(pack_chunk(Tag.SAMPLES, pack_samples(header, chunk), stream_id))
            tally.add(chunk)

    def write_offset(self, stream_id: int, local_time: float, offset: float) -> None:
        """Store one clock measurement. XDF dates it on the stream's own clock."""
        entry = (float(local_time - offset), float(offset))
        self._append(pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", *entry), stream_id))
        self._streams[stream_id][1].offsets.append(entry)

    def write_boundary(self) -> None:
        """Leave a mark from which a reader can go on after damage."""
        self._append(pack_chunk(Tag.BOUNDARY, BOUNDARY))

    def sync(self) -> None:
        """Force what is written onto the disk. Safe to call from another thread."""
        with contextlib.suppress(ValueError):  # it has just gone on in another file
            os.fsync(self._file.fileno())

    def read(self, start: int, most: int) -> bytes:
        """Some of what has been written."""
        try:
            self._file.seek(start)
            return self._file.read(min(most, self.size - start))
        finally:
            self._file.seek(self.size)

    def is_at_its_path(self) -> bool:
        """False only if it is sure. A network drive that does not answer may still have it."""
        try:
            return self._is_named_by(self.path) or not self._has_identity
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError:
            return True

    def is_overwritten(self) -> bool:
        """Some drives report a size late, so the last bytes decide."""
        with contextlib.suppress(OSError):
            if os.fstat(self._file.fileno()).st_size != self.size:
                return self.read(self.size - len(self._tail), _TAIL_BYTES) != self._tail
        return False

    def go_on_in(self, copy: FileIO, path: Path) -> None:
        """From now on, append to this whole copy of the file."""
        self.abandon()
        self._use(copy, path)

    def abandon(self) -> None:
        """Let go of the file, and write nothing more into it."""
        with contextlib.suppress(OSError):
            self._file.close()

    def close(self) -> None:
        with self._file:
            footers = (
                pack_chunk(Tag.FOOTER, tally.footer(), stream_id)
                for stream_id, (_, tally) in self._streams.items()
            )
            self._append(b"".join(footers))
            self.sync()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self.close()

    def _use(self, file: FileIO, path: Path) -> None:
        self._file = file
        self.path = path
        # Some network drives number a file anew each time that they are asked.
        self._has_identity = self._is_named_by(path)

    def _is_named_by(self, path: Path) -> bool:
        return os.path.samestat(path.stat(), os.fstat(self._file.fileno()))

    def _append(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)
                self._file.seek(self.size)
            raise
        self.size += len(data)
        self._tail = data[-_TAIL_BYTES:]
