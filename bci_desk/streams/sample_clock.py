"""When each sample was taken, worked out from time stamps that say when it arrived.

An amplifier samples at a steady rate, so the true times lie on a line. Its program stamps the
samples when they reach the computer: in chunks, and sometimes very late. So the line runs along
the earliest stamps. Late stamps come back to it once the link has caught up. After a real loss
they never do, and that is how the two are told apart.

OpenBCI's program also dates samples back too far, for a few seconds at a time. No loss makes a
stamp early, so the line stays where it is, unless the stamps stay early.
"""

import statistics
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.streams.header import Chunk

_ON_TIME_SECONDS = 0.04
_USUAL_JITTER_SECONDS = 0.012
_EXACT_SECONDS = 1e-7
_FIT_SECONDS = 1.0
_PATIENCE_SECONDS = 2.0
_LONGEST_STALL_SECONDS = 30.0
_LONGEST_EARLY_SECONDS = 8.0
_EARLIEST_SECONDS = 1.0
"""Stamps that are earlier than this come from a clock that has been reset."""
_WANDER_SECONDS = 0.08
"""An uneven rate can take the stamps this far ahead, and the line must then follow them."""
_MOST_WILD_STAMPS = 2
_POINTS_FOR_RATE = (5, 30)
_POINTS_FOR_LEVEL = 3


