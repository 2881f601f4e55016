"""A run's signal as BrainVision files, written piece by piece."""

from pathlib import Path

import numpy as np

from bci_desk.core.types import Vector
from bci_desk.recording import mne_raw
from bci_desk.recording.stored import StoredStream
from bci_desk.reports.bids_tables import bids_text
from bci_desk.streams.labels import MICROVOLTS
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.streams.roles import distinct


def write_brainvision(stream: StoredStream, montage: Montage, header: Path) -> Vector:
    """Electrodes in µV, and no markers. Returns the samples' steady times."""
    data = header.with_suffix(".eeg")
    markers = header.with_suffix(".vmrk")
    wired = [channel.role in ELECTRODE_ROLES for channel in montage.channels]
    times = []
    with data.open("wb") as file:
        for chunk in mne_raw.in_microvolts(stream, montage):
            file.write(chunk.values.astype("<f4").tobytes())
            times.append(chunk.times)
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    labels = (name.replace(",", r"\1") for name in _names(montage))
    lines = [
        *(
            "Brain Vision Data Exchange Header File Version 1.0",
            *common,
            f"MarkerFile={markers.name}",
        ),
        *("DataFormat=BINARY", "DataOrientation=MULTIPLEXED", f"NumberOfChannels={len(wired)}"),
        f"SamplingInterval={1e6 / stream.header.sfreq!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(
            f"Ch{k + 1}={label},,1,{MICROVOLTS if wired[k] else 'n/a'}"
            for k, label in enumerate(labels)
        ),
    ]
    header.write_text("\n".join(lines) + "\n", encoding="utf-8")
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    markers.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return np.concatenate(times)


def _names(montage: Montage) -> list[str]:
    return distinct([bids_text(c.label.removeprefix("#")) for c in montage.channels])
