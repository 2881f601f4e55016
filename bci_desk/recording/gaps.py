"""Finding where a signal breaks off. pyxdf smooths over gaps of under a second."""

from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Vector
from bci_desk.streams.header import Chunk
from bci_desk.streams.sample_clock import SampleClock

JUMP_SECONDS = 0.1
"""A smaller step is no gap: the filters run on, and each epoch checks its own samples."""
RESET_SECONDS = 1.0
"""A clock that goes back by more than this has been reset."""
_WILD_SECONDS = 60.0


def jumps(times: Vector, previous: float | None, sfreq: float) -> dict[int, float]:
    """Samples that do not follow on from the one before, and the seconds by which they miss.

    ``times`` come from a ``SampleClock``. In raw stamps, a late chunk would look like a gap.
    """
    first = times[0] - 1 / sfreq if previous is None else previous
    misses = np.diff(times, prepend=first) - 1 / sfreq
    rows = np.flatnonzero(~(np.abs(misses) <= JUMP_SECONDS + 1 / sfreq))
    return dict(zip(rows.tolist(), misses[rows].tolist(), strict=True))


@dataclass(frozen=True)
class Gap:
    after: float
    """Seconds of signal before it."""
    seconds: float
    """Negative where the clock jumped back."""

    def describe(self) -> str:
        what = "a gap of" if self.seconds > 0 else "a clock jump back by"
        return f"{what} {abs(self.seconds):.2f} s after {self.after:.1f} s"


class GapFinder:
    """Takes a stream's raw time stamps piece by piece. Asking for a result ends the stream."""

    def __init__(self, sfreq: float) -> None:
        self.steps_back = 0
        """Stamps before the one before, by too little to be a jump."""
        self.n_wild = 0
        """Stamps that are more than a minute from their neighbours."""
        self.latest_by = 0.0
        """The longest time in seconds by which one of the others was late."""
        self.earliest_by = 0.0
        """The same for one that was early."""
        self.earliest, self.latest = np.inf, -np.inf
        self._sfreq, self._clock = sfreq, SampleClock(sfreq)
        self._gaps: list[Gap] = []
        self._n = 0
        self._first = self._last = self._last_stamp = 0.0

    def add(self, stamps: Vector) -> None:
        self._take(self._clock.feed(Chunk(stamps, stamps)))

    @property
    def gaps(self) -> list[Gap]:
        self._take(self._clock.finish())
        return self._gaps

    @property
    def measured_rate(self) -> float | None:
        """None under five seconds of signal, where jitter would decide it."""
        seconds = -sum(gap.seconds for gap in self.gaps) + self._last - self._first
        return (self._n - 1) / seconds if seconds >= 5 else None

    def _take(self, placed: Chunk | None) -> None:
        if placed is None:
            return
        times, stamps = placed.times, placed.values
        steps = np.diff(stamps, prepend=self._last_stamp if self._n else stamps[0])
        for row, seconds in jumps(times, self._last if self._n else None, self._sfreq).items():
            # Where the stamps agree, give the figure that any other program finds in them.
            stamped = float(steps[row]) - 1 / self._sfreq
            size = stamped if abs(stamped - seconds) < JUMP_SECONDS / 2 else seconds
            self._gaps.append(Gap((self._n + row) / self._sfreq, size))
        self.steps_back += int(((steps < 0) & (steps > -JUMP_SECONDS)).sum())
        late = stamps - times
        wild = ~(np.abs(late) < _WILD_SECONDS)
        self.n_wild += int(wild.sum())
        self.latest_by = float(late[~wild].max(initial=self.latest_by))
        self.earliest_by = float((-late[~wild]).max(initial=self.earliest_by))
        self.earliest, self.latest = min(self.earliest, times.min()), max(self.latest, times.max())
        self._first = self._first if self._n else float(times[0])
        self._n, self._last, self._last_stamp = self._n + len(times), times[-1], stamps[-1]

    def describe(self) -> str:
        more = f" and {len(self.gaps) - 5} more" if len(self.gaps) > 5 else ""
        return "; ".join(gap.describe() for gap in self.gaps[:5]) + more
