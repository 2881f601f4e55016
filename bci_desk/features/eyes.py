"""Eye correction by regression (Croft & Barry, 2000), from cued blinks and saccades."""

from dataclasses import dataclass

import numpy as np
import scipy

from bci_desk.core.types import Matrix

CUE_SECONDS = 1.0
_LEAST_CUES = 4
_BLINK_MICROVOLTS = 50.0
_SACCADE_MICROVOLTS = 25.0
_BEYOND_ANY_EYE_MICROVOLTS = 10_000.0


@dataclass(frozen=True)
class EyeCalibration:
    """How much of VEOG and HEOG reaches each EEG channel, and how well that was measured."""

    weights: Matrix | None
    """Shape (2, n_eeg). None if too few cues had a usable signal."""
    n_cues: int
    blink_microvolts: float
    saccade_microvolts: float
    time: float = 0.0
    """When it ended, on the desk's clock."""

    @property
    def problem(self) -> str:
        """Why it should be repeated; empty if it is good."""
        if self.weights is None:
            return f"Only {self.n_cues} cues had a usable signal."
        if self.blink_microvolts < _BLINK_MICROVOLTS:
            return f"The cued blinks measured only {self.blink_microvolts:.0f} µV."
        if self.saccade_microvolts < _SACCADE_MICROVOLTS:
            return f"The sideways eye movements measured only {self.saccade_microvolts:.0f} µV."
        return ""


class EyeCalibrator:
    """Collects the second after each cue."""

    def __init__(self) -> None:
        self._cues: list[tuple[str, Matrix, Matrix]] = []

    def add(self, cue: str, eeg: Matrix, eog: Matrix) -> None:
        if np.isfinite(eog).all() and not _is_wild(eog):
            self._cues.append((cue, np.nan_to_num(eeg), eog))

    def result(self) -> EyeCalibration:
        blink, saccade = self._size(0, "blink"), self._size(1, "left", "right")
        if len(self._cues) < _LEAST_CUES:
            return EyeCalibration(None, len(self._cues), blink, saccade)
        # Slow drift is shared between electrodes too, but does not come from the eyes.
        eeg = np.vstack([scipy.signal.detrend(eeg, axis=0) for _, eeg, _ in self._cues])
        eog = np.vstack([scipy.signal.detrend(eog, axis=0) for _, _, eog in self._cues])
        return EyeCalibration(np.linalg.lstsq(eog, eeg)[0], len(self._cues), blink, saccade)

    def _size(self, column: int, *cues: str) -> float:
        ranges = [np.ptp(eog[:, column]) for cue, _, eog in self._cues if cue in cues]
        return float(np.median(ranges)) if ranges else 0.0


class RunningEyeWeights:
    """For recordings without cues: the same regression over the epochs seen so far."""

    def __init__(self) -> None:
        self._gram: Matrix = np.zeros((2, 2))
        self._moments: Matrix | float = 0.0

    def update(self, eeg: Matrix, eog: Matrix) -> Matrix:
        eeg, eog = (np.nan_to_num(values - values.mean(axis=0)) for values in (eeg, eog))
        if _is_wild(eog):
            eog = np.zeros_like(eog)
        self._gram = gram = self._gram + eog.T @ eog
        self._moments = moments = self._moments + eog.T @ eeg
        return np.linalg.lstsq(gram, moments)[0]


def _is_wild(eog: Matrix) -> bool:
    """One such epoch would outweigh all the blinks of a day."""
    return bool(np.ptp(eog, axis=0).max() > _BEYOND_ANY_EYE_MICROVOLTS)
