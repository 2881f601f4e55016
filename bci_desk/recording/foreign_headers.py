"""What is checked in another program's file before MNE, which trusts every header, sees it."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_text
from bci_desk.core.text import decode_text
from bci_desk.streams.header import HIGHEST_RATE, MOST_CHANNELS

MOST_HEADER_BYTES = 1 << 26
_EDF_BLOCK = 256
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_SLACK_SECONDS = 0.01
MOST_BYTES = 2**31
"""Of one variable, unpacked. MATLAB itself saves no more in this format."""
_MOST_EMPTY = 1_000_000
_MOST_DEPTH = 100
_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800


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


def check_mat(path: Path) -> None:
    """Raise ``ValueError`` unless each array holds what it claims, or SciPy could crash on it."""
    content = memoryview(path.read_bytes())
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    for kind, body in _elements(content[_HEADER:], order):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            unpacked = memoryview(inflater.decompress(body, MOST_BYTES))
            if inflater.unconsumed_tail:
                raise ValueError(f"a variable unpacks to more than {MOST_BYTES >> 30} GB")
            kind, body = next(_elements(unpacked, order), (0, unpacked))
        if kind != _MATRIX:
            raise ValueError("a variable is not an array")
        _check_array(body, order, 0)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        start, after = at + 8, at + 8 + size + ((-size % 8) if kind != _COMPRESSED else 0)
        if kind >> 16:  # up to four bytes share their tag's eight
            kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(len(content), after):
            raise ValueError("it ends inside an array")
        yield kind, content[start : start + size]
        at = after


def _check_array(content: memoryview, order: str, depth: int) -> None:
    if not content:
        return
    elements = list(_elements(content, order))
    inner = [body for kind, body in elements if kind == _MATRIX]
    plain = [body for kind, body in elements if kind in _PLAIN]
    in_order = all(kind in _PLAIN for kind, _ in elements[: len(plain)])
    whole = len(plain) >= 3 and len(plain) + len(inner) == len(elements) and in_order
    if depth > _MOST_DEPTH or not whole or not _adds_up(plain, len(inner), order):
        raise ValueError("an array does not hold what it claims")
    for body in inner:
        _check_array(body, order, depth + 1)


def _adds_up(plain: list[memoryview], n_inner: int, order: str) -> bool:
    """``plain`` is an array's flags, shape and name, then its values or its fields' names."""
    (flags,), (_, shape, _, *rest) = struct.unpack_from(f"{order}I", plain[0]), plain
    kind, parts = flags & 0xFF, 1 + bool(flags & _COMPLEX)
    if kind in (_FUNCTION, _OPAQUE):
        return n_inner == 1
    if len(shape) < 8:
        return False
    count = math.prod(struct.unpack_from(f"{order}{len(shape) // 4}I", shape))
    if kind == _CELL:
        return not rest and n_inner == count
    if kind in (_STRUCT, _OBJECT) and len(rest) == 2 + (kind == _OBJECT):
        n_fields = len(rest[-1]) // max(struct.unpack_from(f"{order}I", rest[-2])[0], 1)
        return n_inner == count * n_fields and count <= max(n_inner, _MOST_EMPTY)
    if kind == _SPARSE:
        return not n_inner and len(rest) == 2 + parts
    holds_values = _CHAR <= kind < _FUNCTION and not n_inner and len(rest) == parts
    return holds_values and count <= max(len(rest[0]), (_MOST_EMPTY if kind == _CHAR else 0))
