"""Markers and triggers that other programs send, and the trials that they stand for."""

import re
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Vector
from bci_desk.streams.events import Details, Event, Phase
from bci_desk.streams.header import Chunk
from bci_desk.streams.montage import Montage
from bci_desk.streams.sample_clock import SampleClock

# Brain Products and eego send each trigger twice: on a channel, and in a marker stream.
_SAME_SECONDS = 0.01
# BioSemi keeps its own status (battery, speed mode, CMS range) in the bits above these.
_CODE_BITS = 0xFFFF
# With an 8-bit cable, the other inputs float high.
_UPPER_BYTE = 0xFF00


def markers_in(chunk: Chunk | None, offset: float = 0.0) -> list[Event]:
    """One event for each sample of a marker stream, named by its first channel."""
    if chunk is None:
        return []
    pairs = zip(chunk.times, chunk.values[:, 0], strict=True)
    return [Event(_name(value), float(time) + offset) for time, value in pairs]


def _name(value: object) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _spellings(marker: str) -> set[str]:
    """BrainVision writes "Stimulus/S  4" for S4, and eego "128@1574241" for 128."""
    whole = re.sub(r"\s|@\d+$", "", marker).casefold()
    return {whole, whole.rpartition("/")[2], re.sub(r"\s", "", marker).casefold()}


class MarkerTrials:
    """Makes a numbered, labelled trial of each marker that names one of the ``classes``."""

    def __init__(self, classes: Sequence[str], first_trial: int = 1) -> None:
        self._classes = {re.sub(r"\s", "", name).casefold(): name for name in classes}
        self._next = first_trial
        self._recent: deque[tuple[str, float]] = deque(maxlen=32)
        if len(self._classes) < 2:
            raise DeskError("--events needs two or more different marker names: the classes.")

    def __call__(self, markers: Iterable[Event]) -> list[Event]:
        trials = []
        for marker in markers:
            if found := sorted(_spellings(marker.name) & self._classes.keys(), key=len):
                label = self._classes[found[-1]]
                # A marker stream has the raw stamp of the sample that carries the same trigger.
                stamp = marker.details.get("stamp", marker.time)
                if not self._is_repeat(label, stamp):
                    trials.append(labelled_event(self._next, marker.time, label))
                    self._recent.append((label, stamp))
                    self._next += 1
        return trials

    def _is_repeat(self, label: str, time: float) -> bool:
        return any(seen == label and abs(at - time) < _SAME_SECONDS for seen, at in self._recent)


def labelled_event(number: int, time: float, label: str | None, left_out: str = "") -> Event:
    details: Details = {"trial": number, "block": 1, "phase": Phase.ONLINE, "label": label}
    return Event("trial", time, {**details, "left_out": left_out} if left_out else details)


class TriggerEdges:
    """Finds trigger onsets in one channel, however its samples are cut into chunks.

    The line need not idle at 0: its first value is taken as the idle level, and bits that are
    high in it are not part of any code. A step to a code is an onset; a step back to idle is not.
    """

    def __init__(self) -> None:
        self._idle: int | None = None
        self._last, self._last_value = 0, np.nan

    def feed(self, times: Vector, values: Array) -> list[Event]:
        if not len(values) or (values == self._last_value).all():
            return []
        self._last_value = values[-1]
        # Brain Products sends -1 between markers.
        level = np.nan_to_num(values.astype(float), nan=0.0, posinf=0.0, neginf=0.0).clip(
            -(2**62), 2**62
        )
        codes = np.where(level == -1, 0, np.rint(level).astype(np.int64) & _CODE_BITS)
        if self._idle is None:
            self._idle = self._last = int(codes[0])
        found = []
        for index in np.flatnonzero(np.diff(codes, prepend=self._last)):
            code = int(codes[index])
            if code in (0, self._idle & _UPPER_BYTE):
                self._idle = code  # the first value was a pulse that had already begun
            elif code != self._idle:
                held = self._idle if code & self._idle == self._idle else 0
                found.append(Event(str(code - held), float(times[index])))
        self._last = int(codes[-1])
        return found


class TriggerChannels:
    """The onsets on every channel that a montage calls a trigger. False if it has none.

    An onset has the steady time of its sample, and that sample's raw ``stamp`` as a detail.
    """

    def __init__(self, montage: Montage, sfreq: float) -> None:
        self._columns = montage.picks("trigger") if sfreq else []
        self._edges = [TriggerEdges() for _ in self._columns]
        self._clock = SampleClock(sfreq or 1.0)

    def __bool__(self) -> bool:
        return bool(self._edges)

    def feed(self, chunk: Chunk, offset: float = 0.0) -> list[Event]:
        if not self:
            return []
        lines = np.column_stack([chunk.times, chunk.values[:, self._columns]])
        return self._onsets(self._clock.feed(Chunk(chunk.times, lines)), offset)

    def read(self, chunks: Iterable[Chunk]) -> list[Event]:
        """All the onsets of a stored signal."""
        found = [event for chunk in chunks for event in self.feed(chunk)] if self else []
        return found + self._onsets(self._clock.finish(), 0.0)

    def _onsets(self, placed: Chunk | None, offset: float) -> list[Event]:
        if placed is None:
            return []
        found, rows = [], np.arange(len(placed.times), dtype=float)
        for column, edges in enumerate(self._edges, 1):
            for onset in edges.feed(rows, placed.values[:, column]):
                time, stamp = placed.times[int(onset.time)], placed.values[int(onset.time), 0]
                found.append(Event(onset.name, float(time + offset), {"stamp": stamp + offset}))
        return found
