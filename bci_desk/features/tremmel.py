"""The 120 confidence features of Tremmel et al. (2022), section 3.4, and then log rt."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import WIDE_BAND, Undecodable, times_between
from bci_desk.features.extractor import Extractor, Features
from bci_desk.features.interpolation import filled_in
from bci_desk.features.recipe import LOG_RT, Recipe

EPOCH_TIMES = times_between(-2.0, 0.5)
"""Seconds from the response."""
REGIONS = {
    "occipito-parietal": "Oz POz O1 O2 P9 P7 P5 P3 P4 P6 P8 P10 PO7 PO3 PO4 PO8 Iz",
    "central": "FCz Cz CPz FC1 FC2 C3 C1 C2 C4 CP3 CP1 CP2 CP4 P1 Pz P2",
    "left fronto-temporal": "F3 F7 T7 Fp1 Fpz AF7 AF3 AFz F5 F1 Fz FT7 FC5 FC3 C5 TP7 CP5",
    "right fronto-temporal": "F4 F8 T8 Fp2 Fpz AF8 AF4 AFz F6 F2 Fz FT8 FC6 FC4 C6 TP8 CP6",
}
ERP_REGION = "central"
_FEATURE_TIMES = EPOCH_TIMES.reshape(-1, 16).mean(axis=1)
_BASELINE = np.abs(EPOCH_TIMES) <= 0.1
_NAMES = [
    f"{group} {time:+.2f} s" for group in (*REGIONS, "VEOG", "HEOG") for time in _FEATURE_TIMES
]
RECIPE = Recipe(name="tremmel-2022", features=(*_NAMES, LOG_RT))
Z_LIMIT = 3.0
_HURST_LAGS = np.array([1, 2, 4, 8, 16])
_SMALLEST_SPREAD = 1e-9


def _decimation() -> Matrix:
    """A 4 Hz windowed-sinc low-pass sampled at 8 Hz, which reads nothing outside the epoch."""
    lags = EPOCH_TIMES[None, :] - _FEATURE_TIMES[:, None]
    hann = np.where(np.abs(lags) < 0.375, np.cos(np.pi * lags / 0.75) ** 2, 0)
    kernel = np.sinc(8 * lags) * hann
    return kernel / kernel.sum(axis=1, keepdims=True)


_TO_8_HZ = _decimation()


class RegionalErps(Extractor):
    """Four regions and two EOG signals at 8 Hz.

    The features come from whichever channels are good in a trial. ``channels`` only say which
    the cleaned epoch has, and default to the cap's own.
    """

    name = RECIPE.name
    recipe = RECIPE
    band = WIDE_BAND
    lock = "response"
    erp_times = EPOCH_TIMES

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        super().__init__(electrodes)
        self.epoch_channels = tuple(channels or electrodes.cap_labels)
        self._labels = np.array(electrodes.eeg_labels, dtype=str)
        self._in_region = {
            region: np.isin(self._labels, labels.split()) for region, labels in REGIONS.items()
        }
        self._check_montage()

    def uncued_eye_weights(self, epoch: Matrix) -> Matrix:
        return self._running_eye_weights(epoch)

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        eeg, eog = self._referenced(epoch)
        if eye_weights is None:
            raise Undecodable("the eyes have not been calibrated")
        if not np.isfinite(eog).all():
            raise Undecodable("the eye channels have missing or impossible values")
        eeg = _from_baseline(eeg - eog @ eye_weights)
        good = self._good_channels(epoch, eeg)
        eeg = eeg[:, good]
        eeg = eeg - eeg.mean(axis=1, keepdims=True)

        scaled = eeg / np.maximum(eeg.std(axis=0), _SMALLEST_SPREAD)
        region_means = [scaled[:, inside[good]].mean(axis=1) for inside in self._in_region.values()]
        regions = _from_baseline(np.column_stack(region_means))
        eyes = (eog - eog.mean(axis=0)) / max(float(eog.std(axis=0).mean()), _SMALLEST_SPREAD)
        at_8_hz = _TO_8_HZ @ np.hstack([regions, eyes])
        return Features(
            vector=np.append(at_8_hz.T, np.log(rt)),
            epoch=filled_in(eeg, self._labels[good].tolist(), self.epoch_channels).T,
            erp=eeg[:, self._in_region[ERP_REGION][good]].mean(axis=1),
            rejected=tuple(self._labels[~good].tolist()),
        )

    def _good_channels(self, epoch: Matrix, eeg: Matrix) -> Mask:
        live = self._live_channels(epoch, eeg)
        good = live.copy()
        good[live] = ~outlying_channels(eeg[:, live])
        for region, inside in self._in_region.items():
            if not good[inside].any():
                raise Undecodable(f"every channel in the {region} region has an artefact")
        return good

    def _check_montage(self) -> None:
        for region, inside in self._in_region.items():
            if not inside.any():
                examples = ", ".join(REGIONS[region].split()[:3])
                raise DeskError(f"no good channel in the {region} region ({examples}, ...)")
        if any(weights is None for weights in self._electrodes.eye_weights):
            raise DeskError(
                "no EOG electrodes, and no good frontal channels (Fp1, Fp2, F7, F8) "
                "from which to measure the eyes"
            )


def _from_baseline(epoch: Matrix) -> Matrix:
    return epoch - epoch[_BASELINE].mean(axis=0)


def hurst_exponent(epoch: Matrix) -> Vector:
    """Per channel, the slope of log increment size against log lag."""
    sizes = np.array([np.std(epoch[lag:] - epoch[:-lag], axis=0) for lag in _HURST_LAGS])
    slopes, _ = np.polyfit(np.log(_HURST_LAGS), np.log(sizes + 1e-12), 1)
    return np.asarray(slopes)


def channel_measures(epoch: Matrix) -> Matrix:
    """Variance, range, deviation, Hurst exponent and mean correlation: shape (5, n_channels)."""
    n_others = epoch.shape[1] - 1
    deviation = epoch.mean(axis=0) - epoch.mean()
    correlation = (np.corrcoef(epoch.T).sum(axis=0) - 1) / n_others
    return np.array(
        [epoch.var(axis=0), np.ptp(epoch, axis=0), deviation, hurst_exponent(epoch), correlation]
    )


def outlying_channels(epoch: Matrix) -> Mask:
    """Section 3.4: channels of a baseline-corrected epoch beyond 3 SD on any measure."""
    measures = channel_measures(epoch)
    distances = np.abs(measures - measures.mean(axis=1, keepdims=True))
    limits = Z_LIMIT * measures.std(axis=1, keepdims=True)
    return np.asarray((distances > limits).any(axis=0))
