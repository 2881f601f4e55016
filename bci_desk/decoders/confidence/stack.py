"""The default method: the behaviour network, and the EEG on top of it. See docs/behaviour.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.confidence.base import ConfidenceDecoder, _checked
from bci_desk.decoders.confidence.behaviour import (
    BehaviourPredictor,
    Network,
    number_choice,
    shipped_network,
)
from bci_desk.decoders.confidence.days import RatingDays
from bci_desk.decoders.confidence.history import Episode, Person
from bci_desk.decoders.confidence.linear import LinearRegressor
from bci_desk.decoders.summaries import checked

_REST = "rest_"
_REST_LEVEL = 0.5
"""A tracker's ratings lie from 0 to 1, so what the network leaves is shifted by this."""
_NETWORK_SHARE, _REST_SHARE, _LINEAR_SHARE = 0.3, 0.55, 0.15
_TRUST = 0.5
_MEMORY = 0.997
_SUPPORT = np.log(50)
"""The log likelihood ratio from which a person's own trials support simulated weights."""
_USUAL_SQUARED_ERROR, _USUAL_TRIALS = 0.05, 3
_FEWEST_FOR_LAB_MEAN = 3


class Sources(NamedTuple):
    """What ``fit`` must know beyond the features."""

    rt_column: int = -1
    choices: Array | None = None
    simulated: bool = False


@dataclass(frozen=True)
class Expert:
    """A tracker of the rating itself, or of the ``rest`` that the network leaves unexplained."""

    tracker: LinearRegressor
    rest: bool
    share: float
    needs_support: bool = False

    def inputs(self, X: Matrix, expected: Vector) -> Matrix:
        # EEG that repeats the network must not count twice, so the network's guess is a feature.
        return np.column_stack([X, expected]) if self.rest else X

    def offset(self, expected: Vector) -> Vector:
        return expected - _REST_LEVEL if self.rest else np.zeros(len(expected))


