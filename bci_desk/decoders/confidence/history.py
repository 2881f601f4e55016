"""A person's past, as the inputs of the behaviour network: docs/behaviour.md.

Ratings and response times are measured from the person's own mean, in their own spread, so any
scale will do. Every sum fades, so the inputs stay in range over any number of trials. The factors
and offsets bring each input near 0 ± 1. The shipped weights were trained with these very numbers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.confidence.behaviour_inputs import INPUT_NAMES, in_order

MOST_CHOICES = 4
_KEPT = np.array([0.5, 0.8, 0.93, 0.98, 0.995, 0.9993])
"""What each trial leaves of the sums, from the shortest memory to the longest."""
_KEPT_BY_TIME = np.array([0.98, 0.999])
_KEPT_BY_CHOICE = np.array([0.95, 0.998])
_KEPT_OF_TRUST = 0.998
_TIME_CENTRES = np.array([-2.2, -1.4, -0.7, 0.0, 0.7, 1.4, 2.3])
_N_HINTS = len(_KEPT) - 1 + len(_KEPT_BY_TIME) + 1
_N_LAST_RATINGS = 3
_MOST_AGE = 300
_NO_CHOICE_YET = -2
_USUAL_RATING = 0.62
_USUAL_VARIANCE = 0.06
_USUAL_LOG_RT_VARIANCE = 0.2


class _Sums(NamedTuple):
    """Over the rated trials. Each is (n_people, n_memories)."""

    n_ratings: Matrix
    rating: Matrix
    rating_squared: Matrix
    time: Matrix
    time_squared: Matrix
    time_by_rating: Matrix
    at_top: Array
    at_bottom: Array
    repeats: Array


class _Outlook(NamedTuple):
    """The next trial, as seen from the past. Each has a row for each person."""

    time: Vector
    """Its standardised log rt."""
    nearness: Matrix
    """How much that time belongs to each of ``_TIME_CENTRES``."""
    mean: Vector
    spread: Vector
    hints: Matrix
    """Guesses at its rating: from the recent ones, from like times and from its choice."""
    slopes: Matrix
    """Of the rating on the time. Like the hints, they are in units of the spread."""


class BehaviourHistory:
    """Of many people at once. A missing time or rating is NaN, and a missing choice is -1."""

    def __init__(self, n_people: int = 1) -> None:
        self._n_trials = np.zeros(n_people)
        self._last_choice = np.full(n_people, _NO_CHOICE_YET)
        self._n_timed = np.zeros(n_people)
        self._log_rt_mean = np.zeros(n_people)
        self._log_rt_variance = np.zeros(n_people)
        self._recent_time = np.zeros(n_people)
        self._last_time = np.zeros(n_people)
        self._sums = np.zeros((n_people, len(_Sums._fields), len(_KEPT)))
        self._by_time = np.zeros((n_people, 2, len(_KEPT_BY_TIME), len(_TIME_CENTRES)))
        """The number of ratings, and their sum."""
        self._by_choice = np.zeros((n_people, MOST_CHOICES + 1, 4, len(_KEPT_BY_CHOICE)))
        """The number of ratings, their sum, the number of trials, and the sum of their times."""
        self._hint_products = np.zeros((n_people, _N_HINTS))
        self._hint_squares = np.zeros((n_people, _N_HINTS))
        self._last_rated = np.tile([0.0, 0.0, _NO_CHOICE_YET], (n_people, _N_LAST_RATINGS, 1))
        """The rating, time and choice of the latest rated trials."""
        self._ages = np.full((n_people, _N_LAST_RATINGS), np.inf)

    def keep(self, n_people: int) -> None:
        """Go on with the first people only."""
        for name, state in vars(self).items():
            setattr(self, name, state[:n_people])

    def inputs(
        self, log_rt: Vector, choice: Array, lab_mean: Vector
    ) -> tuple[Matrix, Vector, Vector]:
        """The network's inputs for the next trial, and the ratings' mean and spread so far.

        Each argument has one value for each person. The inputs' columns are ``INPUT_NAMES``.
        """
        outlook = self._outlook(log_rt, choice)
        trust = self._hint_products / (self._hint_squares + 3)
        groups = {
            "time": outlook.time,
            "time is known": np.isfinite(log_rt),
            "recent time": self._recent_time,
            "last time": self._last_time,
            "spread of log rt": np.log(self._shrunk_log_rt_variance()) / 2 + 0.8,
            "mean rating": 4 * outlook.mean - 2.5,
            "spread of ratings": 2 * np.log(4 * outlook.spread),
            "trials so far": np.log1p(np.minimum(self._n_trials, 600)) / 2 - 2,
            "lab's mean is known": np.isfinite(lab_mean),
            "lab's mean rating": _or_zero((lab_mean - outlook.mean) / outlook.spread),
            "hint": 2 * outlook.hints,
            "trust in hint": trust,
            "trusted hint": 4 * trust * outlook.hints,
            "slope on time": 2 * outlook.slopes,
            "slope × time": 2 * outlook.slopes * outlook.time[:, None],
        }
        mean = outlook.mean[:, None]
        spread = outlook.spread[:, None]
        groups |= self._inputs_of_sums(mean, spread)
        groups |= self._inputs_of_choice(choice, mean, spread)
        groups |= self._inputs_of_last_ratings(choice, mean, spread)
        return in_order(groups), outlook.mean, outlook.spread

    def add(self, log_rt: Vector, choice: Array, rating: Vector) -> None:
        """Take one trial of each person."""
        outlook = self._outlook(log_rt, choice)
        time = outlook.time
        is_rated = np.isfinite(rating)
        count = is_rated.astype(float)
        rating = _or_zero(rating)
        hints = outlook.hints * count[:, None]
        surprise = ((rating - outlook.mean) / outlook.spread).clip(-4, 4)
        self._hint_products += hints * surprise[:, None]
        self._hint_squares += hints**2
        terms = _Sums(
            n_ratings=count,
            rating=rating,
            rating_squared=rating**2,
            time=time,
            time_squared=time**2,
            time_by_rating=time * rating,
            at_top=rating > 0.98,
            at_bottom=rating < 0.02,
            repeats=rating == self._last_rated[:, 0, 0],
        )
        self._sums += (np.array(terms) * count).T[:, :, None]
        by_time = np.array([count, rating]).T[:, :, None] * outlook.nearness[:, None]
        self._by_time += by_time[:, :, None]
        by_choice = np.array([count, rating, np.ones(len(time)), time]).T
        self._by_choice[np.arange(len(time)), choice] += by_choice[:, :, None]
        self._last_rated[is_rated, 1:] = self._last_rated[is_rated, :-1]
        self._last_rated[is_rated, 0] = np.array([rating, time, choice]).T[is_rated]
        self._ages[is_rated, 1:] = self._ages[is_rated, :-1]
        self._ages[is_rated, 0] = -1  # it is 0 when this trial has passed
        self._last_choice = choice
        self._n_trials += 1
        self._add_time(log_rt, time)
        self.wait(1)

    def wait(self, n_trials: int) -> None:
        """Time passes. After long without a rating, the last ones are all there is, and stay."""
        steps = n_trials * (self._ages[:, :1] < _MOST_AGE)
        self._sums *= (_KEPT**steps)[:, None]
        self._by_time *= (_KEPT_BY_TIME**steps)[:, None, :, None]
        self._by_choice[:, :, :2] *= (_KEPT_BY_CHOICE**steps)[:, None, None]
        self._by_choice[:, :, 2:] *= _KEPT_BY_CHOICE**n_trials  # these need no rating
        self._hint_products *= _KEPT_OF_TRUST**steps
        self._hint_squares *= _KEPT_OF_TRUST**steps
        self._ages += steps

    def _inputs_of_sums(self, mean: Matrix, spread: Matrix) -> dict[str, Array]:
        sums = self._named_sums()
        squares = sums.rating_squared - 2 * mean * sums.rating + sums.n_ratings * mean**2
        n_ratings = sums.n_ratings + 1
        return {
            "number of ratings": np.log1p(sums.n_ratings) / 2,
            "mean time": sums.time / n_ratings,
            "variance of ratings": np.log((squares / spread**2 + 1) / n_ratings)[:, 1:5],
            "share at the top": (2 * sums.at_top / n_ratings)[:, 1::2],
            "share at the bottom": (2 * sums.at_bottom / n_ratings)[:, 1::2],
            "share of repeats": (2 * sums.repeats / n_ratings)[:, 1::2],
        }

    def _inputs_of_choice(self, choice: Array, mean: Matrix, spread: Matrix) -> dict[str, Array]:
        n_ratings, rating_sum, n_trials, time_sum = self._sums_after(choice)
        n_of_any_choice = self._by_choice[:, :, 2].sum(axis=1)
        return {
            "choice is known": choice >= 0,
            "choice repeats": (choice >= 0) & (choice == self._last_choice),
            "rating after this choice": (rating_sum - n_ratings * mean) / (n_ratings + 1) / spread,
            "share of this choice": 2 * n_trials / (n_of_any_choice + 1),
            "time of this choice": 2 * time_sum / (n_trials + 3),
        }

    def _inputs_of_last_ratings(
        self, choice: Array, mean: Matrix, spread: Matrix
    ) -> dict[str, Array]:
        ratings, times, choices = self._last_rated.transpose(2, 0, 1)
        return {
            "earlier rating": np.isfinite(self._ages) * (ratings - mean) / spread,
            "time of earlier rating": times,
            "freshness of earlier rating": 1 / np.sqrt(self._ages + 1),
            "same choice as earlier rating": (choices == choice[:, None]) & (choices >= 0),
            "trials since a rating": np.log1p(np.minimum(self._ages[:, 0], _MOST_AGE)) / 2,
        }

    def _outlook(self, log_rt: Vector, choice: Array) -> _Outlook:
        time = self._standardised(log_rt)
        nearness = np.exp(-2 * (time[:, None] - _TIME_CENTRES) ** 2)
        nearness /= nearness.sum(axis=1, keepdims=True)
        sums = self._named_sums()
        mean, spread = _mean_and_spread(sums)
        levels, slopes = _levels_and_slopes(sums, mean)
        n_ratings, rating_sum = np.einsum("pc,psmc->spm", nearness, self._by_time)
        at_like_times = (rating_sum - n_ratings * mean) / (n_ratings + 2)
        n_ratings, rating_sum, _, _ = self._sums_after(choice)
        after_choice = (rating_sum - n_ratings * mean) / (n_ratings + 4)
        hints = np.hstack([levels[:, :-1], at_like_times, after_choice[:, -1:]]) / spread
        return _Outlook(time, nearness, mean[:, 0], spread[:, 0], hints, slopes[:, 2:] / spread)

    def _named_sums(self) -> _Sums:
        return _Sums(*self._sums.swapaxes(0, 1))

    def _sums_after(self, choice: Array) -> Array:
        """The four sums of each person's choice, each (n_people, n_memories); 0 without one."""
        sums = self._by_choice[np.arange(len(choice)), choice] * (choice >= 0)[:, None, None]
        return np.asarray(sums.swapaxes(0, 1))

    def _shrunk_log_rt_variance(self) -> Vector:
        squares = self._n_timed * self._log_rt_variance + 2 * _USUAL_LOG_RT_VARIANCE
        return squares / (self._n_timed + 2)

    def _standardised(self, log_rt: Vector) -> Vector:
        time = _or_zero((log_rt - self._log_rt_mean) / np.sqrt(self._shrunk_log_rt_variance()))
        return np.asarray(time.clip(-4, 5) * (self._n_timed > 0))

    def _add_time(self, log_rt: Vector, time: Vector) -> None:
        is_timed = np.isfinite(log_rt)
        self._n_timed = np.minimum(self._n_timed + is_timed, 80)
        rate = is_timed / np.maximum(self._n_timed, 1)
        step = _or_zero(log_rt - self._log_rt_mean)
        self._log_rt_mean += rate * step
        self._log_rt_variance = (1 - rate) * (self._log_rt_variance + rate * step**2)
        self._recent_time += 0.15 * (time - self._recent_time)
        self._last_time = time


