"""EEGLAB's .set files."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
import scipy.io

from bci_desk.core.errors import DeskError
from bci_desk.recording.foreign.mne_files import RawFile, annotations_of, opened_file
from bci_desk.recording.foreign.opened import OpenedFile, check_size
from bci_desk.streams.labels import MICROVOLTS

_NUMERIC_BOUNDARY = "-99"
MOST_BYTES = 2**31
"""Of one variable, unpacked. MATLAB itself saves no more in this format."""
_MOST_EMPTY = 1_000_000
_MOST_DEPTH = 100
_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800


def open_eeglab(path: Path) -> OpenedFile:
    _check(path)
    # MNE reads in pieces only under the suffix in small letters.
    raw = mne.io.read_raw_eeglab(path, preload=path.suffix != ".set")
    notes = [(time, re.sub(r"^(-?\d+)\.0$", r"\1", text)) for time, text in annotations_of(raw)]
    return opened_file([RawFile(path, raw).signals(MICROVOLTS)], notes, _NUMERIC_BOUNDARY)


def _check(path: Path) -> None:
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
