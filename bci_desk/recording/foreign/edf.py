"""EDF, BDF and GDF files."""

import functools
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import mne
import numpy as np
from scipy import ndimage

from bci_desk.core.errors import DeskError
from bci_desk.core.text import decode_text
from bci_desk.core.types import Array, Matrix
from bci_desk.recording.foreign.biosemi import STATUS, with_pauses
from bci_desk.recording.foreign.mne_files import RawFile, annotations_of, opened_file
from bci_desk.recording.foreign.mne_units import edf_factor, gdf_factor
from bci_desk.recording.foreign.opened import OpenedFile, Signals, check_size
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import ELECTRODE_ROLES
from bci_desk.streams.roles import guess_montage

_EDF_BLOCK = 256
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_SLACK_SECONDS = 0.01
_SPLINE_REACH = 32
"""Samples further off than this change a cubic spline by less than rounding does."""
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV"}
_GDF_NEW_SEGMENT = "32766"


def open_edf(path: Path) -> OpenedFile:
    described, status = _edf_signals(path)
    units, sizes = zip(*described, strict=True)
    whole = _raw(path)
    file = RawFile(path, whole, [(_spelling(unit), edf_factor(unit)) for unit in units])
    signals = [file.signals()] if len(set(sizes)) == 1 else _by_rate(file, sizes)
    opened = opened_file(signals, annotations_of(whole))
    return with_pauses(opened, status) if len(status) else opened


def _raw(path: Path, **options: Any) -> Any:
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    try:
        return read(path, **options)
    except Exception:
        # EDF+ asks for UTF-8 annotations, and older programs write Latin-1.
        return read(path, encoding="latin1", **options)


def _by_rate(file: RawFile, sizes: tuple[int, ...]) -> list[Signals]:
    """The fastest electrodes keep their samples, and slower channels are brought to their rate.

    A faster channel gets a stream of its own. MNE would resample each piece alone, and wrongly.
    """
    channels, names = tuple(channel for channel, _ in file.described), file.raw.ch_names
    guessed = guess_montage(StreamHeader("", "EEG", 1.0, "float32", channels))
    main = max(sizes[k] for k in guessed.picks(*ELECTRODE_ROLES) or range(len(sizes)))
    groups = {}
    for size in sorted(set(sizes), reverse=True):
        others = [name for name, own in zip(names, sizes, strict=True) if own != size]
        raw = _raw(file.path, exclude=others, exclude_after_unique=True)
        groups[size] = RawFile(
            file.path, raw, [file.declared[names.index(n)] for n in raw.ch_names]
        )
    kept = [k for k, size in enumerate(sizes) if size <= main]
    slower = {size: group for size, group in groups.items() if size <= main}
    order = np.argsort([names.index(n) for group in slower.values() for n in group.raw.ch_names])
    codes = {names[k] for k in guessed.picks("trigger")}
    signals = groups[main].signals()

    def pieces(step: int) -> Iterator[Matrix]:
        for start in range(0, signals.n_samples, step):
            rows = np.arange(start, min(start + step, signals.n_samples))
            parts = [_at(rows * size / main, group, codes) for size, group in slower.items()]
            yield np.hstack(parts)[:, order]

    merged = replace(signals, channels=tuple(channels[k] for k in kept), pieces=pieces)
    return [merged, *(group.signals() for size, group in groups.items() if size > main)]


def _at(rows: Matrix, file: RawFile, codes: set[str]) -> Matrix:
    """The values at these rows, which may lie between samples. Codes are held, not smoothed."""
    start = max(int(rows[0]) - _SPLINE_REACH, 0)
    values = file.read(start, min(int(rows[-1]) + _SPLINE_REACH, file.raw.n_times))
    found = values[rows.astype(int) - start]
    spline = functools.partial(ndimage.map_coordinates, coordinates=[rows - start], mode="nearest")
    if (between := rows % 1 > 0).any():
        for column in (k for k, name in enumerate(file.raw.ch_names) if name not in codes):
            found[between, column] = spline(values[:, column])[between]
    return np.asarray(found)


def _edf_signals(path: Path) -> tuple[list[tuple[bytes, int]], Array]:
    """Check an EDF or BDF header against its file.

    Returns each signal's unit field and record size, and the top bytes of a BDF's Status channel.
    """
    with path.open("rb") as file:
        head = file.read(_EDF_BLOCK).decode("latin-1").replace("\0", " ")
        count = int(head[252:]) if len(head) == _EDF_BLOCK else 1
        if count < 1:
            raise ValueError(f"it claims {count} signals")
        stored = file.read(_EDF_BLOCK * count)
        body = stored.decode("latin-1").replace("\0", " ")
        if len(body) < _EDF_BLOCK * count:
            raise ValueError("it ends inside its header")

        def field(start: int, width: int) -> list[str]:
            return [body[start * count + k * width :][:width].strip() for k in range(count)]

        labels = field(0, 16)
        units = struct.unpack_from("8s" * count, stored, 96 * count)
        samples = [int(n) for n in field(216, 8)]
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
    status = np.empty(0, np.uint8)
    if width == 3 and STATUS in labels:
        column = labels.index(STATUS)
        records = np.memmap(path, np.uint8, "r", _EDF_BLOCK * (count + 1), (n_records, record))
        own = records[:, width * sum(samples[:column]) :][:, : width * samples[column]]
        status = np.array(own[:, 2::width]).ravel()
    return [(units[k], samples[k]) for k in signals], status


def _spelling(unit: bytes | int) -> str:
    if isinstance(unit, int):
        return _GDF_UNITS.get(unit, "")
    return decode_text(unit.replace(b"\0", b" ").strip())


def _onset(file: BinaryIO, position: int) -> float:
    """EDF+ opens each record's annotations with the time at which the record starts."""
    file.seek(position)
    return float(file.read(40).partition(b"\x14")[0])


def open_gdf(path: Path) -> OpenedFile:
    units, sizes = _gdf_signals(path)
    raw = mne.io.read_raw_gdf(path)
    if len(set(sizes)) > 1:
        raise DeskError(f"{path} has channels at several rates. Save it as EDF or BDF.")
    file = RawFile(path, raw, [(_spelling(unit), gdf_factor(unit)) for unit in units])
    return opened_file([file.signals()], annotations_of(raw), _GDF_NEW_SEGMENT)


def _gdf_signals(path: Path) -> tuple[tuple[bytes | int, ...], tuple[int, ...]]:
    """The units, which version 1 spells and version 2 numbers; and the samples in a record."""
    with path.open("rb") as file:
        head = file.read(_EDF_BLOCK)
        is_version_1 = float(head[4:8]) < 1.9
        (count,) = struct.unpack_from("<I" if is_version_1 else "<H", head, 252)
        check_size(path, count, 1.0)
        body = file.read(_EDF_BLOCK * count)
    if len(body) < _EDF_BLOCK * count:
        raise ValueError("it ends inside its header")
    sizes = struct.unpack_from(f"<{count}i", body, 216 * count)
    if is_version_1:
        return struct.unpack_from("8s" * count, body, 96 * count), sizes
    return struct.unpack_from(f"<{count}H", body, 102 * count), sizes
