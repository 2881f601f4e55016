"""A causal low-pass and resampler, whose output does not depend on the size of the chunks."""

import itertools
import math

import numpy as np
import scipy

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.features.filters import butterworth
from bci_desk.features.missing_values import HoldMissing
from bci_desk.streams.header import Chunk

_ORDER = 8
_OUTPUTS_PER_BLOCK = 6
_BLOCK_SIZES = (16, 256)


class Resampler:
    """Low-passes an unbroken signal and brings it to ``rate``, time stamps included.

    Each output lies on the line between the two filtered samples around it.
    """

    def __init__(
        self, sfreq: float, rate: float, low_pass: float, gains: Vector | float = 1.0
    ) -> None:
        """``gains`` would turn each channel into µV. They only tell which values are impossible."""
        self._step = sfreq / rate
        self._hold = HoldMissing(gains)
        self._filter = _BlockFilter(butterworth(_ORDER, low_pass, "lowpass", sfreq), self._step)
        self._n_in = 0
        self._n_out = 0
        self._last_time: float | None = None
        self._spoilt_lately: Mask | bool = False
        """Which channels have had an impossible value since the last output."""

    def __call__(self, chunk: Chunk) -> tuple[Chunk, Mask]:
        """The new samples, and at which of them a channel was missing."""
        held = self._hold(chunk.values)
        rows, back = self._next_outputs(len(chunk.times))
        values = self._filter(held.values, rows, back)

        time_before = chunk.times[0] if self._last_time is None else self._last_time
        self._last_time = chunk.times[-1]
        intervals = np.diff(chunk.times, prepend=time_before)
        times = chunk.times[rows] - back * intervals[rows]
        return Chunk(times, values), held.missing[rows] | self._spoilt(held.impossible, rows)

    def _next_outputs(self, n_new: int) -> tuple[Array, Vector]:
        """For each output, the chunk's first row at or after it, and how far back from it it is."""
        first_row = self._n_in
        self._n_in += n_new
        positions = np.arange(self._n_out, int(self._n_in / self._step) + 2) * self._step
        positions = positions[positions <= self._n_in - 1]
        self._n_out += len(positions)
        after = np.ceil(positions)
        return after.astype(int) - first_row, after - positions

    def _spoilt(self, impossible: Mask, rows: Array) -> Mask | bool:
        """For each output, whether there was an impossible value since the one before."""
        if not (impossible.any() or np.any(self._spoilt_lately)):
            return False
        counts = np.cumsum(impossible, axis=0) + self._spoilt_lately
        spoilt = np.diff(counts[[*rows, -1]], axis=0, prepend=0) > 0
        self._spoilt_lately = spoilt[-1]
        return spoilt[:-1]


class _BlockFilter:
    """A recursive filter that computes only the outputs that are asked for.

    It is here because it takes half the time of ``sosfilt`` on a day of 72 channels at 2048 Hz.

    Over a block of samples, the filter's outputs and its next state are both linear in its state
    and the block, so each is a row of weights. Blocks are counted from the first sample, and an
    unfinished one is filled with zeros. Each output therefore comes from the very same
    arithmetic, however the signal is cut into chunks.
    """

    def __init__(self, sos: Matrix, step: float) -> None:
        """``step`` is the number of samples from one output to the next."""
        if not len(sos):
            sos = np.array([[1.0, 0, 0, 1, 0, 0]])  # it lets everything through
        self._size = int(np.clip(_OUTPUTS_PER_BLOCK * step, *_BLOCK_SIZES))
        self._n_slots = math.ceil(self._size / step) + 1
        """The most outputs that a block can have."""
        self._n_states = 2 * len(sos) + 1
        """A state is the filter's delays, and then its latest output."""

        # Filtering the identity shows what each part of the state and each sample contributes.
        identity = np.eye(self._n_states + self._size)
        delays, latest, block = np.split(identity, [self._n_states - 1, self._n_states])
        outputs, next_delays = scipy.signal.sosfilt(
            sos, block, axis=0, zi=delays.reshape(len(sos), 2, -1)
        )
        self._output_weights = np.vstack([latest, outputs])
        self._state_weights = np.vstack([next_delays.reshape(delays.shape), outputs[-1]])
        self._steady_state = np.append(scipy.signal.sosfilt_zi(sos), 1)

        self._state: Matrix | None = None
        """At the start of the unfinished block."""
        self._unfinished: Matrix = np.empty((0, 0))
        self._n_out = 0

    def __call__(self, samples: Array, rows: Array, back: Vector) -> Matrix:
        """The filtered signal at ``back`` samples before each of ``rows``."""
        n_channels = samples.shape[1]
        if self._state is None:
            self._state = np.outer(self._steady_state, samples[0])
            self._unfinished = np.empty((0, n_channels))
        block_of, row_in_block = np.divmod(rows + len(self._unfinished), self._size)
        slots = self._n_states + (self._n_out + np.arange(len(rows))) % self._n_slots
        self._n_out += len(rows)

        n_in_last = (len(self._unfinished) + len(samples)) % self._size
        padding = np.zeros((self._size - n_in_last, n_channels))
        blocks = np.vstack([self._unfinished, samples, padding]).reshape(-1, self._size, n_channels)
        self._unfinished = blocks[-1, :n_in_last].copy()

        # For each block, the rows of its next state and then a slot for each output.
        n_states = self._n_states
        weights = np.zeros((len(blocks), n_states + self._n_slots, n_states + self._size))
        weights[:, :n_states] = self._state_weights
        at_row = self._output_weights[row_in_block + 1]
        before_row = self._output_weights[row_in_block]
        weights[block_of, slots] = at_row - back[:, None] * (at_row - before_row)

        sums = weights[:, :, n_states:] @ blocks
        states = np.concatenate([self._state[None], sums[:-1, :n_states]])
        for state, next_state in itertools.pairwise(states):
            next_state += self._state_weights[:, :n_states] @ state
        self._state = states[-1]
        sums[:, n_states:] += weights[:, n_states:, :n_states] @ states
        return np.asarray(sums[block_of, slots])
