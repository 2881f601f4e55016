"""What is checked in another program's file before MNE, which trusts every header, sees it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_text
from bci_desk.core.text import decode_text
from bci_desk.recording.mat_check import check_mat
from bci_desk.streams.header import HIGHEST_RATE, MOST_CHANNELS

MOST_HEADER_BYTES = 1 << 26
_EDF_BLOCK = 256
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_SLACK_SECONDS = 0.01


def check_size(path: Path, n_channels: int, sfreq: float) -> None:
    if not (1 <= n_channels <= MOST_CHANNELS and 0 < sfreq <= HIGHEST_RATE):
        raise DeskError(
            f"{path} claims {n_channels} channels at {sfreq:g} Hz. "
            f"The limits are {MOST_CHANNELS} channels and {HIGHEST_RATE:.0f} Hz."
        )


def edf_units(path: Path) -> list[str]:
    """Check an EDF or BDF header against its file. Returns the unit of each signal."""
    with path.open("rb") as file:
        head = file.read(_EDF_BLOCK).decode("latin-1").replace("\0", " ")
        count = int(head[252:]) if len(head) == _EDF_BLOCK else 1
        if count < 1:
            raise ValueError(f"it claims {count} signals")
        body = file.read(_EDF_BLOCK * count).decode("latin-1").replace("\0", " ")
        if len(body) < _EDF_BLOCK * count:
            raise ValueError("it ends inside its header")

        def field(start: int, width: int) -> list[str]:
            return [body[start * count + k * width :][:width].strip() for k in range(count)]

        labels, units, samples = field(0, 16), field(96, 8), [int(n) for n in field(216, 8)]
        signals = [k for k, label in enumerate(labels) if label not in _ANNOTATIONS]
        if not signals:
            raise DeskError(f"{path} holds annotations, and no signal.")
        seconds, width = float(head[244:252]), 3 if path.suffix.lower() == ".bdf" else 2
        if seconds <= 0 or min(samples) < 1:
            raise ValueError("its records have no length")
        check_size(path, len(signals), max(samples[k] for k in signals) / seconds)
        record = width * sum(samples)
        n_records = (path.stat().st_size - file.tell()) // record
        if not n_records:
            raise ValueError(f"it ends inside its first record of {record} bytes")
        if head[195:197] == "+D" and len(signals) < count:
            notes = next(k for k in range(count) if k not in signals)
            first = file.tell() + width * sum(samples[:notes])
            span = _onset(file, first + (n_records - 1) * record) - _onset(file, first)
            if (missing := span - (n_records - 1) * seconds) > _SLACK_SECONDS:
                raise DeskError(
                    f"{path} is a discontinuous recording with {missing:g} s left out, so its "
                    "events cannot be placed. Save each continuous part as a file of its own."
                )
    return [decode_text(units[k].encode("latin-1")) for k in signals]


def _onset(file: BinaryIO, position: int) -> float:
    """EDF+ opens each record's annotations with the time at which the record starts."""
    file.seek(position)
    return float(file.read(40).partition(b"\x14")[0])


def check_eeglab(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise DeskError(
                f"{path} is in MATLAB's 7.3 format, which is not read. Export it from EEGLAB "
                "as EDF or BrainVision."
            )
        check_mat(path)
        wanted = ("nbchan", "srate", "trials")
        fields = scipy.io.loadmat(file, variable_names=("EEG", *wanted), simplify_cells=True)
    while "EEG" in fields:
        fields = fields["EEG"]
    if "srate" not in fields:
        raise DeskError(f"{path} is a MATLAB file, but not one EEGLAB data set.")
    count, sfreq, trials = (np.asarray(fields.get(name, 1)).item() for name in wanted)
    check_size(path, int(count), sfreq)
    if trials > 1:
        raise DeskError(f"{path} holds epochs. Give the continuous recording.")


@dataclass(frozen=True)
class BrainVisionFiles:
    data: Path
    markers: Path | None
    units: list[str]
    notices: list[str]


def brainvision_files(path: Path) -> BrainVisionFiles:
    """Check a ``.vhdr``, and find its two other files even if all three have been renamed."""
    if path.stat().st_size > MOST_HEADER_BYTES:
        raise ValueError(f"its header is larger than {MOST_HEADER_BYTES >> 20} MB")
    settings = read_text(path)[0].partition("[Comment]")[0]
    keys: dict[str, str] = {}
    for key, value in re.findall(r"^(\w+) *= *(.*?) *$", settings, re.MULTILINE):
        keys.setdefault(key.lower(), value)  # [Coordinates] repeats the channels' keys
    for key in ("DataFile", "NumberOfChannels", "SamplingInterval"):
        if not keys.get(key.lower()):
            raise ValueError(f"it gives no {key}")
    count, interval = int(keys["numberofchannels"]), float(keys["samplinginterval"])
    check_size(path, count, 1e6 / interval if interval else float("inf"))
    if missing := [k for k in range(1, count + 1) if f"ch{k}" not in keys]:
        raise ValueError(f"it does not describe channel {missing[0]} of {count}")
    if f"ch{count + 1}" in keys:
        raise ValueError(f"it describes more than its {count} channels")
    # The format says that a channel without a unit is in microvolts.
    units = [[*keys[f"ch{k + 1}"].split(",")[3:], ""][0] or "µV" for k in range(count)]
    if (data := _companion(path, keys["datafile"], ".eeg")) is None:
        raise DeskError(f"{path} needs its data file, {keys['datafile']}, in the same folder.")
    named = keys.get("markerfile", "")
    markers = _companion(path, named, ".vmrk")
    lost = f"Its marker file, {named}, is missing, so it has no markers."
    return BrainVisionFiles(data, markers, units, [lost] if named and not markers else [])


def _companion(header: Path, named: str, usual_suffix: str) -> Path | None:
    name = re.split(r"[/\\]", named.replace("$b", header.stem))[-1]
    places = (header.parent / name, header.with_suffix(Path(name).suffix or usual_suffix))
    return next((place for place in places if place.is_file()), None)
