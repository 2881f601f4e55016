"""The default method: the behaviour network, and the EEG on top of it. See docs/behaviour.md."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.base import Classes, Sources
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
from bci_desk.decoders.confidence.mixture import (
    LINEAR_SHARE,
    REST_LEVEL,
    REST_SHARE,
    Mixture,
    Tracker,
    own_trials_tracker,
)
from bci_desk.decoders.summaries import checked, mean_of_lab

_REST = "rest_"
_NO_COLUMN = -1


class StackedRegressor(ConfidenceDecoder):
    """Mixes the network with two trackers, by how well each has predicted this person.

    One tracker learns what the network leaves, and the other the rating itself. A model from a
    release that had no network is that second tracker alone, and predicts as it did then.

    Parameters
    ----------
    fewest_trials : int
        A source day with fewer rated trials is left out.
    rt_column : int or None
        The column of ``X`` that is ln(response time in s), which the network takes.
    simulated : bool
        Whether the sources are simulated. Their weights then count only once this person's own
        trials support them.
    n_bins : int
        It is 0 unless the features go area by area, with that many bins in time for each.
    """

    needs_sources = True
    keeps_days = True
    network_: Network | None
    rest_: LinearRegressor | None
    _stored_lab_mean = np.nan
    """For a model in a recording, which has no days to take it from."""

    def __init__(
        self,
        fewest_trials: int = 20,
        rt_column: int | None = None,
        simulated: bool = False,
        n_bins: int = 0,
    ) -> None:
        self.fewest_trials = fewest_trials
        self.rt_column = rt_column
        self.simulated = simulated
        self.n_bins = n_bins

    def settings(self) -> dict[str, float]:
        """The other parameters describe the sources, and are kept with the arrays."""
        return self._new_tracker().settings()

    def _new_tracker(self) -> LinearRegressor:
        return LinearRegressor(self.fewest_trials, self.n_bins)

    @property
    def source_days(self) -> RatingDays:
        return self.linear_.days_

    def pretrain(self, sources: Sources) -> Self:
        self.set_params(rt_column=sources.rt_column, simulated=sources.simulated)
        return self.fit(sources.X, sources.y, sources.days, sources.people, sources.choices)

    def fit(
        self,
        X: Matrix,
        y: Vector,
        days: Array | None = None,
        people: Array | None = None,
        choices: Array | None = None,
    ) -> Self:
        """``choices`` names what was chosen in each trial."""
        X, y = _checked(X, y)
        choices = np.full(len(y), "") if choices is None else np.asarray(choices)
        self.network_ = shipped_network()
        self.linear_ = self._new_tracker()
        long_days = self.linear_.long_days(y, days, people)
        episodes = [self._episode(X[rows], y[rows], choices[rows]) for rows, _ in long_days]
        expected_by_day, _ = self.network_.follow(episodes)

        rating_days = []
        rest_days = []
        for (rows, code), expected in zip(long_days, expected_by_day, strict=True):
            day = RatingDays.of(X[rows], y[rows], code)
            rating_days.append(day)
            unexplained = y[rows] - expected + REST_LEVEL
            rest = RatingDays.of(np.column_stack([X[rows], expected]), unexplained, code)
            rest_days.append(replace(rest, fingerprint=day.fingerprint, person=day.person))
        self.linear_.fit_days(rating_days)
        self.rest_ = self._new_tracker().fit_days(rest_days)
        return self._forget_person()

    def _episode(self, X: Matrix, y: Vector, choices: Array) -> Episode:
        """One day, as the network takes it."""
        seen: list[str] = []
        numbered = np.array([number_choice(choice, seen) for choice in choices.tolist()])
        return Episode(Person("", self._log_rts(X), numbered, y), y)

    def fit_merged(self, decoders: Sequence[Self], simulated: bool = False) -> Self:
        """What a network left says nothing of another network, so the last one's days count."""
        with_network = [decoder for decoder in decoders if decoder.network_]
        newest = (with_network or decoders)[-1]
        self.network_ = newest.network_
        self.rt_column = newest.rt_column
        self.simulated = simulated or any(decoder.simulated for decoder in decoders)
        all_days = [decoder.source_days for decoder in decoders]
        self.linear_ = self._new_tracker().fit_days(all_days)
        rest_days = [d.rest_.days_ for d in decoders if d.rest_ and d.network_ == self.network_]
        self.rest_ = self._new_tracker().fit_days(rest_days) if any(rest_days) else None
        return self._forget_person()

    def fit_without(self, code: str) -> Self:
        self.linear_.fit_without(code)
        if self.rest_:
            self.rest_.fit_without(code)
        return self._forget_person()

    def pretrained_arrays(self) -> dict[str, Array]:
        arrays = self.linear_.pretrained_arrays()
        if self.network_ and self.rest_:
            arrays |= {_REST + k: array for k, array in self.rest_.pretrained_arrays().items()}
            arrays |= self.network_.arrays()
            rt_column = _NO_COLUMN if self.rt_column is None else self.rt_column
            arrays["sources"] = np.array([rt_column, self.simulated], float)
        return arrays

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        self.linear_ = self._new_tracker().restore(arrays, n_features)
        self.network_ = None
        self.rest_ = None
        if "lab_mean" in arrays:
            self._stored_lab_mean = float(checked(arrays, "lab_mean", ()))
        if "sources" in arrays:
            rt_column, simulated = checked(arrays, "sources", (2,))
            if rt_column not in range(_NO_COLUMN, n_features):
                raise ValueError("its response time is none of its features")
            self.rt_column = None if rt_column == _NO_COLUMN else int(rt_column)
            self.simulated = bool(simulated)
            rest = {k.removeprefix(_REST): v for k, v in arrays.items() if k.startswith(_REST)}
            self.rest_ = self._new_tracker().restore(rest, n_features + 1)
            self.network_ = Network.read(arrays)
        return self._forget_person()

    @property
    def lab_mean(self) -> float:
        if self.simulated:
            return np.nan
        days = self.source_days
        return mean_of_lab(days.rating, days.person) if days else self._stored_lab_mean

    def _forget_person(self) -> Self:
        self.n_features_in_ = self.linear_.n_features_in_
        self.source_mean_ = self.linear_.source_mean_
        self._mixture: Mixture | None = None
        if self.network_ and self.rest_:
            trackers = [
                Tracker(self.rest_, REST_SHARE, of_rest=True, needs_support=self.simulated),
                Tracker(self.linear_, LINEAR_SHARE, of_rest=False, needs_support=self.simulated),
            ]
            if self.simulated:
                trackers.append(own_trials_tracker(self.n_features_in_))
            self._mixture = Mixture(BehaviourPredictor(self.network_, self.lab_mean), trackers)
        return self

    def behaviour_by(self, network: Network) -> BehaviourPredictor | None:
        """Its own, if that is ``network`` with the response time. Only this decoder teaches it."""
        is_same = self.network_ == network and self.rt_column is not None
        return self._mixture.behaviour if self._mixture and is_same else None

    def set_choice(self, choice: str) -> None:
        if self._mixture:
            self._mixture.behaviour.choice = choice

    def miss(self, log_rt: float, rating: float) -> None:
        if self._mixture:
            self._mixture.behaviour.add(np.nan if self.rt_column is None else log_rt, rating)

    def predict(self, X: Matrix) -> Vector:
        if self._mixture is None:
            return self.linear_.predict(X)
        X = self._valid(X)
        ratings, _ = self._mixture.predict(X, self._log_rts(X))
        return ratings

    def interval(self, X: Matrix, level: float = 0.8) -> Matrix:
        if self._mixture is None:
            return self.linear_.interval(X, level)
        X = self._valid(X)
        ratings, error_sizes = self._mixture.predict(X, self._log_rts(X))
        return self._mixture.behaviour.limits(ratings, error_sizes, level)

    def partial_fit(self, X: Matrix, y: Vector) -> Self:
        X, y = _checked(X, y, self.n_features_in_)
        if self._mixture is None:
            self.linear_.partial_fit(X, y)
        else:
            for x, log_rt, rating in zip(X, self._log_rts(X), y, strict=True):
                self._mixture.learn(x, log_rt, rating)
        return self

    def observe(self, X: Matrix) -> Self:
        X = self._valid(X)
        if self._mixture is None:
            self.linear_.observe(X)
        else:
            for x, log_rt in zip(X, self._log_rts(X), strict=True):
                self._mixture.observe(x, log_rt)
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

    def _valid(self, X: Matrix) -> Matrix:
        X, _ = _checked(X, np.zeros(len(X)), self.n_features_in_)
        return X

    def _log_rts(self, X: Matrix) -> Vector:
        return np.full(len(X), np.nan) if self.rt_column is None else X[:, self.rt_column]
