"""Matching a table's rows to a recording's markers, or refusing to."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_desk.core.types import Array, Mask, Vector
from bci_desk.streams.events import Event

TOLERANCE = 0.04
"""In seconds. A program's own log and its markers differ by a frame or two."""
_FEWEST, _LEAST_SHARE, _MOST_BY_CHANCE = 10, 0.8, 0.7
_SHUFFLES, _PROBES, _MOST_BETWEEN = 3, 5, 3


def _lengths(fits: Mask) -> Array:
    """The longest matching in order, between each start of the rows and of the columns."""
    found = np.zeros((fits.shape[0] + 1, fits.shape[1] + 1), np.int32)
    for row, own in enumerate(fits):
        found[row + 1, 1:] = np.maximum.accumulate(
            np.maximum(found[row, 1:], found[row, :-1] + own)
        )
    return found


def _certain(fits: Mask) -> tuple[Array, Array]:
    """The rows and columns that every longest matching pairs."""
    before, after = _lengths(fits), _lengths(fits[::-1, ::-1])[::-1, ::-1]
    rows, columns = np.nonzero(fits & (before[:-1, :-1] + 1 + after[1:, 1:] == before[-1, -1]))
    ranks = before[rows, columns]
    alone = np.bincount(ranks)[ranks] == 1
    return rows[alone], columns[alone]


def by_response_times(logged: Vector, marked: Vector) -> dict[int, int]:
    """For each row that is certain, its trial. It is empty if the match could be chance."""
    fits = np.abs(logged[:, None] - marked) < TOLERANCE
    rows, trials = _certain(fits)
    follows = (np.diff(rows) == 1) & (np.diff(trials) == 1)
    kept = (np.append(follows, False) | np.append(False, follows))[: len(rows)]
    rng = np.random.default_rng(0)
    by_chance = max(_lengths(rng.permutation(fits))[-1, -1] for _ in range(_SHUFFLES))
    needed = max(_FEWEST, _LEAST_SHARE * min(fits.shape), by_chance / _MOST_BY_CHANCE)
    pairs = zip(rows[kept].tolist(), trials[kept].tolist(), strict=True)
    return dict(pairs) if kept.sum() >= needed else {}


def likely_roles(logged: Vector, markers: Sequence[Event]) -> list[tuple[list[str], list[str]]]:
    """Guesses at the stimulus and the response markers: they lie a response time apart."""
    times, names = np.array([m.time for m in markers]), [m.name for m in markers]
    counts, guesses = Counter(names), []
    for apart in range(1, min(_MOST_BETWEEN + 1, len(times))):
        fits = np.abs(logged[:, None] - (times[apart:] - times[:-apart])) < TOLERANCE
        firsts = _certain(fits)[1]
        hits = (Counter(names[k + step] for k in firsts) for step in (0, apart))
        stimuli, responses = ([n for n in own if 2 * own[n] > counts[n]] for own in hits)
        if stimuli and responses:
            guesses.append((stimuli, responses))
    return guesses


def by_onsets(onsets: Vector, logged: Vector, markers: Vector) -> float | None:
    """What to add to onsets on another clock, if only one shift puts them on markers."""
    if len(onsets) < _FEWEST or len(markers) < _FEWEST:
        return None

    def hits(times: Array) -> Array:
        after = np.searchsorted(markers, times).clip(1, len(markers) - 1)
        nearest = np.minimum(*(np.abs(markers[k] - times) for k in (after - 1, after)))
        return np.asarray((nearest < TOLERANCE).sum(axis=-1))

    probes = onsets[np.linspace(0, len(onsets) - 1, _PROBES).astype(int)]
    shifts = np.ravel(markers[:, None] - probes)
    shifts = shifts[hits(shifts[:, None] + probes) >= _PROBES - 2]
    scores = np.array([hits(onsets + shift) for shift in shifts], float)
    shifts, scores = (own[scores >= _LEAST_SHARE * len(onsets)] for own in (shifts, scores))
    if not len(shifts):
        return None
    # A fixation cross comes at the same intervals as the stimuli. Only these have responses.
    scores += [hits(onsets + logged + shift) for shift in shifts]
    best = scores.argmax()
    rivals = scores[np.abs(shifts - shifts[best]) > 2 * TOLERANCE]
    is_clear = scores[best] - rivals.max(initial=0) >= max(_FEWEST / 2, len(onsets) / 4)
    return float(shifts[best]) if is_clear else None
