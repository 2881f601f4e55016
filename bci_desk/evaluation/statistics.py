"""Comparing methods over participants."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from bci_desk.core.types import Matrix, Vector

Key = TypeVar("Key")
_FEWEST_FOR_FRIEDMAN = 3


class Estimate(NamedTuple):
    """A value and the limits of its 95% confidence interval. What is not known is NaN."""

    value: float
    low: float = np.nan
    high: float = np.nan


UNKNOWN = Estimate(np.nan)


class Comparison(NamedTuple):
    """A Wilcoxon signed-rank test. ``q`` is ``p`` after Benjamini and Hochberg's correction."""

    difference: float
    p: float
    q: float

    @property
    def significant(self) -> bool:
        return bool(self.q < 0.05)


def compare(differences: Mapping[Key, Vector], drop_ties: bool = False) -> dict[Key, Comparison]:
    """Test each set of paired differences that is not all zero, and correct over all of them."""
    kept = {key: own for key, own in differences.items() if len(own) > 1 and own.any()}
    p = [scipy.stats.wilcoxon(own[own != 0] if drop_ties else own).pvalue for own in kept.values()]
    tests = zip(kept, p, scipy.stats.false_discovery_control(p) if p else [], strict=True)
    return {key: Comparison(kept[key].mean(), *values) for key, *values in tests}


def mean_interval(values: Sequence[float]) -> Estimate:
    """The mean of the defined values."""
    known = np.array([value for value in values if not np.isnan(value)])
    if len(known) < 2:
        return Estimate(float(known[0])) if len(known) else UNKNOWN
    half = scipy.stats.t.ppf(0.975, len(known) - 1) * scipy.stats.sem(known)
    return Estimate(known.mean(), known.mean() - half, known.mean() + half)


def over_people(estimates: Iterable[Estimate]) -> Estimate:
    """The mean of the defined values. A single one keeps its own interval."""
    known = [estimate for estimate in estimates if not np.isnan(estimate.value)]
    return known[0] if len(known) == 1 else mean_interval([own.value for own in known])


def friedman_p(values: Matrix) -> float:
    """Of (n_people, n_conditions), without people who lack one. NaN with under three of either."""
    complete = values[np.isfinite(values).all(axis=1)]
    if min(complete.shape) < _FEWEST_FOR_FRIEDMAN or not np.ptp(complete, axis=1).any():
        return np.nan
    return float(scipy.stats.friedmanchisquare(*complete.T).pvalue)
