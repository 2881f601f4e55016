"""The way from a simulated amplifier to its LSL stream, with the faults that real ones have."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.streams.header import Chunk


@dataclass(frozen=True)
class LinkKind:
    """All times are in seconds."""

    delay: float = 0.0
    """From a sample to its stamp, at the least. A timing check measures this."""
    packet: float = 0.0
    """How much signal is sent at once; 0 for perfect stamps."""
    jitter: float = 0.0
    """The mean time by which a packet is late."""
    stalls: tuple[float, float] = (0.0, 0.0)
    """The shortest and the longest time for which nothing gets through, every few seconds."""
    back_dated: bool = False
    """Whether a packet has one stamp, from which LSL counts back. If not, all are stamped alike."""
    rate_error: float = 0.0
    """The share by which the true sampling rate is above the declared one."""


LINKS = {
    "ideal": LinkKind(),
    "chunked": LinkKind(0.18, packet=0.1, jitter=0.002, stalls=(0.02, 0.12), back_dated=True),
    "wireless": LinkKind(0.02, packet=0.04, jitter=0.003, stalls=(0.1, 0.5), rate_error=-0.001),
}
_SECONDS_BETWEEN_STALLS = (1.5, 4.5)
_SECONDS_TO_STAMP_ONE = 2e-5


class Link:
    """Takes samples with their true times, and delivers them with a real program's stamps."""

    def __init__(self, kind: LinkKind, sfreq: float, seed: int = 0) -> None:
        self._kind, self._sfreq, self._rng = kind, sfreq, np.random.default_rng([seed, 9])
        self._size = max(round(kind.packet * sfreq), 1)
        self._unsent: Chunk | None = None
        self._under_way: list[Chunk] = []
        self._stall: tuple[float, float] | None = None
        self._last_stamp = -np.inf

    def send(self, chunk: Chunk) -> None:
        if not self._kind.packet:
            self._under_way += [chunk] if len(chunk.times) else []
            return
        times, values = chunk.times, chunk.values
        if self._unsent is not None:
            times = np.concatenate([self._unsent.times, times])
            values = np.concatenate([self._unsent.values, values])
        whole = len(times) - len(times) % self._size
        for start in range(0, whole, self._size):
            rows = slice(start, start + self._size)
            self._under_way.append(self._stamped(times[rows], values[rows]))
        self._unsent = Chunk(times[whole:], values[whole:])

    def arrived_by(self, time: float) -> Iterator[Chunk]:
        while self._under_way and self._under_way[0].times[-1] <= time:
            yield self._under_way.pop(0)

    def _stamped(self, times: Vector, values: Array) -> Chunk:
        kind = self._kind
        arrival = self._after_stall(times[-1] + kind.delay + self._rng.exponential(kind.jitter))
        arrival = max(arrival, self._last_stamp + _SECONDS_TO_STAMP_ONE)
        if kind.back_dated:
            stamps = arrival - np.arange(len(times))[::-1] / self._sfreq
        else:
            stamps = arrival + np.arange(len(times)) * _SECONDS_TO_STAMP_ONE
        self._last_stamp = stamps[-1]
        return Chunk(stamps, values)

    def _after_stall(self, time: float) -> float:
        if self._stall is None or time > self._stall[1]:
            start = time + self._rng.uniform(*_SECONDS_BETWEEN_STALLS)
            self._stall = (start, start + self._rng.uniform(*self._kind.stalls))
        return self._stall[1] if time >= self._stall[0] else time
