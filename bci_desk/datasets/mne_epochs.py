"""A cohort's epochs as MNE's ``Epochs``."""

import mne
import numpy as np
import pandas as pd

from bci_desk.datasets.cohort import Cohort
from bci_desk.recording.mne_raw import VOLTS_PER_MICROVOLT, set_positions


def epochs_of(cohort: Cohort, metadata: pd.DataFrame) -> mne.EpochsArray:
    """``cohort`` comes from ``as_epochs``, and ``metadata`` has a row for each usable trial."""
    layout = cohort.epoch_layout
    assert layout is not None
    X, y, _, _ = cohort.training_arrays()
    volts = VOLTS_PER_MICROVOLT * X.reshape(len(X), len(layout.channels), layout.n_times)

    info = mne.create_info(list(layout.channels), layout.sfreq, "eeg")
    if cohort.simulated:
        info["description"] = "Simulated"
    set_positions(info)

    names = [layout.lock] * len(y) if cohort.rated else y.tolist()
    event_id = {name: code for code, name in enumerate(sorted(set(names)), 1)}
    # The trials come from several recordings, so an event's sample is only its row's number.
    events = np.array([(row, 0, event_id[name]) for row, name in enumerate(names)])
    return mne.EpochsArray(
        volts, info, events, layout.times[0], event_id, metadata=metadata, verbose=False
    )
