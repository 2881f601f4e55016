"""From the levels of one trigger line to codes. See docs/amplifiers.md."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Array, Matrix
from bci_desk.streams.events import Event

NO_CHANGE = -1
"""Brain Products' programs send a level once, and then this until the level changes."""
# BioSemi keeps its own status (battery, speed mode, CMS range) in the bits above these.
_CODE_BITS = 0xFFFF
# With an 8-bit cable, the other inputs float high, or carry response buttons.
_UPPER_BYTE = 0xFF00
_SETTLING_SECONDS = 0.001
_MOST_SETTLING_STEPS = 3
_LONGEST_PULSE_SECONDS = 0.25
_STEPS_JUDGED = 32
_SECONDS_JUDGED = 2.0


def codes_of(values: Array) -> Array:
    """Without status bits. ``NO_CHANGE`` stays as it is."""
    level = np.nan_to_num(values.astype(float), posinf=0.0, neginf=0.0).clip(-(2**62), 2**62)
    return np.where(level == NO_CHANGE, NO_CHANGE, np.rint(level).astype(np.int64) & _CODE_BITS)


@dataclass
class _Level:
    code: int
    row: int
    time: float
    stamp: float


class _HeldLevels:
    """Fills in ``NO_CHANGE``. A line that ever sends a level twice running means 0 by it."""

    def __init__(self) -> None:
        self._sent = NO_CHANGE
        self._level = 0
        self._sends_every_level = False

    def __call__(self, codes: Array) -> tuple[Array, Array]:
        """The levels, and where a code is sent anew although the line has not left it."""
        is_sent = codes != NO_CHANGE
        twice = is_sent & (np.diff(codes, prepend=self._sent) == 0)
        sends_all = np.logical_or.accumulate(twice) | self._sends_every_level
        known = np.append(self._level, np.where(is_sent, codes, 0))
        rows = np.where(is_sent | sends_all, np.arange(1, len(known)), 0)
        levels = known[np.maximum.accumulate(rows)]
        again = is_sent & ~twice & (np.diff(levels, prepend=self._level) == 0) & (levels != 0)
        self._sent = int(codes[-1])
        self._level = int(levels[-1])
        self._sends_every_level = bool(sends_all[-1])
        return levels, again


