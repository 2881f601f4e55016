"""Intervals that widen with the time since the last rating: docs/fewer-ratings.md."""

import math

_DRIFT = 0.15
"""On the scale from 0 to 1: how far an interval must reach for an unseen drift, in the long run."""
_HALF_TRIALS = 20
"""The drift has half of its variance after this many trials."""
_FREE_TRIALS = 3
"""Even where every trial is rated, a few in a row may lack a rating."""


def widened(limits: tuple[float, float], rating: float, n_unrated: int) -> tuple[float, float]:
    """A decoder learns its errors from rated trials, so it cannot know how a person has drifted.

    ``rating`` is the predicted one, and ``n_unrated`` counts the trials since the last real one.
    """
    n_unseen = n_unrated - _FREE_TRIALS
    if n_unseen <= 0:
        return limits
    drift = _DRIFT * math.sqrt(n_unseen / (n_unseen + _HALF_TRIALS))
    low, high = limits
    below = math.hypot(rating - low, drift)
    above = math.hypot(high - rating, drift)
    return max(rating - below, 0.0), min(rating + above, 1.0)
