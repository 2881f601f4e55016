"""The behaviour network and the EEG's trackers, mixed for one person: docs/behaviour.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.decoders.confidence.behaviour import BehaviourPredictor
from bci_desk.decoders.confidence.linear import LinearRegressor

REST_LEVEL = 0.5
"""A tracker's ratings lie from 0 to 1, so what the network leaves is shifted by this."""
# The weights before the first rating.
NETWORK_SHARE = 0.3
REST_SHARE = 0.55
LINEAR_SHARE = 0.15

_TRUST = 0.5
_MEMORY = 0.997
_SUPPORT = np.log(50)
"""The log likelihood ratio from which a person's own trials support simulated weights."""
# Every sum of squared errors starts as if from a few usual trials.
_USUAL_TRIALS = 3
_USUAL_ERRORS = 0.05 * _USUAL_TRIALS


@dataclass(frozen=True)
class Tracker:
    """It tracks the rating itself, or the rest that the network's ``expected`` rating leaves."""

    regressor: LinearRegressor
    share: float
    of_rest: bool
    needs_support: bool = False

    def predict(self, X: Matrix, expected: Vector) -> Vector:
        return self.regressor.mean(self._inputs(X, expected)) + self._offset(expected)

    def learn(self, X: Matrix, expected: Vector, rating: float) -> None:
        self.regressor.partial_fit(self._inputs(X, expected), rating - self._offset(expected))

    def observe(self, X: Matrix, expected: Vector) -> None:
        self.regressor.observe(self._inputs(X, expected))

    def _inputs(self, X: Matrix, expected: Vector) -> Matrix:
        # EEG that repeats the network must not count twice, so the network's guess is a feature.
        return np.column_stack([X, expected]) if self.of_rest else X

    def _offset(self, expected: Vector) -> Vector:
        return expected - REST_LEVEL if self.of_rest else np.zeros(len(expected))


def own_trials_tracker(n_features: int) -> Tracker:
    """It learns what the network leaves from this person's trials alone."""
    regressor = LinearRegressor().without_sources(n_features + 1, REST_LEVEL)
    return Tracker(regressor, LINEAR_SHARE, of_rest=True)


class Mixture:
    """Each member is weighted by the likelihood of its past errors.

    The members are the network, which is always the first, and the trackers.
    """

    def __init__(self, behaviour: BehaviourPredictor, trackers: Sequence[Tracker]) -> None:
        self.behaviour = behaviour
        self._trackers = trackers
        self._log_shares = np.log([NETWORK_SHARE, *(tracker.share for tracker in trackers)])
        self._needs_support = np.array([False, *(tracker.needs_support for tracker in trackers)])
        # Sums of squared errors, and of trials, in which old trials fade.
        self._member_errors = np.zeros(1 + len(trackers))
        self._mixture_error = 0.0
        self._n_trials = 0.0
        self.weights = self._weights()

    def predict(self, X: Matrix, log_rt: Vector) -> tuple[Vector, Vector]:
        """Each row's rating, and the expected size of its error."""
        expected, error_sizes = self.behaviour.expect(log_rt)
        ratings = self.weights @ self._predictions(X, expected, wanted=self.weights > 0)
        return ratings, error_sizes * self._shrinkage()

    def learn(self, x: Vector, log_rt: float, rating: float) -> None:
        """``rating`` is NaN if there is none."""
        if np.isnan(rating):
            self.observe(x, log_rt)
            return
        expected, error_sizes = self.behaviour.expect(np.array([log_rt]))
        everyone = np.ones(len(self.weights), bool)
        member_misses = self._predictions(x[None], expected, everyone)[:, 0] - rating
        miss = float(self.weights @ member_misses)
        self.behaviour.count_error(miss / (error_sizes[0] * self._shrinkage()))

        self._member_errors = _MEMORY * self._member_errors + member_misses**2
        self._mixture_error = _MEMORY * self._mixture_error + miss**2
        self._n_trials = _MEMORY * self._n_trials + 1
        self.weights = self._weights()

        for tracker in self._trackers:
            tracker.learn(x[None], expected, rating)
        self.behaviour.add(log_rt, rating)

    def observe(self, x: Vector, log_rt: float) -> None:
        expected, _ = self.behaviour.expect(np.array([log_rt]))
        for tracker in self._trackers:
            tracker.observe(x[None], expected)
        self.behaviour.add(log_rt, np.nan)

    def start_day(self) -> None:
        self.behaviour.start_day()
        for tracker in self._trackers:
            tracker.regressor.start_day()

    def _predictions(self, X: Matrix, expected: Vector, wanted: Mask) -> Matrix:
        """Shape (n_members, n_trials). A member that is not wanted repeats the network."""
        predictions = np.tile(expected, (len(wanted), 1))
        for row, tracker in enumerate(self._trackers, 1):
            if wanted[row]:
                predictions[row] = tracker.predict(X, expected)
        return predictions.clip(0, 1)

    def _weights(self) -> Vector:
        network_error = self._member_errors[0]
        variance = (self._member_errors.min() + _USUAL_ERRORS) / (self._n_trials + _USUAL_TRIALS)
        leads = (network_error - self._member_errors) / (2 * variance)
        counts = ~self._needs_support | (leads > _SUPPORT)
        return np.asarray(softmax(np.where(counts, self._log_shares + _TRUST * leads, -np.inf)))

    def _shrinkage(self) -> float:
        """Of the errors, from the network's own to the mixture's."""
        network_error = self._member_errors[0]
        return float(
            np.sqrt((self._mixture_error + _USUAL_ERRORS) / (network_error + _USUAL_ERRORS))
        )