def _mean_and_spread(sums: _Sums) -> tuple[Matrix, Matrix]:
    """Of the ratings in the longest memory, shrunk to the usual ones. Each is (n_people, 1)."""
    count = sums.n_ratings[:, -1:]
    total = sums.rating[:, -1:]
    mean = (total + 0.3 * _USUAL_RATING) / (count + 0.3)
    squares = np.maximum(sums.rating_squared[:, -1:] - 2 * mean * total + count * mean**2, 0)
    return mean, np.sqrt((squares + 2 * _USUAL_VARIANCE) / (count + 2))


def _levels_and_slopes(sums: _Sums, mean: Matrix) -> tuple[Matrix, Matrix]:
    """Each memory's regression of the rating on the time. The level is that at the usual time."""
    n_ratings = sums.n_ratings + 1
    above_mean = sums.rating - sums.n_ratings * mean
    products = sums.time_by_rating - sums.time * mean - sums.time * above_mean / n_ratings
    slopes = products / (sums.time_squared - sums.time**2 / n_ratings + 8)
    return (above_mean - slopes[:, -1:] * sums.time) / n_ratings, slopes


def _or_zero(values: Vector) -> Vector:
    return np.where(np.isnan(values), 0.0, values)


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
    """``BehaviourHistory.inputs`` of every trial, by episode and then by trial."""
    log_rt = np.concatenate([episode.person.log_rt for episode in episodes])
    choices = np.concatenate([episode.person.choices for episode in episodes])
    shown = np.concatenate([episode.shown for episode in episodes])
    lengths = np.array([len(episode.shown) for episode in episodes])
    longest_first = np.argsort(-lengths, kind="stable")
    first_rows = (lengths.cumsum() - lengths)[longest_first]
    lab_means = np.array([episode.lab_mean for episode in episodes])[longest_first]
    inputs = np.empty((len(shown), len(INPUT_NAMES)), np.float32)
    means = np.empty(len(shown), np.float32)
    spreads = np.empty(len(shown), np.float32)
    history = BehaviourHistory(len(episodes))
    for trial in range(lengths.max()):
        n_going_on = int(np.sum(lengths > trial))
        history.keep(n_going_on)
        rows = first_rows[:n_going_on] + trial
        inputs[rows], means[rows], spreads[rows] = history.inputs(
            log_rt[rows], choices[rows], lab_means[:n_going_on]
        )
        history.add(log_rt[rows], choices[rows], shown[rows])
    return inputs, means, spreads
