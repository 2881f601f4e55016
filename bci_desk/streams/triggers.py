"""The events on a signal's trigger channels."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk
from bci_desk.streams.montage import Montage
from bci_desk.streams.sample_clock import SampleClock
from bci_desk.streams.trigger_line import TriggerLine, codes_of

_MOST_BITS = 16
_MOST_BETWEEN = 0.01
"""The share of samples that may waver between two whole numbers."""
_LOGIC_LEVELS = {1, 3, 5}
"""What a line that is high reads as: 1, or its volts."""


class TriggerChannels:
    """The onsets on every channel that a montage calls a trigger. False if it has none.

    An onset has the steady time of its sample. Its details are that sample's raw ``stamp`` and
    its channel, as ``source``. Numbered lines that are only ever high or low are one code's bits.
    """

    def __init__(self, montage: Montage, sfreq: float) -> None:
        self._columns = montage.picks("trigger") if sfreq else []
        self._labels = [montage.channels[column].label for column in self._columns]
        self._families = dict(_families(self._labels))
        self._lines = {name: TriggerLine(sfreq) for name in (*self._labels, *self._families)}
        self._clock = SampleClock(sfreq or 1.0)
        self._n_samples, self._n_between = 0, np.zeros(len(self._labels))
        self._last_values = np.zeros((1, len(self._labels)))

    def __bool__(self) -> bool:
        return bool(self._lines)

    @property
    def analogue(self) -> list[str]:
        """The channels that hold no codes."""
        pairs = zip(self._labels, self._n_between > _MOST_BETWEEN * self._n_samples, strict=True)
        return [label for label, wavers in pairs if wavers or self._lines[label].is_analogue]

    def feed(self, chunk: Chunk, offset: float = 0.0) -> list[Event]:
        """For a live signal: the lines are judged by what they have done so far."""
        return self._kept(self._onsets(chunk, offset))

    def read(self, chunks: Iterable[Chunk]) -> list[Event]:
        """All the onsets of a stored signal. It takes every chunk, even without a trigger."""
        found = [event for chunk in chunks for event in self._onsets(chunk, 0.0)]
        found += self._placed_onsets(self._clock.finish(), 0.0)
        found += [e for name, line in self._lines.items() for e in _from(name, line.finish(), 0.0)]
        return self._kept(found)

    def _onsets(self, chunk: Chunk, offset: float) -> list[Event]:
        if not self:
            return []
        lines = np.column_stack([chunk.times, chunk.values[:, self._columns]])
        return self._placed_onsets(self._clock.feed(Chunk(chunk.times, lines)), offset)

    def _placed_onsets(self, placed: Chunk | None, offset: float) -> list[Event]:
        if placed is None:
            return []
        self._count_between(placed.values[:, 1:])
        times = np.column_stack([placed.times, placed.values[:, 0]])
        codes = dict(zip(self._labels, codes_of(placed.values[:, 1:]).T, strict=True))
        for name, bits in self._families.items():
            codes[name] = sum((codes[label] > 0) << bit for bit, label in enumerate(bits))
        found = ((name, line.feed(times, codes[name])) for name, line in self._lines.items())
        return [event for name, own in found for event in _from(name, own, offset)]

    def _count_between(self, values: Matrix) -> None:
        """A voltage of a few volts is rounded to codes, unless its noise could change them."""
        with np.errstate(invalid="ignore"):
            moving = np.diff(values, axis=0, prepend=self._last_values) != 0
            self._n_between += (moving & (np.abs(values - np.rint(values)) > 0.3)).sum(axis=0)
        self._n_samples, self._last_values = self._n_samples + len(values), values[-1:]

    def _kept(self, found: list[Event]) -> list[Event]:
        """Bits are left out where another line has their sum."""
        if not found:
            return []
        dropped = set(self.analogue)
        for name, bits in self._families.items():
            if not self._are_bits(bits):
                dropped.add(name)
                continue
            dropped |= set(bits)
            own = [event.time for event in found if event.details["source"] == name]
            others = [event.time for event in found if event.details["source"] not in (name, *bits)]
            if own and np.isin(own, others).mean() > 0.9:
                dropped.add(name)
        kept = (event for event in found if event.details["source"] not in dropped)
        return sorted(kept, key=lambda event: event.time)

    def _are_bits(self, labels: list[str]) -> bool:
        lines = [self._lines[label] for label in labels]
        if any(len(line.levels) > 1 or line.is_analogue for line in lines):
            return False
        high = {bit: min(line.levels) for bit, line in enumerate(lines) if line.levels}
        alike = len(set(high.values())) == 1 and (len(high) > 1 or {*high.values()} < _LOGIC_LEVELS)
        return alike or all(level == 1 << bit for bit, level in high.items())


def _from(source: str, onsets: list[Event], offset: float) -> Iterator[Event]:
    for onset in onsets:
        stamp = onset.details["stamp"] + offset
        yield Event(onset.name, onset.time + offset, {"stamp": stamp, "source": source})


def _families(labels: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Labels that count on from 0 or 1, such as STI001 to STI008, under one name."""
    by_stem: dict[str, dict[int, str]] = {}
    for label in labels:
        if match := re.fullmatch(r"(\D*)(\d+)", label):
            by_stem.setdefault(match[1], {})[int(match[2])] = label
    for own in by_stem.values():
        numbers = itertools.takewhile(own.__contains__, itertools.count(0 not in own))
        if len(bits := [own[number] for number in numbers][:_MOST_BITS]) > 1:
            yield f"{bits[0]}-{bits[-1]}", bits
