"""What the recipes share: from an epoch to features, and to the waveforms of a report."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RATE, Band, Undecodable
from bci_desk.features.eyes import RunningEyeWeights
from bci_desk.features.interpolation import ChannelMap
from bci_desk.features.recipe import Recipe

N_EYE_MEANS = 20
_FLAT_MICROVOLTS = 0.05
_MOVEMENT_MICROVOLTS = 1000.0
_FEWEST_FOR_AVERAGE_REFERENCE = 16
Waveforms = dict[str, Array]
"""By the event they are locked to: (len(wave_times(lock)), n_eeg) in µV."""


@dataclass(frozen=True)
class Features:
    vector: Vector
    """In the order of the recipe's ``features``."""
    erp: Vector
    """A central signal in µV at the extractor's ``erp_times``, for display."""
    scalp: Vector | None = None
    """Each of the recipe's channels in µV during ``scalp_window``, for display."""
    rejected: tuple[str, ...] = ()


def times_between(start: float, stop: float) -> Vector:
    return np.arange(round(start * RATE), round(stop * RATE)) / RATE


def spread_of(values: Matrix) -> Vector:
    """Each column's standard deviation. It is quick, and exact for values that lie around 0."""
    squares, sums = np.einsum("ij,ij->j", values, values), np.ones(len(values)) @ values
    return np.asarray(np.sqrt(np.maximum(squares - sums**2 / len(values), 0) / len(values)))


def central_site(channels: Sequence[str]) -> str:
    """The electrode whose ERP is shown."""
    return next((label for label in ("Cz", "FCz", "Fz") if label in channels), channels[0])


class Extractor:
    """Turns one epoch into features. Raises ``DeskError`` if the montage cannot supply them."""

    name: ClassVar[str]
    band: ClassVar[Band]
    rated: ClassVar[bool]
    """Whether it serves confidence, locked to the response; else classes, locked to a marker."""
    erp_times: ClassVar[Vector]
    scalp_window: ClassVar[tuple[float, float]] = (0.2, 0.35)
    recipe: Recipe

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        self._electrodes = electrodes

    def times(self, rt: float) -> Vector:
        """The samples that it needs, in seconds from the event that it is locked to."""
        return self.erp_times

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        """``epoch`` is (len(times), n_electrodes) in µV. Raises ``Undecodable``."""
        raise NotImplementedError

    def uncued_eye_weights(self, epoch: Matrix) -> Matrix | None:
        """For a task without eye calibration, if the recipe cannot do without any."""
        return None

    def eye_means(self, epoch: Matrix) -> Vector | None:
        """VEOG and HEOG in each tenth of the epoch. Frontal channels stand in for electrodes."""
        if all(weights is None for weights in self._electrodes.eye_weights):
            return None
        eog = np.nan_to_num(self._electrodes.eog(self._electrodes.referenced(epoch)))
        size, n_longer = divmod(len(eog), N_EYE_MEANS // 2)
        sizes = size + (np.arange(N_EYE_MEANS // 2) < n_longer)
        return np.ravel(np.add.reduceat(eog, sizes.cumsum() - sizes) / sizes[:, None])

    def _referenced(self, epoch: Matrix) -> tuple[Matrix, Matrix]:
        """EEG and EOG."""
        referenced = self._electrodes.referenced(epoch)
        return referenced[:, self._electrodes.eeg], self._electrodes.eog(referenced)

    def _live_channels(self, epoch: Matrix, eeg: Matrix) -> Mask:
        # Judged before referencing, which would lend a dead electrode the reference's signal.
        live = spread_of(epoch[1:] - epoch[:-1])[self._electrodes.eeg] > _FLAT_MICROVOLTS
        if live.mean() < 0.5:
            if np.isnan(eeg).any(axis=0).mean() > 0.5:
                raise Undecodable("most channels have missing or impossible values")
            raise Undecodable("most channels are flat or have missing values")
        if statistics.median(np.ptp(eeg, axis=0)[live].tolist()) > _MOVEMENT_MICROVOLTS:
            raise Undecodable("most channels swing by more than 1 mV")
        return live


class ChannelExtractor(Extractor):
    """A recipe with features per electrode. ``channels`` default to the cap's own."""

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        super().__init__(electrodes)
        self._map = ChannelMap(electrodes.eeg_labels, channels or electrodes.cap_labels)
        self._running = RunningEyeWeights()
        wanted = self._map.wanted
        self._centre = wanted.index(central_site(wanted))
        self.recipe = Recipe(name=self.name, features=self._names(wanted), channels=wanted)

    def _names(self, channels: Sequence[str]) -> tuple[str, ...]:
        raise NotImplementedError

    def _cleaned(self, epoch: Matrix, eye_weights: Matrix | None) -> Matrix:
        """The recipe's channels, eye-corrected; on a dense cap, against their average."""
        eeg, eog = self._referenced(epoch)
        live = self._live_channels(epoch, eeg)
        if eye_weights is None and self._electrodes.has_eog_electrodes:
            eye_weights = self._running.update(eeg, eog)
        if eye_weights is not None:
            eeg = eeg - np.nan_to_num(eog) @ eye_weights
        eeg = self._map(eeg, live)
        dense = eeg.shape[1] >= _FEWEST_FOR_AVERAGE_REFERENCE
        return eeg - eeg.mean(axis=1, keepdims=True) if dense else eeg


LOCK_TIMES = {
    "stimulus": times_between(-0.25, 1.25),
    "response": times_between(-1.25, 0.25),
    "marker": times_between(-0.25, 0.75),
}
_AVERAGED = {"stimulus": 4, "response": 4, "marker": 2}


def wave_times(lock: str) -> Array:
    return LOCK_TIMES[lock].reshape(-1, _AVERAGED[lock]).mean(axis=1)


def cleaned_waveform(
    epoch: Matrix, lock: str, electrodes: Electrodes, eye_weights: Matrix | None
) -> Array:
    """Referenced, eye-corrected and thinned.

    Decisions are measured from the 50 ms around their event, as in Fernandez-Vargas et al.
    (2021), and markers from the time before them.
    """
    referenced, times = electrodes.referenced(epoch), LOCK_TIMES[lock]
    eeg = referenced[:, electrodes.eeg]
    if eye_weights is not None:
        eeg = eeg - electrodes.eog(referenced) @ eye_weights
    eeg = eeg - eeg[times < 0 if lock == "marker" else np.abs(times) <= 0.025].mean(axis=0)
    return eeg.reshape(-1, _AVERAGED[lock], eeg.shape[1]).mean(axis=1).astype(np.float32)
