"""A trial's features, arranged by the signal and the moment that their names give."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.recipe import LOG_RT

_SIGNAL_AND_MOMENT = re.compile(r"(.+?) ([-+]?\d.*|\w+)")


class FeatureGrid(NamedTuple):
    signals: list[str]
    moments: list[str]
    values: Matrix
    """Shape (n_moments, n_signals). It is NaN where the recipe has no such feature."""


def feature_grid(names: Sequence[str], features: Vector) -> FeatureGrid:
    """Without the response time."""
    cells = {}
    for name, value in zip(names, features.tolist(), strict=True):
        if name != LOG_RT:
            parts = _SIGNAL_AND_MOMENT.fullmatch(name)
            cells[(parts[1], parts[2]) if parts else (name, "")] = value
    signals = list(dict.fromkeys(signal for signal, _ in cells))
    moments = list(dict.fromkeys(moment for _, moment in cells))
    values = [[cells.get((signal, moment), np.nan) for signal in signals] for moment in moments]
    return FeatureGrid(signals, moments, np.reshape(values, (len(moments), len(signals))))
