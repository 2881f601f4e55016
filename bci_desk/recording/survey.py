"""One pass over a signal: its gaps, its amplitudes and its triggers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bci_desk.recording.gaps import JUMP_SECONDS, GapFinder
from bci_desk.recording.stored import StoredStream
from bci_desk.streams.amplitudes import judged_channels, typical_microvolts
from bci_desk.streams.header import Chunk
from bci_desk.streams.marker_lines import as_line, is_continuous, may_be_line
from bci_desk.streams.montage import Montage
from bci_desk.streams.roles import guess_montage
from bci_desk.streams.triggers import TriggerChannels

NO_CODES = "holds no codes"
_RATE_TOLERANCE = 0.01
_WINDOW_SECONDS, _EVERY_SECONDS = 2, 10
_BEYOND_ANY_AMPLIFIER = 2e7
"""In µV. The widest inputs take a few volts."""


class Survey:
    def __init__(self, stream: StoredStream, montage: Montage) -> None:
        self.stream, self.montage, sfreq = stream, montage, stream.header.sfreq
        self.gaps, self._triggers = GapFinder(sfreq), TriggerChannels(montage, sfreq)
        self._columns = montage.picks("eeg", good_only=True)
        self._gains = np.array([montage.channels[k].to_microvolts for k in self._columns])
        self._largest = np.zeros(len(self._columns))
        self._size = int(_WINDOW_SECONDS * sfreq) + 8
        self._judged = judged_channels(len(self._columns))
        self._window, self._to_skip = np.empty((0, len(self._columns[self._judged]))), 0
        self._sizes: list[float] = []
        with np.errstate(all="ignore"):
            self.onsets = self._triggers.read(map(self._take, stream.chunks()))
            self._sizes = self._sizes or [typical_microvolts(self._window, sfreq)]

    @property
    def microvolts(self) -> float:
        """The typical EEG channel's size, where the signal is not flat."""
        return float(np.median([size for size in self._sizes if size] or [0]))

    def _take(self, chunk: Chunk) -> Chunk:
        self.gaps.add(chunk.times)
        if not self._columns:
            return chunk
        # Looking at all the channels at once is many times faster, and is nearly always enough.
        most = np.abs([chunk.values.min(), chunk.values.max()], dtype=float).max()
        if not most * np.abs(self._gains).max() <= _BEYOND_ANY_AMPLIFIER:
            ends = (f.reduce(chunk.values)[self._columns] * self._gains for f in (np.fmin, np.fmax))
            self._largest = np.fmax.reduce([self._largest, *map(np.abs, ends)])
        rest = chunk.values
        while self._to_skip < len(rest):
            rest = rest[self._to_skip :]
            self._to_skip = self._size - len(self._window)
            new = rest[: self._to_skip, self._columns[self._judged]] * self._gains[self._judged]
            self._window = np.vstack([self._window, new])
            if len(self._window) < self._size:
                self._to_skip = len(rest)
                break
            self._sizes.append(typical_microvolts(self._window, self.stream.header.sfreq))
            self._window = self._window[:0]
            self._to_skip += int((_EVERY_SECONDS - _WINDOW_SECONDS) * self.stream.header.sfreq)
        self._to_skip -= len(rest)
        return chunk

    def oddities(self) -> Iterator[str]:
        """Each continues a sentence that begins with the stream's name."""
        yield from _time_oddities(self.stream, self.gaps)
        for label in self._triggers.analogue:
            yield f'has a channel "{label}" that {NO_CODES}, but a voltage. It gives no events.'
        wild = np.array(self._columns, int)[self._largest > _BEYOND_ANY_AMPLIFIER]
        if len(wild):
            labels = ", ".join(self.montage.channels[k].label for k in wild[:6])
            yield (
                f"has values of up to {self._largest.max():.1g} µV, which is too large for EEG, on "
                f"{len(wild)} of its electrodes ({labels})."
            )


def continuous_line(stream: StoredStream) -> Survey | None:
    """A marker stream that sends its level all the time is a trigger line in all but name."""
    header = stream.header
    if not (may_be_line(header) and stream.n_samples):
        return None
    if not is_continuous(next(stream.chunks()).times, header.sfreq):
        return None
    line = as_line(header)
    return Survey(replace(stream, header=line), guess_montage(line))


def _time_oddities(stream: StoredStream, finder: GapFinder) -> Iterator[str]:
    if finder.gaps:
        yield f"has {finder.describe()}."
        own = GapFinder(stream.header.sfreq)
        with np.errstate(all="ignore"):
            for chunk in stream.raw_chunks():
                own.add(chunk.times)
        if resets := sum(gap.seconds < 0 for gap in own.gaps):
            yield f"had {resets} clock reset{'s' if resets > 1 else ''}."
    for seconds, way in ((finder.latest_by, "late"), (finder.earliest_by, "early")):
        if seconds > JUMP_SECONDS:
            yield (
                f"has time stamps that are up to {seconds:.2f} s {way}. Those samples were "
                "not lost, and are put back in their place."
            )
    if finder.n_wild:
        yield f"has {finder.n_wild} impossible time stamps, which are ignored."
    if finder.steps_back:
        yield f"has {finder.steps_back} time stamps that go slightly backward, from jitter."
    rate = finder.measured_rate
    if rate and abs(rate / stream.header.sfreq - 1) > _RATE_TOLERANCE:
        yield f"declares {stream.header.sfreq:g} Hz, and its time stamps give {rate:.2f} Hz."