class TriggerLine:
    """Finds the onsets on one line, however its samples are cut into chunks.

    The line need not idle at 0: its first value is taken as the idle level, and bits that are
    high in it are not part of any code. A step to a code is an onset; a step back to idle is not.
    """

    def __init__(self, sfreq: float) -> None:
        self.is_analogue = False
        """Whether it is a voltage that never stands still. It then gives no more events."""
        self.levels: set[int] = set()
        """Its first two codes."""
        self._sfreq, self._brief = sfreq, max(int(_SETTLING_SECONDS * sfreq), 1)
        self._n = self._n_noisy = 0
        self._recent: deque[_Level] = deque(maxlen=_STEPS_JUDGED)
        self._unsettled: list[_Level] = []
        self._settled = _Level(0, 0, 0.0, 0.0)
        self._idle = self._last = 0
        self._parts: tuple[int, ...] = ()
        """Where a code lies on top of another: the one below, and the one on top."""
        self._in_doubt: tuple[_Level, int] | None = None
        self._found: list[Event] = []
        self._held_levels = _HeldLevels()

    def feed(self, times: Matrix, codes: Array) -> list[Event]:
        """``times`` has each sample's steady time and its raw stamp."""
        if self.is_analogue or not len(codes):
            return []
        codes, again = self._held_levels(codes)
        if not self._n:
            self._idle = self._settled.code = int(codes[0])
            self._recent.append(self._settled)
        for k in np.flatnonzero(np.diff(codes, prepend=self._recent[-1].code) | again):
            self._wait_until(self._n + k)
            if again[k]:  # so it was idle in between
                self._settle(_Level(self._idle, self._n + k, *times[k].tolist()))
            self._step(_Level(int(codes[k]), self._n + k, *times[k].tolist()))
            if self.is_analogue:
                break
        self._n += len(codes)
        self._wait_until(self._n)
        found, self._found = self._found, []
        return found

    def finish(self) -> list[Event]:
        self._wait_until(self._n + int(self._sfreq) + self._brief + 1)
        return self._found

    def _step(self, level: _Level) -> None:
        before = self._recent[-1].row
        self._recent.append(level)
        if self._is_noisy():
            self._n_noisy += level.row - before
            self.is_analogue = 2 * self._n_noisy > max(level.row, _SECONDS_JUDGED * self._sfreq)
            self._unsettled.clear()
        elif len(self._unsettled) > _MOST_SETTLING_STEPS:
            self._settle(self._unsettled.pop(0))
        self._unsettled.append(level)

    def _is_noisy(self) -> bool:
        """Steps come every sample or two, or come fast and to ever new levels."""
        length = (self._recent[-1].row - self._recent[0].row) / _STEPS_JUDGED
        if len(self._recent) < _STEPS_JUDGED or length > max(0.02 * self._sfreq, 2):
            return False
        at_idle = sum(level.code in (0, self._idle) for level in self._recent)
        return length < 2 or at_idle < _STEPS_JUDGED / 8

    def _wait_until(self, row: int) -> None:
        """The line has not moved before this sample."""
        if self._unsettled and row - self._unsettled[-1].row > self._brief:
            (*brief, level), self._unsettled = self._unsettled, []
            if brief and self._are_on_the_way(brief, level.code):
                brief[0].code = level.code
                brief, level = [], brief[0]
            for each in (*brief, level):
                self._settle(each)
        row = self._unsettled[0].row if self._unsettled else row
        if self._in_doubt and row - self._in_doubt[0].row > _LONGEST_PULSE_SECONDS * self._sfreq:
            self._say(self._in_doubt[0], self._last)
            self._in_doubt = None

    def _are_on_the_way(self, brief: list[_Level], code: int) -> bool:
        """Whether these are only bits that changed a sample before the others."""
        old = self._settled
        rests = (0, self._idle)
        if code in rests and brief[0].row - old.row <= 2 * self._brief:
            return False
        changing = old.code ^ code
        return all(not (b.code ^ code) & ~changing and b.code not in rests for b in brief)

    def _settle(self, level: _Level) -> None:
        self._settled = level
        before, self._last = self._last, (code := self._without_idle(level.code))
        if self._in_doubt:
            (start, below), self._in_doubt = self._in_doubt, None
            quick = level.row - start.row <= _LONGEST_PULSE_SECONDS * self._sfreq
            on_top = quick and code in (below, before ^ below)
            self._say(start, before ^ below if on_top else before)
            self._parts = (below, before ^ below) if on_top else ()
        parts, self._parts = self._parts, ()
        if code in (0, before, *parts):
            return
        for below in (before, *parts):
            if below and code & below == below and _share_no_byte(below, code ^ below):
                self._parts = (below, code ^ below)
                self._say(level, code ^ below)
                return
        if before and code & before == before:
            self._in_doubt = (level, before)  # the next step tells if it lies on top
        else:
            self._say(level, code)

    def _without_idle(self, code: int) -> int:
        if code in (0, self._idle & _UPPER_BYTE):
            self._idle = code  # the first value was a pulse that had already begun
        if code & self._idle == self._idle:
            return code - self._idle
        pulled_low = self._idle == _UPPER_BYTE and code & _UPPER_BYTE
        return code ^ _UPPER_BYTE if pulled_low else code

    def _say(self, level: _Level, code: int) -> None:
        if len(self.levels) < 2:
            self.levels.add(code)
        self._found.append(Event(str(code), level.time, {"stamp": level.stamp}))


def _share_no_byte(first: int, second: int) -> bool:
    low, high = sorted((first, second))
    return not low & _UPPER_BYTE and not high & ~_UPPER_BYTE
