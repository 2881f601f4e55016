"""The rating from the response time alone: a straight line through this person's rated trials."""

import math

_USUAL_SLOPE = -0.15
"""Of the rating on log rt."""
_USUAL_SQUARES = 2.0
"""The usual slope counts like some 15 trials, whose log rt has this sum of squared deviations."""


class RtLine:
    def __init__(self, first_guess: float) -> None:
        self._n_trials = 0
        self._mean_log_rt = 0.0
        self._mean_rating = first_guess
        self._squares = _USUAL_SQUARES
        self._products = _USUAL_SLOPE * _USUAL_SQUARES

    def predict(self, log_rt: float) -> float | None:
        if math.isnan(log_rt):
            return None
        slowness = log_rt - self._mean_log_rt if self._n_trials else 0.0
        rating = self._mean_rating + self._products / self._squares * slowness
        return min(max(rating, 0.0), 1.0)

    def learn(self, log_rt: float, rating: float) -> None:
        """Welford's update."""
        if math.isnan(log_rt):
            return
        self._n_trials += 1
        slowness = log_rt - self._mean_log_rt
        self._mean_log_rt += slowness / self._n_trials
        self._mean_rating += (rating - self._mean_rating) / self._n_trials
        self._squares += slowness * (log_rt - self._mean_log_rt)
        self._products += slowness * (rating - self._mean_rating)
