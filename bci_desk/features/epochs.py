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
"""The sampling rate of every epoch, in Hz."""
LOWEST_RATE = 32.0
"""The slowest amplifier that can be decoded."""
ANTI_ALIAS_HZ = 48.0
_DRIFT_SECONDS = 0.04
_DRIFT_SHARE = 0.005
_KEPT_SAMPLES = int(60 * RATE)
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
        high_pass = butterworth(4, self.high_pass, "highpass", RATE)
        low_pass = butterworth(4, self.low_pass, "lowpass", RATE)
        return CausalFilter(np.vstack([high_pass, low_pass]))


WIDE_BAND = Band(0.05)


def times_between(start: float, stop: float) -> Vector:
    """Sample times at ``RATE``, in seconds. The stop is not among them."""
    return np.arange(round(start * RATE), round(stop * RATE)) / RATE


def pieces_of(chunk: Chunk, longest: int) -> Iterator[Chunk]:
    for start in range(0, len(chunk.times), longest):
        yield chunk[start : start + longest]


class RecentSignal:
    """The last minute of a signal at ``RATE``, in µV, in each of ``bands``.

    A sample first gets a steady time, is then resampled, and is last filtered to each band.
    After a gap or a jump of the clock, the resampler and the filters start afresh.
    """

    def __init__(self, sfreq: float, bands: Iterable[Band], gains: Vector) -> None:
        """``gains`` turn each channel into µV."""
        self.resets = 0
        """How often the time stamps have jumped back."""
        self.fresh_starts: list[float] = []
        """More stamps at which to start afresh: where the live run did, after reconnecting."""
        self._sfreq = sfreq
        self._bands = set(bands)
        self._gains = gains
        self._clock = SampleClock(sfreq)
        self._stretches: deque[_Stretch] = deque(maxlen=_KEPT_STRETCHES)
        self._starts_afresh = True
        self._last_time: float | None = None

    def extend(self, chunk: Chunk) -> None:
        """Add samples with their raw stamps: at least one, and a few seconds' worth at most."""
        for stamp in list(self.fresh_starts):
            rows = np.flatnonzero(chunk.times == stamp)
            if len(rows):
                self.fresh_starts.remove(stamp)
                self._add(self._clock.feed(chunk[: rows[0]]))
                self._start_afresh()
                chunk = chunk[rows[0] :]
        self._add(self._clock.feed(chunk))

    def finish(self) -> None:
        """Take in the samples that the sample clock still holds back."""
        self._add(self._clock.finish())

    def cut(self, band: Band, times: Vector, resets: int | None = None) -> Matrix | None:
        """Cut an epoch.

        Parameters
        ----------
        band : Band
            One of those that the signal was made with.
        times : ndarray, shape (n_times,)
            Seconds on the amplifier's clock, evenly spaced at ``RATE``.
        resets : int, optional
            After a clock reset the same time occurs twice. This says which is meant.

        Returns
        -------
        ndarray, shape (n_times, n_channels), or None
            In µV, and NaN where a value was missing. None while the last sample is to come.

        Raises
        ------
        Undecodable
            If the epoch spans a gap or a jump.
        """
        for stretch in self._stretches:
            if resets in (None, stretch.resets):
                epoch = stretch.cut(band, times[0], len(times))
                if epoch is not None:
                    return epoch
        if resets is not None and resets < self.resets:
            raise Undecodable("the amplifier's clock jumped during this trial")
        return None

    def _start_afresh(self) -> None:
        self.finish()
        self._clock = SampleClock(self._sfreq)
        self._starts_afresh = True

    def _add(self, chunk: Chunk | None) -> None:
        """Add samples with steady times, and begin a new stretch at each jump in them."""
        if chunk is None:
            return
        jump_at = jumps(chunk.times, self._last_time, self._sfreq)
        edges = sorted({0, *jump_at, len(chunk.times)})
        for start, stop in itertools.pairwise(edges):
            if jump_at.get(start, 0) < -RESET_SECONDS:
                self.resets += 1
            if start in jump_at or self._starts_afresh:
                self._stretches.append(_Stretch(self._sfreq, self._bands, self._gains, self.resets))
                self._starts_afresh = False
            self._stretches[-1].extend(chunk[start:stop])
            self._last_time = float(chunk.times[stop - 1])


class _Stretch:
    """One unbroken run of samples. Where a channel was missing it is NaN."""

    def __init__(self, sfreq: float, bands: set[Band], gains: Vector, resets: int) -> None:
        self.resets = resets
        self._gains = gains
        self._resample = Resampler(sfreq, RATE, ANTI_ALIAS_HZ, gains)
        self._filters = {band: band.filter() for band in bands}
        # With room for twice as many, the kept samples move once a minute and not at each chunk.
        self._times = np.empty(2 * _KEPT_SAMPLES)
        self._values = {band: np.empty((2 * _KEPT_SAMPLES, len(gains))) for band in bands}
        self._n_samples = 0

    def extend(self, chunk: Chunk) -> None:
        resampled, missing = self._resample(chunk)
        n_new = len(resampled.times)
        if self._n_samples + n_new > len(self._times):
            self._drop_old_samples()
        rows = slice(self._n_samples, self._n_samples + n_new)
        self._n_samples += n_new
        self._times[rows] = resampled.times
        microvolts = resampled.values * self._gains
        for band, band_filter in self._filters.items():
            self._values[band][rows] = np.where(missing, np.nan, band_filter(microvolts))

    def cut(self, band: Band, start: float, n_times: int) -> Matrix | None:
        """Interpolated, so that an epoch does not depend on where the 128 Hz grid began."""
        position = self._position_of(start, n_times)
        if position is None:
            return None
        if position < 0:
            raise Undecodable("the signal has a gap in this trial")
        first_row = int(position)
        if first_row + n_times >= self._n_samples:
            return None
        values = self._values[band][first_row : first_row + n_times + 1]
        return values[:-1] + (position - first_row) * np.diff(values, axis=0)

    def _drop_old_samples(self) -> None:
        kept = slice(self._n_samples - _KEPT_SAMPLES, self._n_samples)
        for buffer in (self._times, *self._values.values()):
            buffer[:_KEPT_SAMPLES] = buffer[kept]
        self._n_samples = _KEPT_SAMPLES

    def _position_of(self, start: float, n_times: int) -> float | None:
        """The row, with its fraction, at which an epoch starts. None while its end is to come."""
        times = self._times[: self._n_samples]
        reached = np.flatnonzero(times >= start + (n_times - 1) / RATE)
        if not len(reached):
            return None
        nearby_row = int(reached[0]) + 1 - n_times
        if nearby_row < 0:
            return nearby_row
        return nearby_row + _rows_to(start, times[nearby_row : nearby_row + n_times])


def _rows_to(start: float, times: Vector) -> float:
    """Place ``start`` on a line through these stamps, which averages their jitter away."""
    rows_from_middle = np.arange(len(times)) - (len(times) - 1) / 2
    period = rows_from_middle @ (times - start) / (rows_from_middle @ rows_from_middle)
    drift = abs(period - 1 / RATE) * len(times)
    if drift > max(_DRIFT_SECONDS, _DRIFT_SHARE * len(times) / RATE):
        raise Undecodable("samples are missing from this trial, or the sampling rate is wrong")
    return float(-np.mean(times - start) / period - rows_from_middle[0])
