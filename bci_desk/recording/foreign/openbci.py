"""The text files of the OpenBCI GUI, from version 5."""

import functools
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.text import decode_text
from bci_desk.recording.foreign import opened
from bci_desk.recording.foreign.text_samples import Layout, SampleLines
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.labels import MICROVOLTS

_MOST_HEAD_LINES = 50
_STAMP = "Timestamp"


def read_openbci(path: Path) -> Recording:
    """Its samples are stamped on arrival, like those of a live stream."""
    with path.open("rb") as file:
        lines = iter(lambda: file.readline(1 << 16), b"")
        head = [
            decode_text(line).strip("\ufeff \r\n")
            for line in itertools.islice(lines, _MOST_HEAD_LINES)
        ]
    rate = re.search(r"Sample Rate *= *(\d+(\.\d+)?)", "\n".join(head))
    at = next((k for k, line in enumerate(head) if line.startswith("Sample Index")), None)
    if rate is None or at is None:
        raise DeskError(
            f"{path} is from the OpenBCI GUI, and does not name its columns and its rate, as "
            "version 5 and later do. Convert it to EDF or BDF."
        )
    # The last column spells the time out.
    names = [name.strip() for name in head[at].split(",") if "Formatted" not in name]
    opened.check_size(path, len(names), float(rate[1]))
    spaced = any(", " in line for line in head[at + 1 :])
    samples = SampleLines(path, Layout(len(names), at + 1, decimal_comma=spaced))
    if not samples.n_samples:
        raise DeskError(f"{path} holds no samples.")
    header = StreamHeader(path.stem, "EEG", float(rate[1]), "double64", tuple(map(_channel, names)))
    chunks = functools.partial(_chunks, samples, names, header.sfreq)
    return Recording(path, (StoredStream(header, samples.n_samples, chunks, chunks),))


def _channel(name: str) -> ChannelHeader:
    if name.startswith("EXG Channel"):
        return ChannelHeader(name, "EEG", MICROVOLTS)
    return ChannelHeader(name, "Trigger" if name.startswith("Marker") else "other")


def _chunks(samples: SampleLines, names: list[str], sfreq: float) -> Iterator[Chunk]:
    start, first = 0, None
    for values in samples.pieces(max(opened.PIECE_VALUES // len(names), 1)):
        times = np.arange(start, start + len(values)) / sfreq
        stamps = values[:, names.index(_STAMP)] if _STAMP in names else np.zeros(1)
        first = stamps[0] if first is None else first
        yield Chunk(stamps - first if first else times, values)
        start += len(values)
