"""A causal low-pass and resampler that computes only the samples that it gives out.

A recursive filter visits every sample. But over a block of samples, its outputs and its next
state are both linear in its state and the block, so two small matrix products replace that
loop. The blocks are counted from the first sample, and an unfinished one is filled with zeros.
Each output therefore comes from the very same arithmetic, however the signal is cut into chunks.
"""

import functools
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


@functools.lru_cache(maxsize=8)
def _block_filter(sfreq: float, low_pass: float, size: int) -> tuple[Matrix, Matrix, Vector]:
    """Weights over a state and a block: of each output from the one before, and of the next state.

    Also the state after a constant input of 1. A state ends with the latest output.
    """
    sos = butterworth(_ORDER, low_pass, "lowpass", sfreq)
    sos = sos if len(sos) else np.array([[1.0, 0, 0, 1, 0, 0]])
    delays, latest, block = np.split(np.eye(2 * len(sos) + 1 + size), [-size - 1, -size])
    outputs, after = scipy.signal.sosfilt(sos, block, axis=0, zi=delays.reshape(len(sos), 2, -1))
    next_state = np.vstack([after.reshape(delays.shape), outputs[-1]])
    return np.vstack([latest, outputs]), next_state, np.append(scipy.signal.sosfilt_zi(sos), 1)


class Resampler:
    """Low-passes an unbroken signal and brings it to ``rate``, time stamps included."""

    def __init__(
        self, sfreq: float, rate: float, low_pass: float, gains: Vector | float = 1.0
    ) -> None:
        """``gains`` would turn each channel into µV. They only tell which values are impossible."""
        self._step = sfreq / rate
        self._size = int(np.clip(_OUTPUTS_PER_BLOCK * self._step, *_BLOCK_SIZES))
        self._outputs, self._next_state, self._steady = _block_filter(sfreq, low_pass, self._size)
        self._hold = HoldMissing(gains)
        self._spoilt_lately: Mask | bool = False
        """Which channels have had an impossible value since the last output."""
        self._n_in = self._n_out = 0
        self._last_time = math.nan
        self._state: Matrix | None = None
        """At the start of the unfinished block, whose samples are ``_begun``."""
        self._begun: Matrix = np.empty((0, 0))
        self._room: Matrix = np.empty((0, 0))
        """It is used again for each chunk, as fresh memory is slow to get."""

    def __call__(self, chunk: Chunk) -> tuple[Chunk, Mask]:
        """The new samples, and at which of them a channel was missing."""
        held, missing, impossible = self._hold(chunk.values)
        if self._state is None:
            self._state, self._last_time = np.outer(self._steady, held[0]), chunk.times[0]
            self._begun = np.empty((0, held.shape[1]))
        first, self._n_in = self._n_in, self._n_in + len(held)
        positions = np.arange(self._n_out, int(self._n_in / self._step) + 2) * self._step
        positions = positions[positions <= self._n_in - 1]
        self._n_out += len(positions)
        after = np.ceil(positions)
        index, back = after.astype(int) - first, after - positions
        times, self._last_time = np.append(self._last_time, chunk.times), chunk.times[-1]
        times = times[index + 1] - back * (times[index + 1] - times[index])
        values = self._filtered(held, index + len(self._begun), back, self._state)
        return Chunk(times, values), missing[index] | self._spoilt(impossible, index)

    def _spoilt(self, impossible: Mask, index: Array) -> Mask | bool:
        """For each output, whether there was an impossible value since the one before."""
        if not (impossible.any() or np.any(self._spoilt_lately)):
            return False
        counts = np.cumsum(impossible, axis=0) + self._spoilt_lately
        spoilt = np.diff(counts[[*index, -1]], axis=0, prepend=0) > 0
        self._spoilt_lately = spoilt[-1]
        return spoilt[:-1]

    def _filtered(self, new: Array, rows: Array, back: Vector, state: Matrix) -> Matrix:
        """At ``back`` samples before each of ``rows``, which count from the unfinished block."""
        size, n_states, n = self._size, len(state), len(self._begun) + len(new)
        if len(self._room) < (n_rows := (n // size + 1) * size):
            self._room = np.empty((n_rows, new.shape[1]))
        samples = self._room[:n_rows]
        samples[: n - len(new)], samples[n - len(new) : n], samples[n:] = self._begun, new, 0.0
        blocks = samples.reshape(-1, size, new.shape[1])
        weights, places = self._weights(len(blocks), rows, back)
        found = weights[:, :, n_states:] @ blocks
        states = np.concatenate([state[None], found[:-1, :n_states]])
        carried = self._next_state[:, :n_states]
        for before, following in itertools.pairwise(states):
            following += carried @ before
        self._state, self._begun = states[-1], samples[n - n % size : n].copy()
        return np.asarray((found[:, n_states:] + weights[:, n_states:, :n_states] @ states)[places])

    def _weights(self, n_blocks: int, rows: Array, back: Vector) -> tuple[Array, tuple[Array, ...]]:
        """For each block, of its next state and then of its outputs. Also each output's place."""
        n_states, width = self._next_state.shape
        n_slots = math.ceil(self._size / self._step) + 1
        block, row = np.divmod(rows, self._size)
        slot = np.arange(self._n_out - len(rows), self._n_out) % n_slots
        weights, own = np.zeros((n_blocks, n_states + n_slots, width)), self._outputs[row + 1]
        weights[:, :n_states] = self._next_state
        if back.any():
            own -= back[:, None] * (own - self._outputs[row])
        weights[block, n_states + slot] = own
        return weights, (block, slot)
