"""A person's past, as the inputs of the behaviour network: docs/behaviour.md.

Ratings and response times are measured from the person's own mean, in their own spread, so any
scale will do. Every sum fades, so the inputs stay in range over any number of trials.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector

MOST_CHOICES = 4
_KEPT = np.array([0.5, 0.8, 0.93, 0.98, 0.995, 0.9993])
"""What each trial leaves of the sums, from the shortest memory to the longest."""
_RT_CENTRES = np.array([-2.2, -1.4, -0.7, 0.0, 0.7, 1.4, 2.3])
_LAST_RATINGS = 3
_MOST_AGE = 300
_USUAL_RATING, _USUAL_VARIANCE, _USUAL_LOG_RT_VARIANCE = 0.62, 0.06, 0.2
_ONE, _Y, _YY, _Z, _ZZ, _ZY, _TOP, _BOTTOM, _SAME = range(9)


class _View(NamedTuple):
    """A trial, as seen from the past."""

    z: Vector
    """Its standardised log rt."""
    near: Matrix
    mean: Vector
    spread: Vector
    hints: Matrix
    """Guesses at its rating: from the recent ones, from like times and from its choice."""
    slopes: Matrix


class History:
    """Of ``n`` people at once. A missing time or rating is NaN, and a missing choice is -1."""

    def __init__(self, n: int = 1) -> None:
        self._rt = np.zeros((n, 5))
        """Log rt: its count, mean, variance and recent mean; and the last one, standardised."""
        self._sums = np.zeros((n, len(_KEPT), 9))
        self._by_rt = np.zeros((n, 2, len(_RT_CENTRES), 2))
        self._by_choice = np.zeros((n, MOST_CHOICES + 1, 2, 4))
        """Two memories of: ratings, their sum, trials, and the sum of their standardised times."""
        self._follows = np.zeros((n, len(_KEPT) + 2, 2))
        """How well each of the hints has foretold the ratings: sums of products and of squares."""
        self._last = np.tile([0.0, 0.0, np.inf, -2.0], (n, _LAST_RATINGS, 1))
        """The latest ratings, each with its standardised time, its age and its choice."""
        self._last_choice, self._n_trials = np.full(n, -2), np.zeros(n)
        self._views: dict[bytes, _View] = {}
        """That of the trial last predicted, which ``add`` needs again."""

    @classmethod
    def n_inputs(cls) -> int:
        return int(cls().inputs(np.zeros(1), np.zeros(1, int), np.zeros(1))[0].shape[1])

    def keep(self, n: int) -> None:
        """Go on with the first ``n`` people only."""
        vars(self).update({name: state[:n] for name, state in self._state()}, _views={})

    def repeated(self, n: int) -> "History":
        """``n`` copies of one person."""
        copies = History(0)
        vars(copies).update({name: state.repeat(n, axis=0) for name, state in self._state()})
        return copies

    def _state(self) -> list[tuple[str, Array]]:
        return [(name, state) for name, state in vars(self).items() if name != "_views"]

    def inputs(
        self, log_rt: Vector, choice: Array, lab_mean: Vector
    ) -> tuple[Matrix, Vector, Vector]:
        """The network's inputs for the next trial, and the ratings' mean and spread so far."""
        (z, _, mean, spread, hints, slopes), sums = self._view(log_rt, choice), self._sums
        counts, centre, unit = sums[:, :, _ONE], mean[:, None], spread[:, None]
        squares = sums[:, :, _YY] - 2 * centre * sums[:, :, _Y] + counts * centre**2
        own = self._by_choice[np.arange(len(z)), choice] * (choice >= 0)[:, None, None]
        trust = self._follows[:, :, 0] / (self._follows[:, :, 1] + 3)
        rating, earlier_z, age, earlier_choice = self._last.transpose(2, 0, 1)
        known = np.isfinite(age)
        columns = [
            *(z, np.isfinite(log_rt), self._rt[:, 3:], np.log(self._rt_variance()) / 2 + 0.8),
            *(
                4 * mean - 2.5,
                2 * np.log(4 * spread),
                np.log1p(self._n_trials.clip(0, 600)) / 2 - 2,
            ),
            *(np.isfinite(lab_mean), _or_zero((lab_mean - mean) / spread)),
            *(2 * hints, trust, 4 * trust * hints, 2 * slopes, 2 * slopes * z[:, None]),
            *(np.log1p(counts) / 2, sums[:, :, _Z] / (counts + 1)),
            np.log((squares[:, 1:5] / unit**2 + 1) / (counts[:, 1:5] + 1)),
            *(2 * sums[:, 1::2, k] / (counts[:, 1::2] + 1) for k in (_TOP, _BOTTOM, _SAME)),
            *(choice >= 0, (choice >= 0) & (choice == self._last_choice)),
            (own[:, :, 1] - own[:, :, 0] * centre) / (own[:, :, 0] + 1) / unit,
            2 * own[:, :, 2] / (self._by_choice[:, :, :, 2].sum(axis=1) + 1),
            2 * own[:, :, 3] / (own[:, :, 2] + 3),
            *(known * (rating - centre) / unit, earlier_z, 1 / np.sqrt(age + 1)),
            (earlier_choice == choice[:, None]) & (earlier_choice >= 0),
            np.log1p(np.minimum(age[:, 0], _MOST_AGE)) / 2,
        ]
        return np.column_stack(columns).clip(-6, 6), mean, spread

    def add(self, log_rt: Vector, choice: Array, rating: Vector) -> None:
        z, near, mean, spread, hints, _ = self._view(log_rt, choice)
        rated, rows, y = np.isfinite(rating), np.arange(len(rating)), _or_zero(rating)
        hints = hints * (one := rated.astype(float))[:, None]
        self._follows[:, :, 0] += hints * ((y - mean) / spread).clip(-4, 4)[:, None]
        self._follows[:, :, 1] += hints**2
        terms = [one, y, y**2, z, z**2, z * y, y > 0.98, y < 0.02, y == self._last[:, 0, 0]]
        self._sums += (np.array(terms) * one).T[:, None]
        self._by_rt += (near[:, :, None] * np.array([one, y]).T[:, None])[:, None]
        self._by_choice[rows, choice] += np.array([one, y, np.ones(len(y)), z]).T[:, None]
        self._last[rated, 1:] = self._last[rated, :-1]
        self._last[rated, 0] = np.array([y, z, -one, choice]).T[rated]
        self._last_choice, self._n_trials = choice, self._n_trials + 1
        self._add_time(log_rt, z)
        self.wait(1)

    def wait(self, n_trials: int) -> None:
        """Time passes. After long without a rating, the last ones are all there is, and stay."""
        steps = (n_trials * (self._last[:, 0, 2] < _MOST_AGE))[:, None, None]
        self._sums *= _KEPT[:, None] ** steps
        self._by_rt *= np.array([0.98, 0.999])[:, None, None] ** steps[..., None]
        self._by_choice[..., :2] *= np.array([0.95, 0.998])[:, None] ** steps[..., None]
        self._by_choice[..., 2:] *= np.array([0.95, 0.998])[:, None] ** n_trials
        self._follows *= 0.998**steps
        self._last[:, :, 2] += steps[:, 0]
        self._views = {}

    def _view(self, log_rt: Vector, choice: Array) -> _View:
        if (key := log_rt.tobytes() + choice.tobytes()) not in self._views:
            self._views = {key: self._new_view(self._standard(log_rt), choice)}
        return self._views[key]

    def _scale(self) -> tuple[Vector, Vector]:
        count, total, squares = self._sums[:, -1, :3].T
        mean = (total + 0.3 * _USUAL_RATING) / (count + 0.3)
        deviations = np.maximum(squares - 2 * mean * total + count * mean**2, 0)
        return mean, np.sqrt((deviations + 2 * _USUAL_VARIANCE) / (count + 2))

    def _new_view(self, z: Vector, choice: Array) -> _View:
        (mean, spread), sums = self._scale(), self._sums
        counts, centre = sums[:, :, _ONE], mean[:, None]
        level, pace = sums[:, :, _Y] - counts * centre, sums[:, :, _Z]
        products = sums[:, :, _ZY] - pace * centre - pace * level / (counts + 1)
        slopes = products / (sums[:, :, _ZZ] - pace**2 / (counts + 1) + 8)
        recent = (level - slopes[:, -1:] * pace) / (counts + 1)
        like = np.einsum("nk,nmks->snm", near := _near(z), self._by_rt)
        own = self._by_choice[np.arange(len(z)), choice, 1] * (choice >= 0)[:, None]
        by_choice = (own[:, 1] - own[:, 0] * mean) / (own[:, 0] + 4)
        hints = np.column_stack(
            [recent[:, :-1], (like[1] - like[0] * centre) / (like[0] + 2), by_choice]
        )
        return _View(
            z, near, mean, spread, hints / spread[:, None], slopes[:, 2:] / spread[:, None]
        )

    def _rt_variance(self) -> Vector:
        count = self._rt[:, 0]
        return np.asarray((count * self._rt[:, 2] + 2 * _USUAL_LOG_RT_VARIANCE) / (count + 2))

    def _standard(self, log_rt: Vector) -> Vector:
        z = _or_zero((log_rt - self._rt[:, 1]) / np.sqrt(self._rt_variance()))
        return np.asarray(z.clip(-4, 5) * (self._rt[:, 0] > 0))

    def _add_time(self, log_rt: Vector, z: Vector) -> None:
        rt, timed = self._rt, np.isfinite(log_rt)
        rt[:, 0] = np.minimum(rt[:, 0] + timed, 80)
        rate, step = timed / np.maximum(rt[:, 0], 1), _or_zero(log_rt - rt[:, 1])
        rt[:, 1] += rate * step
        rt[:, 2] = (1 - rate) * (rt[:, 2] + rate * step**2)
        rt[:, 3] += 0.15 * (z - rt[:, 3])
        rt[:, 4] = z


def _or_zero(values: Vector) -> Vector:
    """Several times faster than ``np.nan_to_num`` for one person."""
    return np.where(np.isnan(values), 0.0, values)


def _near(z: Vector) -> Matrix:
    """How much a standardised time belongs to each of the centres. The shares add up to 1."""
    nearness = np.exp(-2 * (z[:, None] - _RT_CENTRES) ** 2)
    return np.asarray(nearness / nearness.sum(axis=1, keepdims=True))


class Person(NamedTuple):
    """Trials in order. A missing time or rating is NaN, and a missing choice is -1."""

    study: str
    log_rt: Vector
    choices: Array
    ratings: Vector


class Episode(NamedTuple):
    """One person as the network meets them: ``shown`` has only the ratings that are revealed."""

    person: Person
    shown: Vector
    lab_mean: float = np.nan


def unrolled(episodes: Sequence[Episode]) -> tuple[Array, Array, Array]:
    """``History.inputs`` of every trial, in the order of the episodes and then of their trials."""
    lengths = np.array([len(episode.shown) for episode in episodes])
    order = np.argsort(-lengths, kind="stable")
    starts, history = (lengths.cumsum() - lengths)[order], History(len(episodes))
    log_rt, choices = (np.concatenate([e.person[k] for e in episodes]) for k in (1, 2))
    shown = np.concatenate([episode.shown for episode in episodes])
    lab_means = np.array([episode.lab_mean for episode in episodes])[order]
    parts, places = [], []
    for trial in range(lengths.max()):
        history.keep(n := int(np.sum(lengths > trial)))
        places.append(rows := starts[:n] + trial)
        inputs, mean, spread = history.inputs(log_rt[rows], choices[rows], lab_means[:n])
        parts.append(np.column_stack([inputs, mean, spread]).astype(np.float32))
        history.add(log_rt[rows], choices[rows], shown[rows])
    whole = np.concatenate(parts)[np.argsort(np.concatenate(places))]
    return whole[:, :-2], whole[:, -2], whole[:, -1]
