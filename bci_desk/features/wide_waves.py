"""A trial's EEG and EOG as the test of when and where needs them. No decoder sees these.

They differ from a report's ERPs in three ways, each of which would move an effect from its place.
They have the wide band, whatever the recipe. Both locks are measured from the time before the
stimulus. And they end soon after the response, before a rating is given.
"""

from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RATE
from bci_desk.features.waveforms import LOCK_TIMES, Waveforms, wave_times

BASELINE_SECONDS = 0.25
AFTER_RESPONSE_SECONDS = 0.25
N_EOG = 2
_N_BASELINE = round(BASELINE_SECONDS * RATE)


class WideWaves(NamedTuple):
    """The eyes are not corrected. VEOG and HEOG are the last two channels."""

    baseline: Vector
    """Each channel's mean before the stimulus or the marker, in µV."""
    by_lock: Waveforms
    """Measured from it. A time before the stimulus, or too long after the response, is NaN."""


def wide_times(rt: float | None) -> Vector:
    """The samples that are needed, in seconds from the response; without ``rt``, from a marker."""
    if rt is None:
        return LOCK_TIMES["marker"]
    first = -round(rt * RATE) - _N_BASELINE
    return np.arange(first, round(AFTER_RESPONSE_SECONDS * RATE)) / RATE


def wide_waves(epoch: Matrix, electrodes: Electrodes, rated: bool) -> WideWaves:
    """From an epoch at ``wide_times``."""
    referenced = electrodes.referenced(epoch)
    signals = np.hstack([referenced[:, electrodes.eeg], electrodes.eog(referenced)])
    baseline = signals[:_N_BASELINE].mean(axis=0)
    signals -= baseline
    signals[:_N_BASELINE] = np.nan
    if not rated:
        return WideWaves(baseline, {"marker": _thinned(signals, "marker")})
    locked = {
        "stimulus": _with_length(signals, "stimulus"),
        "response": _with_length(signals[::-1], "response")[::-1],
    }
    return WideWaves(baseline, {lock: _thinned(own, lock) for lock, own in locked.items()})


def _with_length(signals: Matrix, lock: str) -> Array:
    length = len(LOCK_TIMES[lock])
    n_lacking = max(length - len(signals), 0)
    return np.pad(signals[:length], ((0, n_lacking), (0, 0)), constant_values=np.nan)


def _thinned(signals: Matrix, lock: str) -> Array:
    by_step = signals.reshape(len(wave_times(lock)), -1, signals.shape[1])
    return by_step.mean(axis=1).astype(np.float32)
