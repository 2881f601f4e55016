"""Cutting epochs by time stamp from a signal that may jitter, pause or jump."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.filters import CausalFilter, butterworth
from bci_desk.features.resampling import Resampler
from bci_desk.recording.gaps import RESET_SECONDS, jumps
from bci_desk.streams.header import Chunk
from bci_desk.streams.sample_clock import SampleClock

RATE = 128.0
LOWEST_RATE = 32.0
ANTI_ALIAS_HZ = 48.0
_DRIFT_SECONDS = 0.04
_KEPT_SECONDS = 60.0
_KEPT_STRETCHES = 8


class Undecodable(Exception):
    """Why a trial has no features, in words for the experimenter."""


@dataclass(frozen=True)
class Band:
    """A recipe's pass band in Hz; 0 for no low-pass beyond the anti-alias filter.

    It is applied after decimation, where it costs less and its poles are not crowded against 1.
    """

    high_pass: float
    low_pass: float = 0.0

    def filter(self) -> CausalFilter:
        edges = ((self.high_pass, "highpass"), (self.low_pass, "lowpass"))
        return CausalFilter(np.vstack([butterworth(4, *edge, RATE) for edge in edges]))


WIDE_BAND = Band(0.05)


def times_between(start: float, stop: float) -> Vector:
    """Sample times at ``RATE``, in seconds. The stop is not among them."""
    return np.arange(round(start * RATE), round(stop * RATE)) / RATE


def pieces_of(chunk: Chunk, longest: int) -> Iterator[Chunk]:
    for start in range(0, len(chunk.times), longest):
        yield chunk[start : start + longest]


class RecentSignal:
    """The last minute of a signal, filtered and resampled afresh after every gap or jump."""

    def __init__(self, sfreq: float, bands: Iterable[Band], gains: Vector) -> None:
        """``gains`` turn each channel into µV, which costs least after the resampling."""
        self.resets, self._gains = 0, gains
        self.fresh_starts: list[float] = []
        """More stamps at which to start afresh: where the live run did, after reconnecting."""
        self.newest: float | None = None
        """The time of the newest sample that can be cut; None just after a fresh start."""
        self._sfreq, self._bands, self._clock = sfreq, set(bands), SampleClock(sfreq)
        self._stretches: deque[_Stretch] = deque(maxlen=_KEPT_STRETCHES)
        self._last_time: float | None = None

    def extend(self, chunk: Chunk) -> None:
        """Add samples with their raw stamps: at least one, and a few seconds' worth at most."""
        for stamp in list(self.fresh_starts):
            if len(rows := np.flatnonzero(chunk.times == stamp)):
                self.fresh_starts.remove(stamp)
                self._add(self._clock.feed(chunk[: rows[0]]))
                self.finish()
                self._clock, self.newest, chunk = SampleClock(self._sfreq), None, chunk[rows[0] :]
        self._add(self._clock.feed(chunk))

    def finish(self) -> None:
        """Take in the samples that the sample clock still holds back."""
        self._add(self._clock.finish())

    def _add(self, chunk: Chunk | None) -> None:
        if chunk is None:
            return
        breaks = jumps(chunk.times, self._last_time, self._sfreq)
        for start, stop in itertools.pairwise(sorted({0, *breaks, len(chunk.times)})):
            if start in breaks or self.newest is None:
                self.resets += breaks.get(start, 0) < -RESET_SECONDS
                self._stretches.append(_Stretch(self._sfreq, self._bands, self._gains, self.resets))
            self._stretches[-1].extend(chunk[start:stop])
            self.newest = self._last_time = float(chunk.times[stop - 1])

    def cut(self, band: Band, times: Vector, resets: int | None = None) -> Matrix | None:
        """The samples at ``times``, evenly spaced at ``RATE``; None while the last is to come.

        After a clock reset the same time occurs twice, and ``resets`` says which is meant.
        """
        for stretch in self._stretches:
            if resets in (None, stretch.resets):
                epoch = stretch.cut(band, times[0], len(times))
                if epoch is not None:
                    return epoch
        if resets is not None and resets < self.resets:
            raise Undecodable("the amplifier's clock jumped during this trial")
        return None


class _Stretch:
    """One unbroken run of samples. Where a channel was missing it is NaN."""

    def __init__(self, sfreq: float, bands: set[Band], gains: Vector, resets: int) -> None:
        self.resets, self._gains = resets, gains
        self._resample = Resampler(sfreq, RATE, ANTI_ALIAS_HZ, gains)
        self._filters = {band: band.filter() for band in bands}
        self._kept = int(_KEPT_SECONDS * RATE)
        self._times = np.empty(2 * self._kept)
        self._values = {band: np.empty((2 * self._kept, len(gains))) for band in bands}
        self._n = 0

    def extend(self, chunk: Chunk) -> None:
        new, missing = self._resample(chunk)
        if self._n + len(new.times) > len(self._times):
            for buffer in (self._times, *self._values.values()):
                buffer[: self._kept] = buffer[self._n - self._kept : self._n]
            self._n = self._kept
        rows = slice(self._n, self._n + len(new.times))
        self._times[rows], self._n = new.times, rows.stop
        for band, buffer in self._values.items():
            buffer[rows] = np.where(missing, np.nan, self._filters[band](new.values * self._gains))

    def cut(self, band: Band, start: float, n_samples: int) -> Matrix | None:
        """Interpolated, so that an epoch does not depend on where the 128 Hz grid began."""
        times = self._times[: self._n]
        reached = np.flatnonzero(times >= start + (n_samples - 1) / RATE)
        if not len(reached):
            return None
        guess = int(reached[0]) + 1 - n_samples
        position = guess + self._rows_to(start, times[guess:][:n_samples]) if guess >= 0 else -1.0
        if position < 0:
            raise Undecodable("the signal has a gap in this trial")
        first = int(position)
        if first + n_samples >= self._n:
            return None
        values = self._values[band][first : first + n_samples + 1]
        return values[:-1] + (position - first) * np.diff(values, axis=0)

    def _rows_to(self, start: float, times: Vector) -> float:
        """Place ``start`` on a line through these stamps, which averages their jitter away."""
        rows = np.arange(len(times)) - (len(times) - 1) / 2
        slope = rows @ (times - start) / (rows @ rows)
        if abs(slope - 1 / RATE) * len(times) > max(_DRIFT_SECONDS, 0.005 * len(times) / RATE):
            raise Undecodable("samples are missing from this trial, or the sampling rate is wrong")
        return float(-np.mean(times - start) / slope - rows[0])