class SampleClock:
    """Replaces a signal's stamps by steady times. A loss of samples stays a jump in them.

    It is causal, and its output does not depend on how the samples are cut into chunks. A sample
    is held back until it, or a later one, is on time. At the start and after a loss, that takes
    two seconds of signal, and up to eight while the stamps are early.
    """

    def __init__(self, sfreq: float) -> None:
        self._period = self._nominal_period = 1 / sfreq
        self._tolerance = _ON_TIME_SECONDS + 1 / sfreq
        self._fit_every = max(round(_FIT_SECONDS * sfreq), 4)
        self._quarter = max(round(_PATIENCE_SECONDS * sfreq / 4), 2)
        self._patience = 4 * self._quarter
        self._longest_early = round(_LONGEST_EARLY_SECONDS * sfreq)
        self._n_early = 0
        """How many samples have been given out since the last second without early stamps."""
        self._row = 0
        """The number of the next sample to be given out."""
        self._origin: tuple[float, float] | None = None
        """A row and its time. With ``_period``, this is the line."""
        self._points: deque[tuple[float, float]] = deque(maxlen=_POINTS_FOR_RATE[1])
        """For each recent second, a row and the time that its best stamps give."""
        self._unfitted: list[Vector] = []
        self._n_unfitted = 0
        self._held: list[Chunk] = []

    def feed(self, chunk: Chunk) -> Chunk | None:
        """The samples whose times have become known, if any."""
        self._held.append(chunk)
        return self._release(ended=False)

    def finish(self) -> Chunk | None:
        """The samples that are still held back."""
        return self._release(ended=True) if self._held else None

    def _release(self, ended: bool) -> Chunk | None:
        stamps = np.concatenate([chunk.times for chunk in self._held])
        stamps[~(np.abs(stamps) < 1e12)] = np.nan  # a damaged file can hold any number
        parts, n = [], 0
        with np.errstate(all="ignore"):
            while n < len(stamps) and (times := self._place(stamps[n:], ended)) is not None:
                parts.append(times)
                n += len(times)
        if not n:
            return None
        held = [chunk.values for chunk in self._held]
        values = held[0] if len(held) == 1 else np.concatenate(held)
        self._held = [Chunk(stamps[n:], values[n:])] if n < len(stamps) else []
        return Chunk(np.concatenate(parts), values[:n])

    def _place(self, stamps: Vector, ended: bool) -> Vector | None:
        """The times of the first few of these samples, which may be none; None to wait for more."""
        window = stamps[: self._patience]
        if self._origin is not None:
            line = self._line(len(window))
            misses = np.abs(window - line)
            (on_time,) = (misses <= self._tolerance).nonzero()
            if len(on_time):
                due = int(on_time.searchsorted(self._fit_every - self._n_unfitted - 1))
                waited_long = self._patience > 4 * self._quarter
                n = 1 + int(on_time[0 if waited_long else min(due, len(on_time) - 1)])
                self._give_out(window[:n])
                return np.where(misses[:n] < _EXACT_SECONDS, window[:n], line[:n])
        if len(window) < self._patience and not ended:
            return None
        if self._ends_early(window):
            if len(window) < self._patience:  # the signal has ended, and no loss explains them
                line = self._line(len(window))
                self._give_out(window)
                return line
            if self._patience < self._longest_early:
                self._patience += 4 * self._quarter
                return window[:0]
            self._patience = 4 * self._quarter
            window = window[: self._patience]
        elif self._is_worth_waiting(window):
            self._patience += 4 * self._quarter
            return window[:0]
        if not self._start_line(window):
            self._row += len(window)
            return window
        return window[:0]

    def _is_worth_waiting(self, window: Vector) -> bool:
        may_wait = self._patience * self._nominal_period < _LONGEST_STALL_SECONDS
        return len(window) == self._patience and may_wait and self._is_catching_up(window)

    def _are_early(self, stamps: Vector, first: int, by: float) -> Array:
        ahead = self._line(len(stamps), first) - stamps
        return np.asarray((ahead > by) & (ahead < _EARLIEST_SECONDS))

    def _ends_early(self, window: Vector) -> bool:
        if self._origin is None:
            return False
        are_early = self._are_early(window, self._row, self._tolerance)
        return bool(are_early[-self._quarter :].mean() > 0.5)

    def _line(self, n: int, first: int | None = None) -> Vector:
        row, time = self._origin or (self._row, 0.0)
        first = self._row if first is None else first
        return time + (np.arange(first, first + n, dtype=float) - row) * self._period

    def _give_out(self, stamps: Vector) -> None:
        self._row, self._patience = self._row + len(stamps), 4 * self._quarter
        self._unfitted.append(stamps)
        self._n_unfitted += len(stamps)
        if self._n_unfitted >= self._fit_every:
            self._follow(np.concatenate(self._unfitted))
            self._unfitted, self._n_unfitted = [], 0

    def _follow(self, stamps: Vector) -> None:
        """Move the line to the last few seconds. Medians keep one bad second from doing so."""
        first = self._row - len(stamps)
        by = self._tolerance if self._n_early else _WANDER_SECONDS
        has_early = self._are_early(stamps, first, by).sum() > _MOST_WILD_STAMPS
        self._n_early = self._n_early + len(stamps) if has_early else 0
        if has_early and self._n_early <= self._longest_early + 2 * self._fit_every:
            return
        self._points.append(self._best_point(stamps, first))
        if len(self._points) >= _POINTS_FOR_RATE[0]:
            points, lag = list(self._points), len(self._points) // 2
            pairs = zip(points, points[lag:], strict=False)
            period = statistics.median((b[1] - a[1]) / max(b[0] - a[0], 1) for a, b in pairs)
            self._period = period if period > 0 else self._period
        recent = list(self._points)[-_POINTS_FOR_LEVEL:]
        level = statistics.median_low(t + (self._row - row) * self._period for row, t in recent)
        self._origin = (self._row, level)

    def _best_point(self, stamps: Vector, first: int) -> tuple[float, float]:
        """The mean row and stamp of the samples that waited least."""
        late = stamps - self._line(len(stamps), first)
        least = self._least(late)
        near = (late >= least) & (late <= least + _USUAL_JITTER_SECONDS)
        # Of samples that arrive together, only the last one has not waited for the others.
        steps = stamps[1:] - stamps[:-1]
        (rows,) = (near[:-1] & ~((steps >= 0) & (steps < self._period / 2))).nonzero()
        rows = rows if len(rows) else np.flatnonzero(late == least)
        start = stamps[rows[0]]  # taken out of the sum, which would round off a large stamp
        n = len(rows)
        return first + float(rows.sum() / n), float(start + (stamps[rows] - start).sum() / n)

    def _least(self, late: Vector) -> float:
        """The smallest, but for one or two wild stamps. NaN if no stamp is a number."""
        lowest = np.sort(late[np.isfinite(late)])[:3]
        if not len(lowest):
            return np.nan
        usual = lowest[-1] if len(late) > 8 else lowest[0]
        return float(lowest[lowest >= usual - 2 * self._tolerance][0])

    def _quarterly(self, stamps: Vector) -> Vector:
        """How late the stamps are at best, in each quarter of the last two seconds."""
        late = (stamps - self._line(len(stamps)))[-4 * self._quarter :]
        return np.array([self._least(part) for part in late.reshape(4, -1)])

    def _is_catching_up(self, stamps: Vector) -> bool:
        """Whether these are samples that a stalled link had held back, with more to come."""
        *_, before, last = self._quarterly(stamps)
        gain = (before - last) / (self._quarter * self._period)
        return bool(gain > 0.8 or (self._origin is not None and gain > 0.05 and last > 0))

    def _start_line(self, stamps: Vector) -> bool:
        """At the first sample, or after a jump. False if these stamps cannot give one."""
        if not np.isfinite(stamps).any():
            return False
        if len(stamps) >= 4 * self._quarter:
            # A stream whose true rate is not the declared one drifts at the same pace throughout.
            drifts = np.diff(self._quarterly(stamps)) / (self._quarter * self._period)
            drift = float(np.median(drifts))
            if abs(drift) > 0.01 and drift > -0.8 and (np.abs(drifts / drift - 1) < 0.5).all():
                self._period *= 1 + drift
        self._origin = None
        self._origin = self._best_point(stamps, self._row)
        self._n_early = 0
        self._points.clear()
        self._points.append(self._origin)
        self._unfitted, self._n_unfitted = [], 0
        return bool((np.abs(stamps - self._line(len(stamps))) <= self._tolerance).any())


def with_steady_times(chunks: Iterable[Chunk], sfreq: float) -> Iterator[Chunk]:
    """A whole signal through a ``SampleClock``."""
    clock = SampleClock(sfreq)
    yield from filter(None, map(clock.feed, chunks))
    if rest := clock.finish():
        yield rest
