"""The 120 confidence features of Tremmel et al. (2022), section 3.4, and then log rt."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import WIDE_BAND, Undecodable
from bci_desk.features.extractor import Extractor, Features, spread_of, times_between
from bci_desk.features.eyes import RunningEyeWeights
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
_SLOPE = np.polyfit(np.log(_HURST_LAGS), np.eye(len(_HURST_LAGS)), 1)[0]


def _decimation() -> Matrix:
    """A 4 Hz windowed-sinc low-pass sampled at 8 Hz, which reads nothing outside the epoch."""
    lags = EPOCH_TIMES[None, :] - _FEATURE_TIMES[:, None]
    kernel = np.sinc(8 * lags) * np.where(np.abs(lags) < 0.375, np.cos(np.pi * lags / 0.75) ** 2, 0)
    return kernel / kernel.sum(axis=1, keepdims=True)


_TO_8_HZ = _decimation()


class RegionalErps(Extractor):
    """Four regions and two EOG signals at 8 Hz."""

    name = RECIPE.name
    band = WIDE_BAND
    rated = True
    erp_times = EPOCH_TIMES
    recipe = RECIPE

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        super().__init__(electrodes)
        self._labels = np.array(electrodes.eeg_labels, dtype=str)
        self._members = np.array([np.isin(self._labels, s.split()) for s in REGIONS.values()]).T
        """Shape (n_eeg, n_regions)."""
        self._running = RunningEyeWeights()
        self._check_montage()

    def uncued_eye_weights(self, epoch: Matrix) -> Matrix:
        eeg, eog = self._referenced(epoch)
        self._live_channels(epoch, eeg)  # a movement must not shape the weights
        return self._running.update(eeg, eog)

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        eeg, eog = self._referenced(epoch)
        if eye_weights is None:
            raise Undecodable("the eyes have not been calibrated")
        if not np.isfinite(eog).all():
            raise Undecodable("the eye channels have missing or impossible values")
        eeg = _from_baseline(eeg - eog @ eye_weights)
        good = self._good_channels(epoch, eeg)
        eeg = eeg if good.all() else eeg[:, good]
        eeg -= eeg.mean(axis=1, keepdims=True)
        members = self._members[good] / self._members[good].sum(axis=0)
        scales = np.maximum(spread_of(eeg - eeg.mean(axis=0)), 1e-9)
        means = _from_baseline(eeg @ (members / scales[:, None]))
        eog = (eog - eog.mean(axis=0)) / max(float(eog.std(axis=0).mean()), 1e-9)
        vector = np.append((_TO_8_HZ @ np.hstack([means, eog])).T.ravel(), np.log(rt))
        erp = eeg @ members[:, list(REGIONS).index(ERP_REGION)]
        return Features(vector, erp, rejected=tuple(self._labels[~good].tolist()))

    def _good_channels(self, epoch: Matrix, eeg: Matrix) -> Mask:
        good = self._live_channels(epoch, eeg)
        good[good] = ~outlying_channels(eeg if good.all() else eeg[:, good])
        for name, has_one in zip(REGIONS, good @ self._members, strict=True):
            if not has_one:
                raise Undecodable(f"every channel in the {name} region has an artefact")
        return good

    def _check_montage(self) -> None:
        for name, member in zip(REGIONS, self._members.T, strict=True):
            if not member.any():
                examples = ", ".join(REGIONS[name].split()[:3])
                raise DeskError(f"no good channel in the {name} region ({examples}, ...)")
        if any(weights is None for weights in self._electrodes.eye_weights):
            raise DeskError(
                "no EOG electrodes, and no good frontal channels (Fp1, Fp2, F7, F8) "
                "from which to measure the eyes"
            )


def _from_baseline(epoch: Matrix) -> Matrix:
    return epoch - epoch[_BASELINE].mean(axis=0)


def hurst_exponent(epoch: Matrix) -> Vector:
    """Per channel, the slope of log increment size against log lag."""
    sizes = [spread_of(epoch[lag:] - epoch[:-lag]) for lag in _HURST_LAGS]
    return np.asarray(_SLOPE @ np.log(np.array(sizes) + 1e-12))


def channel_measures(epoch: Matrix) -> Matrix:
    """Variance, range, deviation, Hurst exponent and mean correlation: shape (5, n_channels)."""
    means = epoch.mean(axis=0)
    centred = epoch - means
    spread = spread_of(centred)
    # Each channel's correlations add up to its covariance with the sum of all, standardised.
    summed = (centred @ (1 / spread)) @ centred / (len(epoch) * spread)
    return np.array(
        [
            spread**2,
            np.ptp(epoch, axis=0),
            means - means.mean(),
            hurst_exponent(epoch),
            (summed - 1) / (len(summed) - 1),
        ]
    )


def outlying_channels(epoch: Matrix) -> Mask:
    """Section 3.4: channels of a baseline-corrected epoch beyond 3 SD on any measure."""
    measures = channel_measures(epoch)
    deviations = np.abs(measures - measures.mean(axis=1, keepdims=True))
    return np.asarray((deviations > Z_LIMIT * measures.std(axis=1, keepdims=True)).any(axis=0))
