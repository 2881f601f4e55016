"""Putting an amplifier's own markers back in their place, in a recording."""

from dataclasses import replace

import numpy as np

from bci_desk.core.types import Array
from bci_desk.recording.gaps import JUMP_SECONDS
from bci_desk.recording.stored import Recording, StoredStream, join_chunks
from bci_desk.streams.device_markers import RecentStamps, is_device_stream
from bci_desk.streams.header import Chunk
from bci_desk.streams.montage import Montage


def straightened(
    recording: Recording, stream: StoredStream, amplifier: StoredStream, montage: Montage
) -> StoredStream:
    """The marker stream with its samples' steady times. Any other is given back as it is."""
    has_stamps = recording.time_of is None
    if not (has_stamps and stream.n_samples and is_device_stream(stream.header, amplifier.header)):
        return stream
    # Both streams have one clock, but each has its own, slightly different, measured offsets.
    raw = join_chunks(stream.header, list(stream.raw_chunks()))
    shifts = np.full(len(raw.times), np.nan)
    recent = RecentStamps(amplifier.header, montage)

    def place(are_due: Array) -> None:
        for row in np.flatnonzero(are_due & np.isnan(shifts) & recent.reaches_back_to(raw.times)):
            shift = recent.shift(raw.times[row], raw.values[row, 0])
            shifts[row] = np.nan if shift is None else shift

    with np.errstate(all="ignore"):
        for chunk in amplifier.raw_chunks():
            recent.add(chunk)
            place(recent.has_passed(raw.times))
        recent.finish()
        place(np.isfinite(raw.times))
    moved = Chunk(stream.read_all().times + np.nan_to_num(shifts), raw.values)
    return replace(stream, chunks=lambda: iter([moved]))


def describe_moves(stream: StoredStream, placed: StoredStream) -> list[str]:
    """If it is worth a warning: the rest of a sentence that begins with the stream's name."""
    if placed is stream:
        return []
    with np.errstate(invalid="ignore"):
        moves = np.abs(placed.read_all().times - stream.read_all().times)
    if not (moves > JUMP_SECONDS).any():
        return []
    return [
        "holds the amplifier's own markers. They are put back in their place with their "
        f"samples, by up to {np.nanmax(moves):.2f} s."
    ]
