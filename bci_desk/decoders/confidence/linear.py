"""Confidence from a learnt prior and a Kalman update after every rating: docs/tracking.md."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.base import Classes
from bci_desk.decoders.confidence.base import ConfidenceDecoder, _checked
from bci_desk.decoders.confidence.days import ERROR_EDGES, RatingDays, count_errors
from bci_desk.decoders.confidence.filter_bank import FilterBank
from bci_desk.decoders.confidence.prior import RatingPrior
from bci_desk.decoders.scaling import RunningScale
from bci_desk.decoders.summaries import checked, each_day

_SOURCE_ERROR_TRIALS = 50
_BATCH = 64


class LinearRegressor(ConfidenceDecoder):
    """Follows one person's weights and drifting rating bias, starting from other people's.

    A source day with fewer than ``fewest_trials`` is left out, as its summary would come close
    to giving its trials away. ``predict`` and ``interval`` treat every row as the next trial.
    ``n_bins`` is 0 unless the features go area by area, with that many bins in time for each.
    """

    needs_sources = True
    keeps_days = True

    def __init__(self, fewest_trials: int = 20, n_bins: int = 0) -> None:
        self.fewest_trials = fewest_trials
        self.n_bins = n_bins

    def settings(self) -> dict[str, float]:
        of_waves = {"n_bins": self.n_bins} if self.n_bins else {}
        return {"fewest_trials": self.fewest_trials, **of_waves}

    def fit(
        self, X: Matrix, y: Vector, days: Array | None = None, people: Array | None = None
    ) -> Self:
        """Without ``people``, every day is taken for another person's."""
        X, y = _checked(X, y)
        long_days = self.long_days(y, days, people)
        return self.fit_days([RatingDays.of(X[rows], y[rows], code) for rows, code in long_days])

    def long_days(
        self, y: Vector, days: Array | None, people: Array | None
    ) -> list[tuple[Array, str | None]]:
        """The rows and the participant of each day that is long enough."""
        days = np.zeros(len(y), int) if days is None else np.asarray(days)
        people = None if people is None else np.asarray(people)
        if days.shape != y.shape or (people is not None and people.shape != y.shape):
            raise ValueError(f"days and people must have one entry for each of {len(y)} trials.")
        fewest = max(self.fewest_trials, 2)
        long_days = [(rows, code) for rows, code in each_day(days, people) if len(rows) >= fewest]
        if not long_days:
            raise DeskError(
                f"Tracking learns from other participants' days of at least {fewest} rated "
                "trials, and there is none. Add longer days, or use single-subject."
            )
        return long_days

    @property
    def source_days(self) -> RatingDays:
        return self.days_

    def fit_merged(self, decoders: Sequence[Self], simulated: bool = False) -> Self:
        """Fit on the days that ``decoders`` were fitted on."""
        return self.fit_days([decoder.days_ for decoder in decoders])

    def fit_without(self, code: str) -> Self:
        return self.fit_days([self.days_.without(code)])

    def without_sources(self, n_features: int, level: float) -> Self:
        """Take the place of ``fit``, for ratings that are known to lie around ``level``."""
        self.prior_ = RatingPrior.vague(n_features, level)
        self.n_features_in_ = n_features
        return self._forget_person()

    def fit_days(self, summaries: Sequence[RatingDays]) -> Self:
        self.days_ = RatingDays.pooled(summaries)
        self.prior_ = RatingPrior.learn(self.days_, self.n_bins)
        self.n_features_in_ = len(self.prior_.weights)
        self.source_mean_ = np.array(np.average(self.days_.rating, weights=self.days_.counts))
        return self._forget_person()

    def pretrained_arrays(self) -> dict[str, Array]:
        return {"source_mean": self.source_mean_, **self.prior_.arrays(), **self.days_.arrays()}

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        prior = RatingPrior.read(arrays, RatingPrior.shapes(n_features))
        prior.require_covariances()
        if not np.isclose(prior.error_shares.sum(), 1):
            raise ValueError("its shares of errors do not add up to 1")
        self.days_ = RatingDays.read(arrays, RatingDays.shapes(n_features))
        self.source_mean_ = checked(arrays, "source_mean", ())
        self.prior_ = prior
        self.n_features_in_ = n_features
        return self._forget_person()

    def _forget_person(self) -> Self:
        self.filters_ = FilterBank(self.prior_)
        self.scale_ = RunningScale(self.prior_.centre, self.prior_.variance)
        self.error_counts_ = _SOURCE_ERROR_TRIALS * self.prior_.error_shares
        return self

    def partial_fit(self, X: Matrix, y: Vector) -> Self:
        X, y = self._valid(X, y)
        for x, rating in zip(X, y, strict=True):
            mean, spread = self.filters_.learn(self.scale_(x), rating)
            self._count_errors(rating, mean, spread)
            self._pass(x)
        return self

    def observe(self, X: Matrix) -> Self:
        for x in self._valid(X)[0]:
            self._pass(x)
        return self

    def calibrate_unordered(self, X: Matrix, y: Vector) -> Self:
        X, y = self._valid(X, y)
        if len(y):
            self.scale_.add_sample(X)
        for rows in (slice(start, start + _BATCH) for start in range(0, len(y), _BATCH)):
            predicted = self.filters_.learn_unordered(self.scale_(X[rows]), y[rows])
            self._count_errors(y[rows], *predicted)
        return self

    def start_day(self) -> Self:
        check_is_fitted(self)
        self.filters_.next_day()
        self.scale_ = RunningScale(self.scale_.centre, self.scale_.variance)
        return self

    def interval(self, X: Matrix, level: float = 0.8) -> Matrix:
        """Ratings are stepped and bounded, so widths come from past errors, not a normal curve."""
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1; got {level}.")
        X, _ = self._valid(X)
        shares = np.append(0, self.error_counts_.cumsum() / self.error_counts_.sum())
        reach = np.interp(level, shares, ERROR_EDGES) * self.filters_.spread(self.scale_(X))
        return np.clip(self.predict(X)[:, None] + np.outer(reach, [-1, 1]), 0.0, 1.0)

    def gain_from_more(self, n_trials: int) -> float:
        check_is_fitted(self)
        if n_trials < 0:
            raise ValueError(f"n_trials cannot be negative; got {n_trials}.")
        return self.filters_.gain_from_more(n_trials)

    def mean(self, X: Matrix) -> Vector:
        """``predict`` without its checks, and not cut to the scale."""
        return self.filters_.mean(self.scale_(X))

    _predict = mean

    def _count_errors(self, rating: Vector, mean: Vector | float, spread: Vector | float) -> None:
        sizes = np.abs(rating - np.clip(mean, 0, 1)) / spread
        self.error_counts_ += count_errors(np.atleast_1d(sizes))

    def _pass(self, x: Vector) -> None:
        self.scale_.add(x)
        self.filters_.next_trial()

    def _valid(self, X: Matrix, y: Vector | None = None) -> tuple[Matrix, Vector]:
        check_is_fitted(self)
        return _checked(X, np.zeros(len(X)) if y is None else y, self.n_features_in_)
