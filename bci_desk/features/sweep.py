"""What the live traces show: filtered signals reduced to a range per pixel column."""

from dataclasses import dataclass

import numpy as np
import scipy

from bci_desk.core.types import Array, Matrix
from bci_desk.features.filters import CausalFilter, butterworth
from bci_desk.features.missing_values import HoldMissing


@dataclass(frozen=True)
class DisplayFilters:
    """Cutoffs in Hz, 0 for off. They change the picture only, never the recording or decoder."""

    high_pass: float = 0.5
    low_pass: float = 0.0
    notch: float = 0.0

    def sections(self, sfreq: float) -> Matrix:
        parts = [
            butterworth(2, self.high_pass, "highpass", sfreq),
            butterworth(4, self.low_pass, "lowpass", sfreq),
        ]
        if 0 < self.notch < sfreq / 2:
            parts.append(scipy.signal.tf2sos(*scipy.signal.iirnotch(self.notch, 12.0, sfreq)))
        return np.vstack(parts)


class Sweep:
    """Lowest and highest value per column and row, written left to right and then over again.

    Keeping the range, not every n-th sample, leaves a one-sample spike visible.
    """

    def __init__(
        self, n_rows: int, n_columns: int, seconds: float, sfreq: float, filters: DisplayFilters
    ) -> None:
        self.low = np.full((n_columns, n_rows), np.nan)
        self.high = np.full((n_columns, n_rows), np.nan)
        self.columns_done = 0
        self.columns_per_second = n_columns / seconds
        self._per_sample = self.columns_per_second / sfreq
        self._hold = HoldMissing()
        self._filter = CausalFilter(filters.sections(sfreq))
        self._level: Matrix | None = None
        self._pending = np.empty((0, n_rows))
        self._first = 0

    def typical_range(self) -> float:
        """The median row's spread, without its rare peaks."""
        drawn = ~np.isnan(self.high[:, 0])
        high, low = np.quantile(self.high[drawn], 0.9, 0), np.quantile(self.low[drawn], 0.1, 0)
        return float(np.median(high - low))

    def extend(self, values: Matrix) -> Array:
        """Add samples of shape (n, n_rows). Returns the columns that they completed."""
        values = self._hold(values).values
        if self._level is None:
            self._level = values[0]  # with the high-pass off, an offset would hide the trace
        self._pending = np.vstack([self._pending, self._filter(values - self._level)])
        done = int((self._first + len(self._pending) - 1) * self._per_sample)
        if done <= self.columns_done:
            return np.empty(0, int)
        edges = np.arange(max(self.columns_done, done - len(self.low)), done + 1)
        rows = np.minimum(
            (edges / self._per_sample).astype(int) - self._first, len(self._pending) - 1
        )
        columns = edges[:-1] % len(self.low)
        # Each column also takes in the next one's first sample, so that the line is unbroken.
        within, following = self._pending[: rows[-1] + 1], self._pending[rows[1:]]
        self.low[columns] = np.minimum(np.minimum.reduceat(within, rows[:-1]), following)
        self.high[columns] = np.maximum(np.maximum.reduceat(within, rows[:-1]), following)
        self._pending = self._pending[rows[-1] :]
        self._first += int(rows[-1])
        self.columns_done = done
        return columns
