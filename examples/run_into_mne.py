"""Take a run of a rated task into MNE, and compare the ERPs of sure and unsure decisions.

python examples/run_into_mne.py RUN.xdf
"""

import sys

import mne

from bci_desk.api import read_run

mne.set_log_level("warning")

run = read_run(sys.argv[1])
raw = run.to_raw().filter(0.5, 20).set_eeg_reference("average")

# An annotation's extras say which trial it belongs to. Practice is numbered apart.
responses = [
    note
    for note in raw.annotations
    if note["description"].startswith("response") and note["extras"]["phase"] != "practice"
]
events = [(round(note["onset"] * raw.info["sfreq"]), 0, 1) for note in responses]
trials = run.trials.set_index("trial").loc[[note["extras"]["trial"] for note in responses]]
epochs = mne.Epochs(raw, events, tmin=-0.3, tmax=0.6, metadata=trials.reset_index())

middle = trials.confidence.median()
for name, query in (("sure", f"confidence > {middle}"), ("unsure", f"confidence <= {middle}")):
    erp = epochs[query].average("Pz").crop(0.2, 0.5)
    print(f"{name}: {erp.nave} trials, {erp.get_data(units='uV').mean():.1f} uV at Pz")
