"""Finding where a signal's time stamps break off. pyxdf smooths over gaps of under a second."""

from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Vector

# Amplifiers stamp whole blocks as they arrive, so neighbouring stamps can be this far off.
JUMP_SECONDS = 0.1


def jumps(times: Vector, previous: float | None, sfreq: float) -> dict[int, float]:
    """Samples that do not follow on from the one before, and the seconds by which they miss."""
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
    """Takes a stream's time stamps piece by piece."""

    def __init__(self, sfreq: float) -> None:
        self.gaps: list[Gap] = []
        self.steps_back = 0
        """Stamps before the one before, by too little to be a jump."""
        self.earliest, self.latest = np.inf, -np.inf
        self._sfreq = sfreq
        self._n = 0
        self._first = self._last = 0.0

    def add(self, times: Vector) -> None:
        found = jumps(times, self._last if self._n else None, self._sfreq).items()
        self.gaps += [Gap((self._n + row) / self._sfreq, seconds) for row, seconds in found]
        steps = np.diff(times, prepend=self._last if self._n else times[0])
        self.steps_back += int(((steps < 0) & (steps > -JUMP_SECONDS)).sum())
        self.earliest, self.latest = min(self.earliest, times.min()), max(self.latest, times.max())
        self._first = self._first if self._n else float(times[0])
        self._n, self._last = self._n + len(times), float(times[-1])

    @property
    def measured_rate(self) -> float | None:
        """None under five seconds of signal, where jitter would decide it."""
        seconds = self._last - self._first - sum(gap.seconds for gap in self.gaps)
        return (self._n - 1) / seconds if seconds >= 5 else None

    def describe(self) -> str:
        more = f" and {len(self.gaps) - 5} more" if len(self.gaps) > 5 else ""
        return "; ".join(gap.describe() for gap in self.gaps[:5]) + more
