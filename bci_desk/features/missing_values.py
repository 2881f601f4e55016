"""Keeping NaN, and values that no electrode can give, away from everything that has a memory."""

import math
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector

LARGEST_MICROVOLTS = 2e7
"""The widest inputs of any amplifier take a few volts."""
LARGEST_STEP_MICROVOLTS = 1e5
"""From one sample to the next. It is a hundred times a strong artefact."""


class Held(NamedTuple):
    values: Array
    missing: Mask
    """Where a sample was replaced."""
    impossible: Mask
    """Those of them that were numbers, but none that an electrode can give."""


class HoldMissing:
    """Replaces NaN and impossible values by the last real value.

    One NaN would poison a filter for good, and one sample of 3e38 for ten minutes. After an
    impossible step, the signal goes on from its old level, which a high-pass ignores anyway.
    ``gains`` turn each channel into µV.
    """

    def __init__(self, gains: Vector | float = 1.0) -> None:
        sizes = np.maximum(np.abs(gains), 1e-30)
        self._largest = LARGEST_MICROVOLTS / sizes
        self._largest_step = LARGEST_STEP_MICROVOLTS / sizes
        self._last: Vector = np.empty(0)
        self._has_begun: Mask = np.empty(0, bool)
        self._shift: Vector = np.empty(0)
        """What is taken off each channel to undo its steps."""
        self._first_shift: Vector = np.empty(0)

    def __call__(self, values: Array) -> Held:
        if not len(self._last):
            self._start(values[0].astype(float))
        if self._is_ordinary(values):
            self._last = values[-1].astype(float)
            nowhere = np.zeros(values.shape, bool)
            return Held(values, nowhere, nowhere)
        with np.errstate(invalid="ignore"):
            raw = values.astype(float)
        missing = ~(np.abs(raw) <= self._largest)
        impossible = missing & ~np.isnan(raw)
        raw[missing] = np.nan
        self._anchor_late_channels(raw)
        held = self._filled(raw - self._shift)
        steps = np.abs(np.diff(held, axis=0, prepend=self._last[None]))
        for column in np.flatnonzero((steps > self._step_limits()).any(axis=0)):
            held[:, column], stepped = self._without_steps(raw[:, column], column)
            impossible[:, column] |= stepped
        self._last = held[-1].copy()
        return Held(held, missing | impossible, impossible)

    def _start(self, first: Array) -> None:
        self._largest_step = np.broadcast_to(self._largest_step, first.shape)
        self._has_begun = np.abs(first) <= self._largest
        self._last = np.where(self._has_begun, first, 0.0)
        self._shift = np.zeros(len(first))
        self._first_shift = np.zeros(len(first))

    def _is_ordinary(self, values: Array) -> bool:
        """A quick look, which is nearly always enough."""
        if self._shift.any() or not self._has_begun.all():
            return False
        # The range of all the channels together is many times quicker to find than each one's.
        return self._is_within_limits(values, None) or self._is_within_limits(values, 0)

    def _is_within_limits(self, values: Array, axis: int | None) -> bool:
        highest = np.maximum(values.max(axis=axis), self._last)
        lowest = np.minimum(values.min(axis=axis), self._last)
        if not (np.maximum(highest, -lowest) <= self._largest).all():
            return False
        return bool((highest - lowest <= self._largest_step).all())

    def _anchor_late_channels(self, raw: Matrix) -> None:
        """A channel that began without values was given out as 0, and must go on from there."""
        for column in np.flatnonzero(~self._has_begun):
            if len(real := np.flatnonzero(~np.isnan(raw[:, column]))):
                self._shift[column] = self._first_shift[column] = raw[real[0], column]
                self._has_begun[column] = True

    def _filled(self, values: Matrix) -> Matrix:
        padded = np.vstack([self._last, values])
        rows = np.where(np.isnan(values), 0, np.arange(1, len(padded))[:, None])
        return np.take_along_axis(padded, np.maximum.accumulate(rows), axis=0)

    def _step_limits(self) -> Vector:
        """The way back from a step that was only just too large must count as one too."""
        return np.where(self._shift == self._first_shift, 1, 0.5) * self._largest_step

    def _without_steps(self, raw: Vector, column: int) -> tuple[Vector, Mask]:
        """One channel sample by sample, and where it stepped."""
        last = float(self._last[column])
        shift = float(self._shift[column])
        first_shift = float(self._first_shift[column])
        largest_step = float(self._largest_step[column])
        held = np.empty(len(raw))
        stepped = np.zeros(len(raw), bool)
        for row, value in enumerate(raw.tolist()):
            limit = largest_step if shift == first_shift else largest_step / 2
            if abs(value - shift - last) > limit:
                stepped[row] = True
                is_back = abs(value - first_shift - last) <= largest_step / 2
                shift = first_shift if is_back else value - last
            if not math.isnan(value):
                last = value - shift
            held[row] = last
        self._shift[column] = shift
        return held, stepped
