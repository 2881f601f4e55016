"""The true times of the markers that an amplifier's own program sends.

Brain Products' and ANT's programs stamp a trigger as they stamp the EEG: when its packet arrives.
So such a marker is as late as its sample, and has to be put back together with that sample.
"""

import re
from collections import deque

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.streams.discovery import companions
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.labels import bare
from bci_desk.streams.montage import Montage
from bci_desk.streams.roles import MARKER_COUNT
from bci_desk.streams.sample_clock import SampleClock
from bci_desk.streams.trigger_line import codes_of

_COUNTERS = {
    MARKER_COUNT: re.compile(r"^mk(\d{1,15})="),
    "SAMPLENUMBER": re.compile(r"@(\d{1,15})$"),
}
"""The channels that say which sample a marker means, and how the marker gives its number."""
_NEAR_SECONDS = 0.001
_SAME_SECONDS = 1e-7
_NUMBERED_WITHIN_SECONDS = 2.0
_AHEAD_SECONDS = 0.25
"""A marker's sample is looked for up to this long after its stamp, which may be early."""
_KEPT_SECONDS = 40.0
_STAMP, _COUNTER, _TRIGGERS = 0, 1, slice(2, None)


def is_device_stream(markers: StreamHeader, amplifier: StreamHeader) -> bool:
    """Whether these markers come from the amplifier's program, and not from a task."""
    is_pair = markers.is_markers and amplifier.is_signal
    return is_pair and bool(companions(amplifier, [markers]))


class RecentStamps:
    """An amplifier's latest samples, by which its markers are moved. All stamps are raw ones."""

    def __init__(self, amplifier: StreamHeader, montage: Montage) -> None:
        labels = [bare(channel.source) for channel in montage.channels]
        counter = next((label for label in labels if label in _COUNTERS), None)
        self._numbered = _COUNTERS[counter] if counter else None
        self._columns = [labels.index(counter) if counter else 0, *montage.picks("trigger")]
        self._is_single = amplifier.format == "float32"
        self._most = _KEPT_SECONDS * amplifier.sfreq
        self._clock = SampleClock(amplifier.sfreq)
        self._kept: deque[Chunk] = deque()
        """Steady times; and as values the stamp, the counter and the trigger channels."""
        self._n_kept = 0

    def add(self, chunk: Chunk) -> None:
        lines = np.column_stack([chunk.times, chunk.values[:, self._columns]])
        self._keep(self._clock.feed(Chunk(chunk.times, lines)))

    def finish(self) -> None:
        """Take in the samples that the sample clock still holds back."""
        self._keep(self._clock.finish())

    def has_passed(self, stamps: Vector) -> Array:
        """Which of these markers cannot belong to a sample that is yet to come."""
        newest = self._kept[-1].times[-1] if self._kept else -np.inf
        return np.asarray(stamps + _AHEAD_SECONDS < newest)

    def reaches_back_to(self, stamps: Vector) -> Array:
        oldest = min((chunk.times.min() for chunk in self._kept), default=np.inf)
        return np.asarray(stamps > oldest - _NUMBERED_WITHIN_SECONDS)

    def shift(self, stamp: float, value: object) -> float | None:
        """What to add to a marker's time. None if nothing ties it to a sample."""
        if not self._kept:
            return None
        times = np.concatenate([chunk.times for chunk in self._kept])
        lines = np.concatenate([chunk.values for chunk in self._kept])
        (rows,) = (times <= stamp + _AHEAD_SECONDS).nonzero()
        times, lines = times[rows], lines[rows]
        text = str(value).strip()
        if (row := self._numbered_row(lines, stamp, text)) is not None:
            return float(times[row] - stamp)
        if (row := self._stamped_row(lines, stamp, text)) is not None:
            return float(times[row] - lines[row, _STAMP])
        return None

    def _numbered_row(self, lines: Matrix, stamp: float, text: str) -> int | None:
        match = self._numbered.search(text) if self._numbered else None
        if match is None:
            return None
        number = float(np.float32(match[1])) if self._is_single else float(match[1])
        is_near = np.abs(lines[:, _STAMP] - stamp) < _NUMBERED_WITHIN_SECONDS
        (rows,) = (is_near & (lines[:, _COUNTER] == number)).nonzero()
        return int(rows[0]) if len(rows) else None

    def _stamped_row(self, lines: Matrix, stamp: float, text: str) -> int | None:
        """Where a whole packet has one stamp, only a trigger channel can tell its samples apart."""
        misses = np.abs(lines[:, _STAMP] - stamp)
        least = misses[misses <= _NEAR_SECONDS].min(initial=_NEAR_SECONDS)
        (rows,) = (misses <= least + _SAME_SECONDS).nonzero()
        if not len(rows):
            return None
        if code := re.fullmatch(r"[A-Z]? *(\d{1,5})(\.0)?", text):
            has_code = codes_of(lines[:, _TRIGGERS]) == int(code[1])
            begins = np.diff(has_code.any(axis=1).astype(int), prepend=0) > 0
            if begins[rows].any():
                return int(rows[begins[rows]][0])
        return int(rows[len(rows) // 2])

    def _keep(self, placed: Chunk | None) -> None:
        if placed is None:
            return
        while self._kept and self._n_kept - len(self._kept[0].times) > self._most:
            self._n_kept -= len(self._kept.popleft().times)
        self._kept.append(placed)
        self._n_kept += len(placed.times)
