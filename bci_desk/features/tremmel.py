"""The 120 confidence features of Tremmel et al. (2022), section 3.4."""

from dataclasses import dataclass

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.features.artefacts import outlying_channels
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import Band, Undecodable
from bci_desk.features.recipe import Recipe

BAND = Band(rate=128.0, high_pass=0.05, low_pass=48.0)
EPOCH_TIMES = np.arange(-256, 64) / BAND.rate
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
_FLAT_MICROVOLTS = 0.05
_MOVEMENT_MICROVOLTS = 1000.0

RECIPE = Recipe(
    name="tremmel-2022",
    features=tuple(
        f"{group} {time:+.2f} s" for group in (*REGIONS, "VEOG", "HEOG") for time in _FEATURE_TIMES
    ),
)


def _decimation() -> Matrix:
    """A 4 Hz windowed-sinc low-pass sampled at 8 Hz, which reads nothing outside the epoch."""
    lags = EPOCH_TIMES[None, :] - _FEATURE_TIMES[:, None]
    kernel = np.sinc(8 * lags) * np.where(np.abs(lags) < 0.375, np.cos(np.pi * lags / 0.75) ** 2, 0)
    return kernel / kernel.sum(axis=1, keepdims=True)


_TO_8_HZ = _decimation()


@dataclass(frozen=True)
class Features:
    vector: Vector
    """In the order of ``RECIPE.features``."""
    erp: Vector
    """The central region in µV at ``EPOCH_TIMES``, cleaned but not scaled, for display."""
    rejected: tuple[str, ...]


class ConfidenceFeatures:
    """Turns one response-locked epoch into features, using nothing from any other trial."""

    def __init__(self, electrodes: Electrodes) -> None:
        self._electrodes = electrodes
        self._labels = np.array(electrodes.eeg_labels, dtype=str)
        self._regions = {name: np.isin(self._labels, s.split()) for name, s in REGIONS.items()}
        self._check_montage()

    def __call__(self, epoch: Matrix, eye_weights: Matrix) -> Features:
        """``epoch`` is (320, n_electrodes) in µV. Raises ``Undecodable``."""
        referenced = self._electrodes.referenced(epoch)
        eog = self._electrodes.eog(referenced)
        if not np.isfinite(eog).all():
            raise Undecodable("the eye channels have missing values")
        eeg = _from_baseline(referenced[:, self._electrodes.eeg] - eog @ eye_weights)
        good = self._good_channels(epoch[:, self._electrodes.eeg], eeg)
        eeg = eeg[:, good] - eeg[:, good].mean(axis=1, keepdims=True)
        scaled = _from_baseline(eeg / np.maximum(eeg.std(axis=0), 1e-9))
        means = [scaled[:, member[good]].mean(axis=1) for member in self._regions.values()]
        eog = (eog - eog.mean(axis=0)) / max(float(eog.std(axis=0).mean()), 1e-9)
        vector = (_TO_8_HZ @ np.column_stack([*means, eog])).T.ravel()
        erp = eeg[:, self._regions[ERP_REGION][good]].mean(axis=1)
        return Features(vector, erp, tuple(self._labels[~good].tolist()))

    def _good_channels(self, unreferenced: Matrix, eeg: Matrix) -> Mask:
        # Judged before referencing, which would lend a dead electrode the reference's signal.
        good = np.diff(unreferenced, axis=0).std(axis=0) > _FLAT_MICROVOLTS
        if good.mean() < 0.5:
            raise Undecodable("most channels are flat or have missing values")
        if np.median(np.ptp(eeg[:, good], axis=0)) > _MOVEMENT_MICROVOLTS:
            raise Undecodable("most channels swing by more than 1 mV")
        good[good] = ~outlying_channels(eeg[:, good])
        for name, member in self._regions.items():
            if not (member & good).any():
                raise Undecodable(f"every channel in the {name} region has an artefact")
        return good

    def _check_montage(self) -> None:
        for name, member in self._regions.items():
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
