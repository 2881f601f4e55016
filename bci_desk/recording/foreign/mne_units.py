"""What MNE multiplies an EDF, BDF or GDF channel by.

It converts only some spellings of a unit, and does not say which. So it is given a file of one
sample, whose value is 1 in that spelling.
"""

import functools
import struct
import tempfile
from pathlib import Path

import mne

_ONE = struct.pack("<h", 1)


@functools.cache
def edf_factor(unit: bytes) -> float:
    """``unit`` is the header's field, as it is stored."""
    date_and_time = b"01.01.0000.00.00"
    records = b"1".ljust(8) * 2  # there is one, of one second
    head = b"0".ljust(168) + date_and_time + b"512".ljust(52) + records + b"1".ljust(4)
    limits = (b"-1".ljust(8) + b"1".ljust(8)) * 2
    channel = b"Cz".ljust(96) + unit + limits.ljust(112) + b"1".ljust(40)
    return _first_sample("one.edf", head + channel + _ONE)


@functools.cache
def gdf_factor(unit: bytes | int) -> float:
    """``unit`` is version 1's field as it is stored, or version 2's number."""
    if isinstance(unit, bytes):
        version = b"GDF 1.25"
        header_length = 512  # bytes
        unit_and_limits = struct.pack("<8s2d2q", unit, -1, 1, -1, 1)
    else:
        version = b"GDF 2.20"
        header_length = 2  # blocks
        unit_and_limits = struct.pack("<6xH4d", unit, -1, 1, -1, 1)
    # One record of one second, of one channel with one sample of type 3, which is int16.
    head = struct.pack("<8s176xq44xq3I", version, header_length, 1, 1, 1, 1)
    channel = struct.pack("<96s40s80x2i32x", b"Cz", unit_and_limits, 1, 3)
    no_events = struct.pack("<B7x", 1)
    return _first_sample("one.gdf", head + channel + _ONE + no_events)


def _first_sample(name: str, content: bytes) -> float:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        return float(mne.io.read_raw(path, verbose="error").get_data()[0, 0])
