"""EDF+, BDF, BrainVision, EEGLAB and FIF files, read through MNE."""

import contextlib
import functools
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Vector
from bci_desk.recording.foreign_headers import (
    brainvision_files,
    check_eeglab,
    check_size,
    edf_units,
)
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.labels import MICROVOLTS, TO_MICROVOLTS, voltage_unit

_PIECE_VALUES = 1_000_000
_VOLT = mne.io.constants.FIFF.FIFF_UNIT_V
# Where a file was paused, cut or joined. For how long is unknown, but filters must see a gap.
_JOINS = ("New Segment/", "boundary", "BAD boundary", "EDGE boundary")
_JOIN_SECONDS = 1.0
_PADDING = "BAD_ACQ_SKIP"
_WORTH_REPEATING = ("Number of records", "Omitted", "not unique", "outside", "Invalid tag")


@dataclass(frozen=True)
class _Opened:
    raw: Any
    declared: list[tuple[str, float]] = field(default_factory=list)
    """Each channel's unit in the file, and what MNE multiplied it by. MNE knows few spellings."""
    notices: list[str] = field(default_factory=list)


def read_with_mne(path: Path) -> Recording:
    with _guarded(path) as caught:
        opened = _OPENERS[path.suffix.lower()](path)
        raw = opened.raw
        check_size(path, raw.info["nchan"], raw.info["sfreq"])
        if raw.n_times < 1:
            raise DeskError(f"{path} holds no samples.")
        described = [_channel(opened, index) for index in range(raw.info["nchan"])]
        try:
            raw.get_data(start=raw.n_times - 1)
        except (ValueError, RuntimeError, AssertionError) as error:
            raise ValueError(f"it ends before the {raw.n_times} samples it claims") from error
    said = dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught)
    notices = opened.notices + [text for text in said if any(p in text for p in _WORTH_REPEATING)]
    channels = tuple(channel for channel, _ in described)
    header = StreamHeader(path.stem, "EEG", float(raw.info["sfreq"]), "float32", channels)
    if len(joins := _joins(raw)):
        notices.append(
            f"It has {len(joins) + 1} parts. Each join counts as a gap of {_JOIN_SECONDS:g} s."
        )
    pieces = functools.partial(_pieces, path, raw, np.array([gain for _, gain in described]))
    streams = [StoredStream(header, int(raw.n_times), pieces, pieces), *_markers(path, raw)]
    return Recording(path, tuple(streams), tuple(notices))


@contextlib.contextmanager
def _guarded(path: Path) -> Iterator[list[warnings.WarningMessage]]:
    """Keeps MNE quiet, and collects its warnings."""
    with (
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
        mne.utils.catch_logging(),
    ):
        warnings.simplefilter("always")
        try:
            yield caught
        except DeskError:
            raise
        except Exception as error:  # MNE's readers raise every kind on a damaged file
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise DeskError(
                f"{path} is damaged or incomplete, and cannot be read ({cause})."
            ) from error


def _open_edf(path: Path) -> _Opened:
    units = edf_units(path)
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    try:
        raw = read(path)
    except Exception:
        # EDF+ asks for UTF-8 annotations, and older programs write Latin-1.
        raw = read(path, encoding="latin1")
    return _Opened(raw, list(zip(units, raw._raw_extras[0]["units"], strict=True)))


def _open_brainvision(path: Path) -> _Opened:
    files = brainvision_files(path)
    # MNE's header reader would open the markers in this computer's encoding, not in theirs.
    overrides = {"data_fname": str(files.data.absolute()), "marker_fname": False}
    with tempfile.TemporaryDirectory() as folder:
        header = shutil.copyfile(path, Path(folder) / "header.vhdr")  # MNE refuses .VHDR
        raw = mne.io.read_raw_brainvision(header, eog=(), overrides=overrides)
        if files.markers:
            marks = shutil.copyfile(files.markers, header.with_suffix(".vmrk"))
            notes = mne.read_annotations(marks, raw.info["sfreq"])
            raw.set_annotations(mne.Annotations(notes.onset, 0, notes.description))
    scales = (channel["range"] for channel in raw.info["chs"])
    return _Opened(raw, list(zip(files.units, scales, strict=True)), files.notices)


def _open_eeglab(path: Path) -> _Opened:
    check_eeglab(path)
    # MNE reads in pieces only under the suffix in small letters.
    return _Opened(mne.io.read_raw_eeglab(path, preload=path.suffix != ".set"))


_OPENERS = {
    ".edf": _open_edf,
    ".bdf": _open_edf,
    ".vhdr": _open_brainvision,
    ".set": _open_eeglab,
    ".fif": lambda path: _Opened(mne.io.read_raw_fif(path)),
}


def _channel(opened: _Opened, index: int) -> tuple[ChannelHeader, float]:
    """A channel's header, and the factor from MNE's values to that header's unit."""
    raw = opened.raw
    label, kind = raw.ch_names[index], mne.channel_type(raw.info, index).upper()
    if kind == "STIM":
        return ChannelHeader(label, "Trigger"), 1.0
    in_volts = raw.info["chs"][index]["unit"] == _VOLT
    unit, scale = opened.declared[index] if opened.declared else (("V" if in_volts else ""), 1.0)
    if voltage := voltage_unit(unit):
        # MNE calls a BrainVision channel without coordinates "misc", which says nothing of it.
        kind = "" if opened.declared else kind
        return ChannelHeader(label, kind, MICROVOLTS), TO_MICROVOLTS[voltage] / scale
    return ChannelHeader(label, kind, "" if unit == "n/a" else unit), 1 / scale


def _joins(raw: Any) -> Array:
    """The first sample after each join. The mark at a file's very start is none."""
    notes = raw.annotations
    onsets = notes.onset[np.isin(notes.description.tolist(), _JOINS)] - raw.first_time
    rows = np.unique(np.ceil(onsets * raw.info["sfreq"] - 0.25))  # EEGLAB's lie between samples
    return rows[(rows > 1) & (rows < raw.n_times)]


def _times(raw: Any, rows: Array) -> Vector:
    passed = np.searchsorted(_joins(raw), rows + 0.25)
    return np.asarray(rows / raw.info["sfreq"] + _JOIN_SECONDS * passed)


def _pieces(path: Path, raw: Any, gains: Vector) -> Iterator[Chunk]:
    step = max(_PIECE_VALUES // len(gains), 1)
    for start in range(0, raw.n_times, step):
        stop = min(start + step, raw.n_times)
        with _guarded(path):
            values = raw.get_data(start=start, stop=stop).T * gains
            values = np.ascontiguousarray(values, dtype=np.float32)
        yield Chunk(_times(raw, np.arange(start, stop)), values)


def _markers(path: Path, raw: Any) -> Iterator[StoredStream]:
    notes = raw.annotations
    kept = [i for i, text in enumerate(notes.description) if text not in (*_JOINS, _PADDING)]
    if not kept:
        return
    names = np.array([[str(notes.description[i])] for i in kept], dtype=object)
    chunk = Chunk(_times(raw, (notes.onset[kept] - raw.first_time) * raw.info["sfreq"]), names)
    channels = (ChannelHeader("marker", "Markers"),)
    header = StreamHeader(f"{path.stem} markers", "Markers", 0.0, "string", channels)
    yield StoredStream(header, len(kept), lambda: iter([chunk]), lambda: iter([chunk]))
