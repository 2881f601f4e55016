"""Causal filters that keep their state, so that chunk size never changes their output."""

import numpy as np
import scipy

from bci_desk.core.types import Matrix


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
            self._state = scipy.signal.sosfilt_zi(self._sos)[:, :, None] * values[0]
        filtered, self._state = scipy.signal.sosfilt(self._sos, values, axis=0, zi=self._state)
        return filtered


def butterworth(order: int, cutoff: float, kind: str, sfreq: float) -> Matrix:
    """Second-order sections; none for a cutoff that the sampling rate cannot hold."""
    if not 0 < cutoff < sfreq / 2:
        return np.empty((0, 6))
    return scipy.signal.butter(order, cutoff, kind, fs=sfreq, output="sos")
