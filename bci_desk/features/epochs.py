"""Cutting epochs by time stamp from a signal that may jitter, pause or jump."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.filters import Resampler
from bci_desk.streams.header import Chunk

# Amplifiers stamp whole blocks as they arrive, so neighbouring stamps can be this far off.
JUMP_SECONDS = 0.1
_DRIFT_SECONDS = 0.04
_KEPT_SECONDS = 60.0
_KEPT_STRETCHES = 8


class Undecodable(Exception):
    """Why a trial has no features, in words for the experimenter."""


@dataclass(frozen=True)
class Band:
    """The rate and pass band, in Hz, at which a recipe works."""

    rate: float
    high_pass: float
    low_pass: float


def jumps(times: Vector, previous: float | None, sfreq: float) -> dict[int, float]:
    """Samples that do not follow on from the one before, and the seconds by which they miss."""
    first = times[0] - 1 / sfreq if previous is None else previous
    misses = np.diff(times, prepend=first) - 1 / sfreq
    rows = np.flatnonzero(~(np.abs(misses) <= JUMP_SECONDS + 1 / sfreq))
    return dict(zip(rows.tolist(), misses[rows].tolist(), strict=True))


def pieces_of(chunk: Chunk, longest: int) -> Iterator[Chunk]:
    for start in range(0, len(chunk.times), longest):
        yield Chunk(chunk.times[start : start + longest], chunk.values[start : start + longest])


class RecentSignal:
    """The last minute of a signal, filtered and resampled afresh after every gap or jump."""

    def __init__(self, sfreq: float, band: Band) -> None:
        self.resets = 0
        self._sfreq, self._band = sfreq, band
        self._stretches: deque[_Stretch] = deque(maxlen=_KEPT_STRETCHES)
        self._last_time: float | None = None

    def extend(self, chunk: Chunk) -> None:
        """Add samples: at least one, and a few seconds' worth at most."""
        breaks = jumps(chunk.times, self._last_time, self._sfreq)
        for start, stop in itertools.pairwise(sorted({0, *breaks, len(chunk.times)})):
            if start in breaks or not self._stretches:
                self.resets += breaks.get(start, 0) < 0
                n_channels = chunk.values.shape[1]
                self._stretches.append(_Stretch(self._sfreq, self._band, n_channels, self.resets))
            self._stretches[-1].extend(Chunk(chunk.times[start:stop], chunk.values[start:stop]))
        self._last_time = float(chunk.times[-1])

    def cut(self, start: float, n_samples: int, resets: int | None = None) -> Matrix | None:
        """``n_samples`` from the time ``start``, or None while the last of them is yet to come.

        After a clock reset the same time occurs twice, and ``resets`` says which is meant.
        """
        for stretch in self._stretches:
            if resets in (None, stretch.resets):
                epoch = stretch.cut(start, n_samples)
                if epoch is not None:
                    return epoch
        if resets is not None and resets < self.resets:
            raise Undecodable("the amplifier's clock jumped during this trial")
        return None


class _Stretch:
    """One unbroken run of samples."""

    def __init__(self, sfreq: float, band: Band, n_channels: int, resets: int) -> None:
        self.resets = resets
        self._resample = Resampler(sfreq, band.rate, band.high_pass, band.low_pass)
        self._rate = band.rate
        self._kept = int(_KEPT_SECONDS * band.rate)
        self._times = np.empty(2 * self._kept)
        self._values = np.empty((2 * self._kept, n_channels))
        self._n = 0

    def extend(self, chunk: Chunk) -> None:
        new = self._resample(chunk)
        if self._n + len(new.times) > len(self._times):
            for buffer in (self._times, self._values):
                buffer[: self._kept] = buffer[self._n - self._kept : self._n]
            self._n = self._kept
        rows = slice(self._n, self._n + len(new.times))
        self._times[rows], self._values[rows] = new.times, new.values
        self._n = rows.stop

    def cut(self, start: float, n_samples: int) -> Matrix | None:
        times = self._times[: self._n]
        reached = np.flatnonzero(times >= start + (n_samples - 1) / self._rate)
        if not len(reached):
            return None
        first = int(reached[0]) + 1 - n_samples
        if first >= 0:
            first += self._rows_to(start, times[first : first + n_samples])
        if first < 0:
            raise Undecodable("the signal has a gap in this trial")
        last = first + n_samples
        return self._values[first:last].copy() if last <= self._n else None

    def _rows_to(self, start: float, times: Vector) -> int:
        """Place ``start`` on a line through these stamps, which averages their jitter away."""
        slope, intercept = np.polyfit(np.arange(len(times)), times - start, 1)
        if abs(slope - 1 / self._rate) * len(times) > _DRIFT_SECONDS:
            raise Undecodable("samples are missing from this trial, or the sampling rate is wrong")
        return round(-intercept / slope)
