"""Contrasts pair people by their codes, and give no interval that the data cannot."""

import numpy as np
import pytest
from scipy import stats

from bci_desk.evaluation.contrasts import contrast
from bci_desk.evaluation.statistics import Estimate


def people(**values):
    return {code: Estimate(value) for code, value in values.items()}


def test_a_paired_contrast_is_of_those_who_have_both_values():
    first = people(a=1.0, b=5.0, c=9.0, d=100.0, e=3.0)
    second = people(c=12.0, b=7.0, a=2.0, e=np.nan, f=-50.0)
    result = contrast(first, second)
    half = stats.t.ppf(0.975, 2) / np.sqrt(3)
    assert result.difference == pytest.approx((2, 2 - half, 2 + half))
    assert result.p == pytest.approx(stats.ttest_1samp([1, 2, 3], 0).pvalue)
    assert (result.first.value, result.second.value, result.n_first) == (5, 7, 3)


def test_a_contrast_between_people_is_welchs():
    result = contrast(people(a=1.0, b=2.0, c=4.0), people(d=5.0, e=9.0), paired=False)
    expected = stats.ttest_ind([5, 9], [1, 2, 4], equal_var=False)
    assert result.p == pytest.approx(expected.pvalue)
    assert result.difference == pytest.approx((7 - 7 / 3, *expected.confidence_interval()))


@pytest.mark.parametrize(
    ("first", "second", "paired", "difference"),
    [
        (people(a=1.0), people(a=3.0), True, 2),
        (people(a=1.0), people(b=3.0), True, np.nan),
        (people(a=0.1, b=0.2), people(a=0.4, b=0.5), True, 0.3),
        (people(a=1.0), people(b=2.0, c=4.0), False, 2),
    ],
)
def test_without_spread_or_people_there_is_no_test(first, second, paired, difference):
    result = contrast(first, second, paired)
    assert result.difference.value == pytest.approx(difference, nan_ok=True)
    assert np.isnan([result.p, result.difference.low, result.difference.high]).all()
