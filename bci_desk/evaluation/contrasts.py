"""The difference between two sets of people's values: by day, by condition or by method."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from bci_desk.evaluation.statistics import UNKNOWN, Estimate, over_people

ByPerson = Mapping[str, Estimate]


class Contrast(NamedTuple):
    """All of it is over the people who are compared."""

    first: Estimate
    second: Estimate
    difference: Estimate
    """The second minus the first."""
    p: float
    n_first: int
    n_second: int


def contrast(first: ByPerson, second: ByPerson, paired: bool = True) -> Contrast:
    """By Student's paired t test on the people who have both values, or else by Welch's test."""
    first = _defined(first)
    second = _defined(second)
    if paired:
        first = {person: own for person, own in first.items() if person in second}
        second = {person: second[person] for person in first}
    firsts = list(first.values())
    seconds = list(second.values())
    difference, p = _test([own.value for own in firsts], [own.value for own in seconds], paired)
    return Contrast(
        over_people(firsts), over_people(seconds), difference, p, len(firsts), len(seconds)
    )


def _defined(values: ByPerson) -> ByPerson:
    return {person: own for person, own in values.items() if not np.isnan(own.value)}


def _test(first: list[float], second: list[float], paired: bool) -> tuple[Estimate, float]:
    if not (first and second):
        return UNKNOWN, np.nan
    difference = float(np.mean(second) - np.mean(first))
    varying = [np.subtract(second, first)] if paired else [first, second]
    has_spread = any(not np.allclose(values, values[0]) for values in varying)
    if min(len(first), len(second)) < 2 or not has_spread:
        return Estimate(difference), np.nan
    with warnings.catch_warnings(action="ignore"):  # one of two groups may have no spread
        if paired:
            test = scipy.stats.ttest_rel(second, first)
        else:
            test = scipy.stats.ttest_ind(second, first, equal_var=False)
    return Estimate(difference, *test.confidence_interval()), float(test.pvalue)
