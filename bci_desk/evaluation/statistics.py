"""Comparing methods over participants."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from scipy import stats

from bci_desk.core.types import Vector

Key = TypeVar("Key")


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
    p = [stats.wilcoxon(own[own != 0] if drop_ties else own).pvalue for own in kept.values()]
    tests = zip(kept, p, stats.false_discovery_control(p) if p else [], strict=True)
    return {key: Comparison(kept[key].mean(), *values) for key, *values in tests}
