"""BrainVision's three files: header, markers, and samples that are binary or text."""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_text
from bci_desk.recording.foreign import text_samples
from bci_desk.recording.foreign.mne_files import RawFile, opened_file
from bci_desk.recording.foreign.opened import OpenedFile, Signals, check_size

MOST_HEADER_BYTES = 1 << 26
_WIDTHS = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_AS_BINARY = "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]"


def open_brainvision(path: Path) -> OpenedFile:
    """It finds the two other files even if all three have been renamed."""
    text, keys = _header(path)
    if (data := _companion(path, keys["datafile"], ".eeg")) is None:
        raise DeskError(f"{path} needs its data file, {keys['datafile']}, in the same folder.")
    named, count = keys.get("markerfile", ""), int(keys["numberofchannels"])
    # An .ahdr's data file has one more channel than it describes, also after it was renamed.
    padded = path.suffix.lower() == ".ahdr" or named.lower().endswith(".amrk")
    markers = _companion(path, named, ".amrk" if padded else ".vmrk") or _companion(
        path, "", ".vmrk"
    )
    is_text = keys.get("dataformat", "").upper() == "ASCII"
    notices = [] if is_text else _check_length(path, data, keys, count + padded)
    if named and not markers:
        notices.append(f"Its marker file, {named}, is missing, so it has no markers.")
    # MNE's header reader would open the markers in this computer's encoding, not in theirs.
    overrides = {"data_fname": str(data.absolute()), "marker_fname": False}
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder) / ("header.ahdr" if padded else "header.vhdr")  # MNE refuses .VHDR
        header.write_bytes(
            _as_binary(text, header, count, overrides) if is_text else path.read_bytes()
        )
        raw = mne.io.read_raw_brainvision(header, eog=(), overrides=overrides)
        notes = _markers(markers, header.with_suffix(".vmrk"), raw.info["sfreq"]) if markers else []
        # The format says that a channel without a unit is in microvolts.
        units = ([*keys[f"ch{k + 1}"].split(",")[3:], ""][0] or "µV" for k in range(count))
        scales = (channel["range"] for channel in raw.info["chs"])
        file = RawFile(path, raw, list(zip(units, scales, strict=True)))
        signals = _from_text(file, data, keys) if is_text else file.signals()
    files = (data, markers or path.parent / (re.split(r"[/\\]", named)[-1] or path.name))
    return replace(opened_file([signals], notes), notices=notices, other_files=files)


def _header(path: Path) -> tuple[str, dict[str, str]]:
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
    return settings, keys


def _companion(header: Path, named: str, usual_suffix: str) -> Path | None:
    name = re.split(r"[/\\]", named.replace("$b", header.stem))[-1]
    places = (header.parent / name, header.with_suffix(Path(name).suffix or usual_suffix))
    return next((place for place in places if place.is_file()), None)


def _is_vectorized(keys: dict[str, str]) -> bool:
    """Whether the file holds one whole channel after another."""
    return keys.get("dataorientation", "").upper() == "VECTORIZED"


def _check_length(path: Path, data: Path, keys: dict[str, str], n_channels: int) -> list[str]:
    """Where the channels follow one another, a wrong length would put them out of step."""
    if keys.get("usebigendianorder", "").upper() == "YES":
        raise DeskError(f"{path} has big-endian samples. Export it again in the usual byte order.")
    width = _WIDTHS.get(keys.get("binaryformat", "").upper(), 1)
    n_samples, rest = divmod(data.stat().st_size, width * n_channels)
    promised = int(keys.get("datapoints") or 0) or n_samples + bool(rest)
    if (n_samples, rest) == (promised, 0):
        return []
    found = (
        f"data file, {data.name}, is too {'short' if n_samples < promised else 'long'}: it has "
        f"{n_samples} whole samples, and should have {promised}."
    )
    if _is_vectorized(keys):
        raise DeskError(f"{path} cannot be read. Its {found} Copy or export it again.")
    return [f"Its {found} All whole samples are read."]


def _markers(path: Path, copy: Path, sfreq: float) -> list[tuple[float, str]]:
    """Positions count from 1, and some programs write 0 for the first sample."""
    notes = mne.read_annotations(shutil.copyfile(path, copy), sfreq)
    return list(zip(notes.onset.clip(0).tolist(), map(str, notes.description), strict=True))


def _as_binary(text: str, header: Path, count: int, overrides: dict[str, object]) -> bytes:
    """The header of one binary sample. MNE then describes the channels, and reads no text."""
    overrides["data_fname"] = str(sample := header.with_suffix(".eeg"))
    sample.write_bytes(bytes(4 * count))
    changes = {"DataFormat": "BINARY", "DataOrientation": "MULTIPLEXED", "Codepage": "UTF-8"}
    for key, value in changes.items():
        text = re.sub(rf"(?im)^{key} *=.*", f"{key}={value}", text)
    text = re.sub(r"(?im)^(\[Binary Infos\]|BinaryFormat *=.*|DataPoints *=.*)", "", text)
    return text.replace("[Channel Infos]", _AS_BINARY).encode()


def _from_text(file: RawFile, data: Path, keys: dict[str, str]) -> Signals:
    signals = file.signals()
    layout = text_samples.Layout(
        len(signals.channels),
        int(keys.get("skiplines") or 0),
        int(keys.get("skipcolumns") or 0),
        keys.get("decimalsymbol") == ",",
    )
    kind = text_samples.ChannelLines if _is_vectorized(keys) else text_samples.SampleLines
    samples = kind(data, layout)
    if samples.n_samples < int(keys.get("datapoints") or 1):
        raise DeskError(
            f"{file.path} cannot be read. Its data file, {data.name}, is too short: it has "
            f"{samples.n_samples} samples. Copy or export it again."
        )
    pairs = zip(file.raw.info["chs"], file.described, strict=True)
    gains = np.array([channel["cal"] * channel["range"] * gain for channel, (_, gain) in pairs])
    return replace(
        signals,
        n_samples=samples.n_samples,
        pieces=lambda step: (gains * own for own in samples.pieces(step)),
    )
