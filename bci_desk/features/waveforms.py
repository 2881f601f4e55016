"""Every channel's ERP around a trial's events, for reports. No decoder sees these."""

import numpy as np

from bci_desk.core.types import Array, Matrix
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import times_between

Waveforms = dict[str, Array]
"""By the event they are locked to: (len(wave_times(lock)), n_eeg) in µV."""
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
    referenced = electrodes.referenced(epoch)
    eeg = referenced[:, electrodes.eeg]
    if eye_weights is not None:
        eeg = eeg - electrodes.eog(referenced) @ eye_weights
    times = LOCK_TIMES[lock]
    in_baseline = times < 0 if lock == "marker" else np.abs(times) <= 0.025
    eeg = eeg - eeg[in_baseline].mean(axis=0)
    return eeg.reshape(-1, _AVERAGED[lock], eeg.shape[1]).mean(axis=1).astype(np.float32)
