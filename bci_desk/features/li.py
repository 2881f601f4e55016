"""The three kinds of input of Li et al. (2022), section 3.1. Each epoch starts at its marker."""

from collections.abc import Sequence

import numpy as np
import scipy

from bci_desk.core.types import Array, Matrix
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RATE, WIDE_BAND, Band, times_between
from bci_desk.features.extractor import ChannelExtractor, Features

BANDS_HZ = {"delta": (1, 3), "theta": (4, 7), "alpha": (8, 13), "beta": (14, 30), "gamma": (31, 47)}
_FRAME_SECONDS = 10
_LEAST_VARIANCE = 1e-12
_SLEEP_SECONDS = 30
_SLEEP_RATE = 100
_SLEEP_CHANNELS = ("Fpz-Cz", "EEG Fpz-Cz", "Fpz", "Fz", "Cz")


class ErpEpoch(ChannelExtractor):
    """Each channel's first second at 128 Hz: 32 × 128 on the paper's cap."""

    name = "li-2022-erp"
    band = Band(1.0, 20.0)
    lock = "marker"
    erp_times = times_between(-0.2, 1.0)

    def _names(self, channels: Sequence[str]) -> tuple[str, ...]:
        after = 1000 * self.erp_times[self.erp_times >= 0]
        return tuple(f"{label} {ms:.0f} ms" for label in channels for ms in after)

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        eeg = self._cleaned(epoch, eye_weights)
        return self._marker_features(eeg[self.erp_times >= 0].T.ravel(), eeg)


def differential_entropy(seconds: Array) -> Array:
    """½ ln(2πeσ²) in each band, from (..., 128) samples to (..., 5)."""
    hertz, density = scipy.signal.periodogram(seconds, RATE, "hann", detrend="linear")
    inside = np.array([(hertz >= low) & (hertz <= high) for low, high in BANDS_HZ.values()])
    variances = np.maximum(density @ inside.T * hertz[1], _LEAST_VARIANCE)
    return np.asarray(np.log(2 * np.pi * np.e * variances) / 2)


class BandEntropy(ChannelExtractor):
    """Differential entropy in five bands, for each of ten seconds: 62 × 10 × 5 in the paper."""

    name = "li-2022-emotion"
    band = WIDE_BAND
    lock = "marker"
    erp_times = times_between(0.0, _FRAME_SECONDS)

    def _names(self, channels: Sequence[str]) -> tuple[str, ...]:
        return tuple(
            f"{label} {band} {second} s"
            for label in channels
            for second in range(_FRAME_SECONDS)
            for band in BANDS_HZ
        )

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        eeg = self._cleaned(epoch, eye_weights)
        entropy = differential_entropy(eeg.T.reshape(eeg.shape[1], _FRAME_SECONDS, -1))
        return Features(entropy.ravel(), eeg.T, eeg[:, self._centre])


class SleepEpoch(ChannelExtractor):
    """Thirty seconds of one channel at 100 Hz: Fpz-Cz, or the nearest thing that the cap has."""

    name = "li-2022-sleep"
    band = WIDE_BAND
    lock = "marker"
    erp_times = times_between(0.0, _SLEEP_SECONDS)

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        offered = list(channels or electrodes.cap_labels)
        preferred = [label for label in _SLEEP_CHANNELS if label in offered]
        super().__init__(electrodes, (preferred or offered)[:1])

    def _names(self, channels: Sequence[str]) -> tuple[str, ...]:
        samples = range(_SLEEP_SECONDS * _SLEEP_RATE)
        return tuple(f"{channels[0]} {sample / _SLEEP_RATE:.2f} s" for sample in samples)

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        wave = scipy.signal.detrend(self._cleaned(epoch, eye_weights)[:, 0])
        vector = scipy.signal.resample_poly(wave, _SLEEP_RATE, int(RATE))
        return Features(vector, wave[None], erp=wave)