class StackedRegressor(ConfidenceDecoder):
    """Mixes the network with two trackers, by how well each has predicted this person.

    One tracker learns what the network leaves, and the other the rating itself. A model from a
    release that had no network is that second tracker alone, and predicts as it did then.
    """

    needs_sources = True
    sources = Sources()

    def __init__(self, fewest_trials: int = 20) -> None:
        self.fewest_trials = fewest_trials

    @property
    def days_(self) -> RatingDays:
        return self.linear_.days_

    def fit(
        self, X: Matrix, y: Vector, days: Array | None = None, people: Array | None = None
    ) -> Self:
        X, y = _checked(X, y)
        self.rt_column_, choices, self.simulated_ = self.sources
        self.network_: Network | None = shipped_network()
        self.linear_ = LinearRegressor(self.fewest_trials)
        found, episodes = self.linear_.long_days(y, days, people), []
        for rows, _ in found:
            seen: list[str] = []
            named = [""] * len(rows) if choices is None else choices[rows].tolist()
            numbered = np.array([number_choice(choice, seen) for choice in named])
            episodes.append(Episode(Person("", self._times(X[rows]), numbered, y[rows]), y[rows]))
        whole, rests = [], []
        for (rows, code), expected in zip(found, self.network_.follow(episodes)[0], strict=True):
            whole.append(RatingDays.of(X[rows], y[rows], code))
            left = y[rows] - expected + _REST_LEVEL
            rest = RatingDays.of(np.column_stack([X[rows], expected]), left, code)
            rests.append(replace(rest, fingerprint=whole[-1].fingerprint, person=whole[-1].person))
        self.linear_.fit_days(whole)
        self.rest_: LinearRegressor | None = LinearRegressor().fit_days(rests)
        return self._forget_person()

    def fit_merged(self, decoders: Sequence[Self]) -> Self:
        """What a network left says nothing of another network, so the last one's days count."""
        newest = next((d for d in reversed(decoders) if d.network_), decoders[-1])
        self.network_, self.rt_column_, self.rest_ = newest.network_, newest.rt_column_, None
        self.simulated_ = self.sources.simulated or any(d.simulated_ for d in decoders)
        self.linear_ = LinearRegressor(self.fewest_trials).fit_days([d.days_ for d in decoders])
        if rests := [d.rest_.days_ for d in decoders if d.rest_ and d.network_ == self.network_]:
            self.rest_ = LinearRegressor().fit_days(rests)
        return self._forget_person()

    def fit_without(self, code: str) -> Self:
        for tracker in filter(None, (self.linear_, self.rest_)):
            tracker.fit_without(code)
        return self._forget_person()

    def pretrained_arrays(self) -> dict[str, Array]:
        arrays = self.linear_.pretrained_arrays()
        if self.network_ and self.rest_:
            arrays |= {_REST + k: array for k, array in self.rest_.pretrained_arrays().items()}
            arrays |= self.network_.arrays()
            arrays["sources"] = np.array([self.rt_column_, self.simulated_], float)
        return arrays

    def restore(self, arrays: Mapping[str, Array], n_features: int) -> Self:
        self.linear_ = LinearRegressor(self.fewest_trials).restore(arrays, n_features)
        self.network_, self.rest_, self.rt_column_, self.simulated_ = None, None, -1, False
        if "sources" in arrays:
            column, simulated = checked(arrays, "sources", (2,))
            if column not in range(-1, n_features):
                raise ValueError("its response time is none of its features")
            own = {k.removeprefix(_REST): v for k, v in arrays.items() if k.startswith(_REST)}
            self.rest_ = LinearRegressor().restore(own, n_features + 1)
            self.network_ = Network.read(arrays)
            self.rt_column_, self.simulated_ = int(column), bool(simulated)
        return self._forget_person()

    @property
    def lab_mean(self) -> float:
        """The mean rating of the lab's real participants; NaN if there are too few."""
        few = self.simulated_ or self.days_.n_participants < _FEWEST_FOR_LAB_MEAN
        return np.nan if few else float(self.days_.rating.mean())

    def _forget_person(self) -> Self:
        self.n_features_in_, self.source_mean_ = (
            self.linear_.n_features_in_,
            self.linear_.source_mean_,
        )
        self._mixture: Mixture | None = None
        if self.network_ and self.rest_:
            experts = [
                Expert(self.rest_, True, _REST_SHARE, self.simulated_),
                Expert(self.linear_, False, _LINEAR_SHARE, self.simulated_),
            ]
            if self.simulated_:
                experts.append(own_trials_expert(self.n_features_in_))
            self._mixture = Mixture(BehaviourPredictor(self.network_, self.lab_mean), experts)
        return self

    def set_choice(self, choice: str) -> None:
        if self._mixture:
            self._mixture.follower.choice = choice

    def miss(self, log_rt: float, rating: float) -> None:
        if self._mixture:
            self._mixture.follower.add(log_rt if self.rt_column_ >= 0 else np.nan, rating)

    def predict(self, X: Matrix) -> Vector:
        if self._mixture is None:
            return self.linear_.predict(X)
        return self._mixture.predict(*self._valid(X))[0]

    def interval(self, X: Matrix, level: float = 0.8) -> Matrix:
        if self._mixture is None:
            return self.linear_.interval(X, level)
        return self._mixture.follower.limits(*self._mixture.predict(*self._valid(X)), level)

    def partial_fit(self, X: Matrix, y: Vector) -> Self:
        X, y = _checked(X, y, self.n_features_in_)
        if self._mixture is None:
            self.linear_.partial_fit(X, y)
        else:
            for x, log_rt, rating in zip(X, self._times(X), y, strict=True):
                self._mixture.learn(x, log_rt, rating)
        return self

    def observe(self, X: Matrix) -> Self:
        if self._mixture is None:
            self.linear_.observe(X)
        else:
            for x, log_rt in zip(*self._valid(X), strict=True):
                self._mixture.learn(x, log_rt, np.nan)
        return self

    def calibrate_unordered(self, X: Matrix, y: Vector) -> Self:
        """Trials in no order have no history for the network, so the linear tracker is alone."""
        self._mixture = None
        self.linear_.calibrate_unordered(X, y)
        return self

    def start_day(self) -> Self:
        (self._mixture or self.linear_).start_day()
        return self

    def gain_from_more(self, n_trials: int) -> float:
        return self.linear_.gain_from_more(n_trials)

    def _valid(self, X: Matrix) -> tuple[Matrix, Vector]:
        X, _ = _checked(X, np.zeros(len(X)), self.n_features_in_)
        return X, self._times(X)

    def _times(self, X: Matrix) -> Vector:
        return X[:, self.rt_column_] if self.rt_column_ >= 0 else np.full(len(X), np.nan)


