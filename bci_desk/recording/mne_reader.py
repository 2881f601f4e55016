"""EDF+, BDF, BrainVision, EEGLAB and FIF files, read through MNE."""

import functools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Vector
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.header import (
    HIGHEST_RATE,
    MOST_CHANNELS,
    ChannelHeader,
    Chunk,
    StreamHeader,
)
from bci_desk.streams.labels import MICROVOLTS, voltage_unit

_PIECE_VALUES = 1_000_000
_VOLT = mne.io.constants.FIFF.FIFF_UNIT_V
# MNE's own marks for where a file was joined or padded; nobody sent them as markers.
_NOT_MARKERS = ("BAD_ACQ_SKIP", "BAD boundary", "EDGE boundary", "New Segment/")
_WORTH_REPEATING = ("Number of records", "Omitted", "not unique", "outside")


def read_with_mne(path: Path) -> Recording:
    raw, notices = _open(path)
    if raw.info["nchan"] > MOST_CHANNELS or not 0 < raw.info["sfreq"] <= HIGHEST_RATE:
        raise DeskError(
            f"{path} claims {raw.info['nchan']} channels at {raw.info['sfreq']:g} Hz. "
            f"The limits are {MOST_CHANNELS} channels and {HIGHEST_RATE:.0f} Hz."
        )
    if not raw.n_times:
        raise DeskError(f"{path} holds no samples.")
    described = [_channel(raw, index) for index in range(raw.info["nchan"])]
    channels = tuple(channel for channel, _ in described)
    header = StreamHeader(path.stem, "EEG", float(raw.info["sfreq"]), "float32", channels)
    pieces = functools.partial(_pieces, path, raw, np.array([gain for _, gain in described]))
    streams = [StoredStream(header, int(raw.n_times), pieces, pieces), *_markers(path, raw)]
    return Recording(path, tuple(streams), tuple(notices))


def _open(path: Path) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            with mne.utils.catch_logging():
                raw = _read_raw(path)
        except Exception as error:  # MNE's readers raise every kind on a damaged file
            raise _damaged(path, error) from error
    said = (" ".join(str(warning.message).split()) for warning in caught)
    return raw, [text for text in said if any(part in text for part in _WORTH_REPEATING)]


def _read_raw(path: Path) -> Any:
    try:
        return mne.io.read_raw(path)
    except Exception:
        if path.suffix.lower() not in (".edf", ".bdf"):
            raise
        # EDF+ asks for UTF-8 annotations, and older programs write Latin-1.
        return mne.io.read_raw(path, encoding="latin1")


def _damaged(path: Path, error: Exception) -> DeskError:
    cause = " ".join(str(error).split())[:200] or type(error).__name__
    return DeskError(f"{path} is damaged or incomplete, and cannot be read ({cause}).")


def _channel(raw: Any, index: int) -> tuple[ChannelHeader, float]:
    """A channel's header, and the factor from MNE's values to that header's unit."""
    label, kind = raw.ch_names[index], mne.channel_type(raw.info, index)
    if kind == "stim":
        return ChannelHeader(label, "Trigger"), 1.0
    # MNE calls every EDF channel volts, and scales only those whose unit it knows.
    declared = (getattr(raw, "_orig_units", None) or {}).get(label)
    if declared is not None and voltage_unit(declared) is None:
        return ChannelHeader(label, kind.upper(), "" if declared == "n/a" else declared), 1.0
    if raw.info["chs"][index]["unit"] == _VOLT:
        return ChannelHeader(label, kind.upper(), MICROVOLTS), 1e6
    return ChannelHeader(label, kind.upper()), 1.0


def _pieces(path: Path, raw: Any, gains: Vector) -> Iterator[Chunk]:
    step = max(_PIECE_VALUES // len(gains), 1)
    for start in range(0, raw.n_times, step):
        stop = min(start + step, raw.n_times)
        try:
            with warnings.catch_warnings(action="ignore"):
                values = raw.get_data(start=start, stop=stop, verbose="error")
        except Exception as error:
            raise _damaged(path, error) from error
        times = np.arange(start, stop) / raw.info["sfreq"]
        yield Chunk(times, np.ascontiguousarray(values.T * gains, dtype=np.float32))


def _markers(path: Path, raw: Any) -> Iterator[StoredStream]:
    notes = raw.annotations
    kept = [i for i, text in enumerate(notes.description) if not text.startswith(_NOT_MARKERS)]
    if not kept:
        return
    names = np.array([[str(notes.description[i])] for i in kept], dtype=object)
    chunk = Chunk(notes.onset[kept] - raw.first_time, names)
    channels = (ChannelHeader("marker", "Markers"),)
    header = StreamHeader(f"{path.stem} markers", "Markers", 0.0, "string", channels)
    yield StoredStream(header, len(kept), lambda: iter([chunk]), lambda: iter([chunk]))
