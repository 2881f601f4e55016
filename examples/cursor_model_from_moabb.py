"""Train a model for the cursor task on public error potentials, which MOABB downloads.

    pip install moabb
    python examples/cursor_model_from_moabb.py NEW.bcimodel

The data are BNCI2015_013: six people who watched a cursor that sometimes moved the wrong way
(Chavarriaga and Millán 2010). Read their licence before you share the model.

This script has never met those data. It is tested only on MOABB's FakeDataset, which is noise.
"""

import sys

import mne
from moabb.datasets import BNCI2015_013
from moabb.datasets.base import BaseDataset

from bci_desk.api import load_trials, train

# MOABB gives this data set the names of a P300 task. Its "Target" is the correct move.
CLASSES = {"Target": "correct", "NonTarget": "error"}
# The model will need these electrodes, so leave out any that your own cap lacks.
ELECTRODES = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FC5", "FC1", "FC2", "FC6", "T7", "C3", "Cz"),
    *("C4", "T8", "CP5", "CP1", "CP2", "CP6", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]


def sessions_of(dataset: BaseDataset, subject: int) -> list[mne.io.Raw]:
    """One Raw for each session, with the cursor task's names for its classes."""
    sessions = []
    for runs in dataset.get_data([subject])[subject].values():
        raw = mne.concatenate_raws([run.pick(ELECTRODES) for run in runs.values()])
        names = set(raw.annotations.description)
        raw.annotations.rename({old: new for old, new in CLASSES.items() if old in names})
        sessions.append(raw)
    return sessions


def write_model(dataset: BaseDataset, path: str) -> None:
    raws = {subject: sessions_of(dataset, subject) for subject in dataset.subject_list}
    data = load_trials(raws, events=["correct", "error"])
    model = train(data, "tracking", name=f"Cursor, from {type(dataset).__name__}")
    model.save(path)
    print(model.card.as_text())


if __name__ == "__main__":
    write_model(BNCI2015_013(), sys.argv[1])
