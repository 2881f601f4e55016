"""What the recipes share: from an epoch, as it was cut, to a trial's features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RATE, Band, Undecodable
from bci_desk.features.eyes import RunningEyeWeights
from bci_desk.features.interpolation import ChannelMap
from bci_desk.features.recipe import EpochLayout, Recipe

N_EYE_MEANS = 20
SHORTEST_RT = 0.001
"""It stands in for a response time that is not known."""
_LONGEST_RT = 30.0
_FLAT_MICROVOLTS = 0.05
_MOVEMENT_MICROVOLTS = 1000.0
FEWEST_FOR_AVERAGE_REFERENCE = 16


@dataclass(frozen=True)
class Features:
    """What an extractor makes of one trial."""

    vector: Vector
    """In the order of the recipe's ``features``."""
    epoch: Matrix | None
    """The cleaned EEG behind ``vector`` in µV, as ``epoch_layout`` says: (n_channels, n_times)."""
    erp: Vector
    """A central signal in µV at the extractor's ``erp_times``, for display."""
    scalp: Vector | None = None
    """Each of the recipe's channels in µV during ``scalp_window``, for display."""
    rejected: tuple[str, ...] = ()
    """The channels that had an artefact in this trial."""


def central_site(channels: Sequence[str]) -> str:
    """The electrode whose ERP is shown."""
    return next((label for label in ("Cz", "FCz", "Fz") if label in channels), channels[0])


def require_timely(rt: float) -> None:
    """For a recipe that reaches back to the stimulus: only a minute of signal is kept."""
    if rt > _LONGEST_RT:
        raise Undecodable(f"the response took more than {_LONGEST_RT:g} s")


class Extractor:
    """Turns one epoch into features. Raises ``DeskError`` if the montage cannot supply them."""

    name: str
    recipe: Recipe
    band: Band
    lock: str
    """The event at time 0 of ``erp_times``: "marker", or a rating's "stimulus" or "response"."""
    erp_times: Vector
    """The times of the cleaned epoch, and of the ERP that is shown, in seconds."""
    scalp_window: tuple[float, float] = (0.2, 0.35)
    epoch_channels: tuple[str, ...] = ()
    """The channels of the cleaned epoch. It is empty if the recipe takes no EEG."""

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        self._electrodes = electrodes
        self._running = RunningEyeWeights()

    @property
    def rated(self) -> bool:
        """Whether it serves confidence, and not classes."""
        return self.lock != "marker"

    @property
    def epoch_layout(self) -> EpochLayout | None:
        if not self.epoch_channels:
            return None
        first_sample = round(self.erp_times[0] * RATE)
        return EpochLayout(self.epoch_channels, first_sample, len(self.erp_times), self.lock)

    def times(self, rt: float) -> Vector:
        """The samples that it needs, in seconds from the marker, or from a rating's response."""
        return self.erp_times

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        """Clean one trial's epoch and compute its features.

        Parameters
        ----------
        epoch : ndarray, shape (len(times(rt)), n_electrodes)
            Filtered but not yet referenced, in µV. It is NaN where a value was missing.
        eye_weights : ndarray, shape (2, n_eeg), or None
            How much of VEOG and HEOG reaches each EEG channel, if the eyes were calibrated.
        rt : float
            The response time in seconds.

        Raises
        ------
        Undecodable
            If this trial cannot have features.
        """
        raise NotImplementedError

    def uncued_eye_weights(self, epoch: Matrix) -> Matrix | None:
        """For a task without eye calibration, if the recipe cannot do without any."""
        return None

    def eye_means(self, epoch: Matrix, rt: float) -> Vector | None:
        """VEOG and HEOG in each tenth of the epoch. Frontal channels stand in for electrodes."""
        if all(weights is None for weights in self._electrodes.eye_weights):
            return None
        _, eog = self._referenced(epoch)
        tenths = np.array_split(np.nan_to_num(eog), N_EYE_MEANS // 2)
        return np.concatenate([tenth.sum(axis=0) / max(len(tenth), 1) for tenth in tenths])

    def _referenced(self, epoch: Matrix) -> tuple[Matrix, Matrix]:
        """EEG and EOG."""
        referenced = self._electrodes.referenced(epoch)
        return referenced[:, self._electrodes.eeg], self._electrodes.eog(referenced)

    def _live_channels(self, epoch: Matrix, eeg: Matrix) -> Mask:
        """Which EEG channels are neither flat nor missing. Refuses an epoch that is spoilt."""
        # Judged before referencing, which would lend a dead electrode the reference's signal.
        steps = np.diff(epoch[:, self._electrodes.eeg], axis=0)
        live = steps.std(axis=0) > _FLAT_MICROVOLTS
        if live.mean() < 0.5:
            has_missing = np.isnan(eeg).any(axis=0)
            if has_missing.mean() > 0.5:
                raise Undecodable("most channels have missing or impossible values")
            raise Undecodable("most channels are flat or have missing values")
        if np.median(np.ptp(eeg[:, live], axis=0)) > _MOVEMENT_MICROVOLTS:
            raise Undecodable("most channels swing by more than 1 mV")
        return np.asarray(live)

    def _running_eye_weights(self, epoch: Matrix) -> Matrix:
        """Regressed over this epoch and all the earlier ones."""
        eeg, eog = self._referenced(epoch)
        self._live_channels(epoch, eeg)  # a spoilt epoch must not shape the weights
        return self._running.update(eeg, eog)


class ChannelExtractor(Extractor):
    """A recipe that needs certain electrodes. ``channels`` default to the cap's own."""

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        super().__init__(electrodes)
        wanted = tuple(channels or electrodes.cap_labels)
        self._map = ChannelMap(electrodes.eeg_labels, wanted)
        self._centre = wanted.index(central_site(wanted))
        self.epoch_channels = wanted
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
        if eeg.shape[1] >= FEWEST_FOR_AVERAGE_REFERENCE:
            eeg = eeg - eeg.mean(axis=1, keepdims=True)
        return eeg

    def _marker_features(self, vector: Vector, eeg: Matrix) -> Features:
        """With an ERP and a scalp map that are measured from the time before the marker."""
        times = self.erp_times
        shown = eeg - eeg[times < 0].mean(axis=0)
        start, stop = self.scalp_window
        scalp = shown[(times >= start) & (times < stop)].mean(axis=0)
        return Features(vector, eeg.T, erp=shown[:, self._centre], scalp=scalp)


class EpochsAsFeatures(Extractor):
    """Another extractor's cleaned epoch as the features, for a method that takes epochs."""

    def __init__(self, source: Extractor) -> None:
        layout = source.epoch_layout
        if layout is None:
            raise DeskError(f'Recipe "{source.name}" takes no EEG, so it has no epochs.')
        super().__init__(source._electrodes)
        self._source = source
        self.recipe = source.recipe.of_epochs(layout)
        self.name = source.name
        self.band = source.band
        self.lock = source.lock
        self.erp_times = source.erp_times
        self.epoch_channels = source.epoch_channels

    def times(self, rt: float) -> Vector:
        return self._source.times(rt)

    def uncued_eye_weights(self, epoch: Matrix) -> Matrix | None:
        return self._source.uncued_eye_weights(epoch)

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        features = self._source(epoch, eye_weights, rt)
        assert features.epoch is not None
        return replace(features, vector=features.epoch.ravel())
