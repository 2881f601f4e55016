"""ERPs by the four confidence levels of Fernandez-Vargas et al. (2021)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bci_desk.core.types import Vector
from bci_desk.evaluation.loop import Outcome

LEVELS = ("Low", "Mid", "High", "Sure")
_UPPER_BOUNDS = (0.35, 0.65, 0.95)
_SMOOTHING_SAMPLES = 3.0


@dataclass(frozen=True)
class Erp:
    level: str
    n: int
    microvolts: Vector


def erps_by_level(outcomes: Sequence[Outcome]) -> list[Erp]:
    """Lightly smoothed means, for the levels that have a trial."""
    waves: dict[str, list[Vector]] = {level: [] for level in LEVELS}
    for outcome in outcomes:
        if outcome.erp is not None and outcome.label is not None:
            waves[LEVELS[np.searchsorted(_UPPER_BOUNDS, outcome.label)]].append(outcome.erp)
    return [
        Erp(
            level, len(found), ndimage.gaussian_filter1d(np.mean(found, axis=0), _SMOOTHING_SAMPLES)
        )
        for level, found in waves.items()
        if found
    ]
