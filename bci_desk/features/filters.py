"""Causal filters that keep their state, so that chunk size never changes their output."""

import numpy as np
from scipy import signal

from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.streams.header import Chunk


class CausalFilter:
    """Second-order sections over (n_samples, n_channels), started at the first sample's level.

    Started from zero, a 0.05 Hz high-pass would ring for a minute on a 20 mV offset.
    """

    def __init__(self, sos: Matrix) -> None:
        self._sos = sos
        self._state: Matrix | None = None

    def __call__(self, values: Matrix) -> Matrix:
        if not len(values) or not len(self._sos):
            return values
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sos)[:, :, None] * values[0]
        filtered, self._state = signal.sosfilt(self._sos, values, axis=0, zi=self._state)
        return filtered


def butterworth(order: int, cutoff: float, kind: str, sfreq: float) -> Matrix:
    """Second-order sections; none for a cutoff that the sampling rate cannot hold."""
    if not 0 < cutoff < sfreq / 2:
        return np.empty((0, 6))
    return signal.butter(order, cutoff, kind, fs=sfreq, output="sos")


class HoldMissing:
    """Replaces NaN and infinity by the last real value. One NaN would poison a filter for good."""

    def __init__(self) -> None:
        self._last: Vector | float = 0.0

    def __call__(self, values: Matrix) -> tuple[Matrix, Mask]:
        """The repaired values, and where they were repaired."""
        missing = ~np.isfinite(values)
        if missing.any():
            padded = np.vstack([np.broadcast_to(self._last, values.shape[1]), values])
            rows = np.where(missing, 0, np.arange(1, len(padded))[:, None])
            values = np.take_along_axis(padded, np.maximum.accumulate(rows), axis=0)
        self._last = values[-1]
        return values, missing


class Resampler:
    """Low-passes an unbroken signal and brings it to ``rate``, time stamps included."""

    def __init__(self, sfreq: float, rate: float, low_pass: float) -> None:
        self._step = sfreq / rate
        self._hold = HoldMissing()
        self._anti_alias = CausalFilter(butterworth(8, low_pass, "lowpass", sfreq))
        self._n_in = self._n_out = 0
        self._previous: Matrix | None = None

    def __call__(self, chunk: Chunk) -> tuple[Chunk, Mask]:
        """The new samples, and at which of them a channel was missing."""
        held, missing = self._hold(chunk.values)
        rows = np.column_stack([chunk.times, self._anti_alias(held)])
        rows = np.vstack([rows[:1] if self._previous is None else self._previous, rows])
        first, self._previous = self._n_in, rows[-1:]
        self._n_in += len(chunk.times)
        positions = np.arange(self._n_out, int(self._n_in / self._step) + 2) * self._step
        positions = positions[positions <= self._n_in - 1]
        self._n_out += len(positions)
        after = np.ceil(positions)
        index = after.astype(int) - first
        picked = rows[index + 1] - (after - positions)[:, None] * (rows[index + 1] - rows[index])
        return Chunk(picked[:, 0], picked[:, 1:]), missing[index]
