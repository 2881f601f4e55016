"""Keeping NaN, and values that no electrode can give, away from everything that has a memory."""

from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Mask, Vector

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
        """The value that was last given out, for each channel."""
        self._has_begun: Mask = np.empty(0, bool)
        self._shift: Vector = np.empty(0)
        """What is taken off each channel to undo its steps."""
        self._first_shift: Vector = np.empty(0)
        """A channel that began without values was given out as 0, and must go on from there."""

    def __call__(self, values: Array) -> Held:
        with np.errstate(invalid="ignore"):  # a damaged file can hold a signalling NaN
            if not len(self._last):
                self._start(values[0].astype(float))
            ordinary = self._are_ordinary(values)
            needs_change = self._shift.any() or not ordinary.all()
            held = values - np.where(ordinary, self._shift, 0.0) if needs_change else values
        missing = np.zeros(held.shape, bool)
        impossible = np.zeros(held.shape, bool)
        for column in np.flatnonzero(~ordinary):
            raw = held[:, column].copy()
            held[:, column], missing[:, column] = self._sample_by_sample(raw, column)
            impossible[:, column] = missing[:, column] & ~np.isnan(raw)
        self._last = held[-1].astype(float)
        return Held(held, missing, impossible)

    def _start(self, first: Vector) -> None:
        self._largest = np.broadcast_to(self._largest, first.shape)
        self._largest_step = np.broadcast_to(self._largest_step, first.shape)
        self._has_begun = np.abs(first) <= self._largest
        self._last = np.where(self._has_begun, first, 0.0)
        self._shift = np.zeros(len(first))
        self._first_shift = np.zeros(len(first))

    def _are_ordinary(self, raw: Array) -> Mask:
        """The channels whose range leaves no room for a fault, which is nearly always all.

        Without this look, an hour of 72 channels at 2048 Hz would take minutes and not seconds.
        """
        last_raw = self._last + self._shift
        highest = np.maximum(raw.max(axis=0), last_raw)
        lowest = np.minimum(raw.min(axis=0), last_raw)
        are_possible = np.maximum(highest, -lowest) <= self._largest
        are_steady = highest <= lowest + self._largest_step / 2
        return np.asarray(self._has_begun & are_possible & are_steady)

    def _sample_by_sample(self, raw: Vector, column: int) -> tuple[list[float], list[bool]]:
        """One channel as it is given out, and where a sample was replaced."""
        largest = float(self._largest[column])
        largest_step = float(self._largest_step[column])
        is_real = np.abs(raw) <= largest
        if not self._has_begun[column] and is_real.any():
            self._shift[column] = self._first_shift[column] = raw[is_real][0]
            self._has_begun[column] = True
        last = float(self._last[column])
        shift = float(self._shift[column])
        first_shift = float(self._first_shift[column])
        held = []
        replaced = (~is_real).tolist()
        for row, value in enumerate(raw.tolist()):
            if not replaced[row]:
                # The way back from a step that was only just too large must count as one too.
                limit = largest_step if shift == first_shift else largest_step / 2
                if abs(value - shift - last) > limit:
                    replaced[row] = True
                    is_back = abs(value - first_shift - last) <= largest_step / 2
                    shift = first_shift if is_back else value - last
                last = value - shift
            held.append(last)
        self._shift[column] = shift
        return held, replaced