def own_trials_expert(n_features: int) -> Expert:
    """It learns what the network leaves from this person's trials alone."""
    tracker = LinearRegressor().without_sources(n_features + 1, _REST_LEVEL)
    return Expert(tracker, True, _LINEAR_SHARE)


class Mixture:
    """One person's network and experts, each weighted by the likelihood of its past errors."""

    def __init__(self, follower: BehaviourPredictor, experts: Sequence[Expert]) -> None:
        self.follower, self._experts = follower, experts
        self._log_shares = np.log([_NETWORK_SHARE, *(expert.share for expert in experts)])
        self._counts = np.array([True, *(not expert.needs_support for expert in experts)])
        self._errors, self._own_error, self._n = np.zeros(len(self._counts)), 0.0, 0.0
        self.weights = self._weights()

    def predict(self, X: Matrix, log_rt: Vector) -> tuple[Vector, Vector]:
        """Each row's rating, and the expected size of its error."""
        expected, sizes = self.follower.expect(log_rt)
        return self.weights @ self._guesses(
            X, expected, self.weights > 0
        ), sizes * self._shrinkage()

    def learn(self, x: Vector, log_rt: float, rating: float) -> None:
        """``rating`` is NaN if there is none."""
        expected, (size,) = self.follower.expect(np.array([log_rt]))
        if not np.isnan(rating):
            misses = (
                self._guesses(x[None], expected, np.ones(len(self.weights), bool))[:, 0] - rating
            )
            self.follower.count_error(
                (miss := float(self.weights @ misses)) / (size * self._shrinkage())
            )
            self._errors = _MEMORY * self._errors + misses**2
            self._own_error, self._n = _MEMORY * self._own_error + miss**2, _MEMORY * self._n + 1
            self.weights = self._weights()
        for expert in self._experts:
            inputs = expert.inputs(x[None], expected)
            if np.isnan(rating):
                expert.tracker.observe(inputs)
            else:
                expert.tracker.partial_fit(inputs, rating - expert.offset(expected))
        self.follower.add(log_rt, rating)

    def start_day(self) -> None:
        self.follower.start_day()
        for expert in self._experts:
            expert.tracker.start_day()

    def _guesses(self, X: Matrix, expected: Vector, wanted: Array) -> Matrix:
        guesses = np.tile(expected, (len(wanted), 1))
        for row, expert in enumerate(self._experts, 1):
            if wanted[row]:
                guesses[row] = expert.tracker.mean(expert.inputs(X, expected)) + expert.offset(
                    expected
                )
        return guesses.clip(0, 1)

    def _weights(self) -> Vector:
        usual = _USUAL_SQUARED_ERROR * _USUAL_TRIALS
        variance = (self._errors.min() + usual) / (self._n + _USUAL_TRIALS)
        leads = (self._errors[0] - self._errors) / (2 * variance)
        counts = self._counts | (leads > _SUPPORT)
        return np.asarray(softmax(np.where(counts, self._log_shares + _TRUST * leads, -np.inf)))

    def _shrinkage(self) -> float:
        """Of the errors, from the network's own to the mixture's."""
        usual = _USUAL_SQUARED_ERROR * _USUAL_TRIALS
        return float(np.sqrt((self._own_error + usual) / (self._errors[0] + usual)))
