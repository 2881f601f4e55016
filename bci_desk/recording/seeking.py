"""Reading any few seconds of a signal in an XDF file, without walking the file again."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Vector
from bci_desk.recording.xdf_format import unpack_samples
from bci_desk.streams.header import Chunk, StreamHeader


@dataclass(frozen=True)
class SeekTable:
    """One entry for each of a signal's chunks, in the file's order."""

    positions: Array
    """The byte at which its content begins."""
    n_bytes: Array
    n_samples: Array
    times: Vector
    """Of its first sample, on the clock that all the file's streams share."""
    shifts: Vector
    """What brings its own stamps onto that clock."""

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([getattr(table, name) for table in tables]) for name in names))

    def times_of(self, rows: Array, sfreq: float) -> Vector:
        """When the samples with these numbers were taken."""
        first_rows = np.cumsum(self.n_samples) - self.n_samples
        chunks = np.searchsorted(first_rows, rows, side="right") - 1
        return np.asarray(self.times[chunks] + (rows - first_rows[chunks]) / sfreq)

    def read(self, path: Path, header: StreamHeader, start: float, stop: float) -> list[Chunk]:
        """The whole chunks that reach into this span, with their stamps on the shared clock."""
        ends = self.times + self.n_samples / header.sfreq
        chunks = []
        try:
            with path.open("rb") as file:
                for index in np.flatnonzero((self.times <= stop) & (ends >= start)):
                    file.seek(self.positions[index])
                    chunk = unpack_samples(header, file.read(self.n_bytes[index]), 0.0)
                    chunks.append(Chunk(chunk.times + self.shifts[index], chunk.values))
        except OSError as error:
            raise DeskError(f"{path} cannot be read: {error.strerror}.") from error
        except ValueError as error:
            raise DeskError(f"{path} is damaged here, or has changed since it was read.") from error
        return chunks
