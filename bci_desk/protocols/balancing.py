"""Sharing out the conditions among a block's trials."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def dealt(
    values: Sequence[T], kinds: Sequence[tuple[Any, ...]], rng: np.random.Generator
) -> list[T]:
    """One of the values for each trial, like cards that are dealt round a table.

    Each value is as frequent as any other, give or take one. That also holds among the trials
    whose ``kinds`` begin alike, so the most important property comes first in a kind.
    """
    trials = sorted(rng.permutation(len(kinds)).tolist(), key=lambda trial: kinds[trial])
    turns = np.resize(rng.permutation(len(values)), len(kinds))
    return [values[turns[place]] for place in np.argsort(trials)]
