"""Bringing the streams of an XDF file onto one clock that never goes back."""

import bisect
import statistics
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.recording.gaps import RESET_SECONDS
from bci_desk.recording.xdf_index import Offset, StreamIndex

_OUTLIER_SECONDS = 0.003
_NEIGHBOURS = 3
_JOIN_SECONDS = 1.0
_WRITTEN_WITHIN_SECONDS = 3.0


def without_outliers(offsets: list[Offset]) -> list[Offset]:
    """A busy network spoils single measurements. They take the median of their neighbours."""
    values = [offset.value for offset in offsets]
    for k in range(1, len(values) - 1):
        if abs(values[k + 1] - values[k - 1]) < RESET_SECONDS < abs(values[k] - values[k - 1]):
            values[k] = values[k - 1]
    resets = np.flatnonzero(np.abs(np.diff(values)) > RESET_SECONDS) + 1
    cleaned = []
    for part in np.split(np.array(values), resets):
        for k, value in enumerate(part.tolist()):
            near = part[max(k - _NEIGHBOURS, 0) : k + _NEIGHBOURS + 1].tolist()
            usual = statistics.median(near) if len(near) > 2 else value
            cleaned.append(usual if abs(value - usual) > _OUTLIER_SECONDS else value)
    return [offset._replace(value=value) for offset, value in zip(offsets, cleaned, strict=True)]


def with_offsets(stamps: Vector, position: int, offsets: list[Offset]) -> Vector:
    """Apply the measurement before or after this chunk, whichever is nearer on its own clock.

    Going by place in the file keeps this right when the source's clock is reset.
    """
    if not offsets:
        return stamps
    following = bisect.bisect(offsets, position, key=lambda offset: offset.position)
    before, after = offsets[max(following - 1, 0)], offsets[min(following, len(offsets) - 1)]
    nearer_before = np.abs(stamps - before.time) <= np.abs(stamps - after.time)
    return stamps + np.where(nearer_before, before.value, after.value)


@dataclass(frozen=True)
class Timeline:
    """The main signal's time at each place in the file, where its offsets leave a jump back.

    The same times then occur twice, and only the order in the file tells which is meant. Each
    jump becomes a gap of a second, in every stream that made the same jump.
    """

    positions: Array
    times: Vector
    """Of the first sample of each chunk, with its shift added."""
    shifts: Vector
    """What to add before the first jump, and after each."""
    jumps: Vector
    """When each jump was, on the new clock."""
    slack: float

    def shifted(self, times: Vector, position: int, sfreq: float = 0.0) -> Vector:
        expected = self._time_at(position) + (np.arange(len(times)) / sfreq if sfreq else 0.0)
        return np.asarray(times + self.shifts[self._best_shift(times, expected)])

    def is_followed_by(self, stream: StreamIndex, offsets: list[Offset]) -> bool:
        """Whether that stream's stamps agree with their place in the file, on this clock."""
        positions, times, _ = _chunk_starts(stream, offsets)
        expected = self._time_at(positions)
        best = self._best_shift(times, expected)
        earliest, latest = (np.searchsorted(self.jumps, expected + s * self.slack) for s in (-1, 1))
        near = np.abs(times + self.shifts[best] - expected) <= 2 * self.slack
        n_astray = np.count_nonzero(~near | (best < earliest) | (best > latest))
        return bool(n_astray < min(2, max(len(times), 1)))

    def _time_at(self, position: int | Array) -> Vector:
        return np.asarray(np.interp(position, self.positions, self.times))

    def _best_shift(self, times: Vector, expected: Vector) -> Array:
        return np.asarray(np.abs((times - expected)[:, None] + self.shifts).argmin(axis=1))


def goes_back(stream: StreamIndex, offsets: list[Offset]) -> bool:
    """Whether the stream's clock jumps back, and its offsets do not make up for that."""
    with np.errstate(all="ignore"):
        if not (np.diff(stream.first_stamps) < -RESET_SECONDS).any():
            return False  # this spares most files the work
    times = _chunk_starts(stream, offsets)[1]
    if stream.header.is_signal:
        return bool(len(_jumps_back(times)))
    return bool((np.diff(times) < -RESET_SECONDS).any())


def timeline_of(signal: StreamIndex, offsets: list[Offset]) -> Timeline | None:
    positions, times, counts = _chunk_starts(signal, offsets)
    if not len(times):
        return None
    seconds, last = counts / signal.header.sfreq, _jumps_back(times)
    shifts = np.cumsum([0, *(times[last] + seconds[last] + _JOIN_SECONDS - times[last + 1])])
    steady = median_of_three(times + shifts[np.searchsorted(last, np.arange(len(times)))])
    slack = _WRITTEN_WITHIN_SECONDS + float(np.median(seconds))
    return Timeline(positions, steady, shifts, steady[last + 1], slack)


def span_of(stream: StreamIndex, offsets: list[Offset]) -> tuple[float, float] | None:
    """The times of its first and last samples, roughly; None if it has no stamp."""
    _, times, counts = _chunk_starts(stream, offsets)
    if not len(times):
        return None
    last_chunk = (counts[-1] - 1) / stream.header.sfreq if stream.header.is_signal else 0
    return float(times[0]), float(times[-1] + last_chunk)


def _chunk_starts(stream: StreamIndex, offsets: list[Offset]) -> tuple[Array, Vector, Array]:
    """The place, first time and length of each chunk whose first sample has a stamp."""
    stamps = np.array(stream.first_stamps)
    rows = np.flatnonzero(np.abs(stamps) < 1e12)
    positions = np.array([stream.samples[k].start for k in rows], int)
    times = [with_offsets(stamps[k], at, offsets) for k, at in zip(rows, positions, strict=True)]
    return positions, np.array(times, float), np.array(stream.counts)[rows]


def _jumps_back(times: Vector) -> Array:
    """The last row before each jump. One wild stamp is no jump, since it is undone next to it."""
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        beside = np.maximum(np.append(0, steps[:-1]), np.append(steps[1:], 0))
        return np.flatnonzero((steps < -RESET_SECONDS) & (beside < -steps))


def median_of_three(values: Vector) -> Vector:
    padded = np.concatenate([values[:1], values, values[-1:]])
    return np.asarray(np.median([padded[:-2], values, padded[2:]], axis=0))
