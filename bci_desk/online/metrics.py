"""Scores of arrays. One that is undefined is NaN.

Equations are those of Tremmel et al. (2022) unless another paper is named. AUC and balanced
accuracy are computed here because the desk redraws 100 of each after every trial, and
scikit-learn's checks of its input would take longer than a frame.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bci_desk.core.types import Array, Mask, Matrix, Vector

_NO_SPREAD = 1e-12


def nmse(predicted: Vector, reported: Vector) -> float:
    """Equation 3: squared error over the ratings' own squared deviation."""
    if len(reported) < 2 or np.ptp(reported) < _NO_SPREAD:
        return np.nan
    return float(np.mean((predicted - reported) ** 2) / reported.var())


def mae(predicted: Vector, reported: Vector) -> float:
    return float(np.mean(np.abs(predicted - reported))) if len(reported) else np.nan


def pearson_r(predicted: Vector, reported: Vector) -> float:
    """Equation 6; 0 for a constant prediction, as in the paper."""
    if len(reported) < 3 or np.ptp(reported) < _NO_SPREAD:
        return np.nan
    return float(np.corrcoef(predicted, reported)[0, 1]) if np.ptp(predicted) > _NO_SPREAD else 0.0


def fisher_ratio(predicted: Vector, correct: Mask) -> float:
    """Equation 5: how well predictions separate correct from incorrect decisions."""
    groups = (predicted[correct], predicted[~correct])
    if min(map(len, groups)) < 2:
        return np.nan
    between = sum(len(group) * (group.mean() - predicted.mean()) ** 2 for group in groups)
    within = sum(len(group) * group.var() for group in groups)
    return float(between / within) if within > _NO_SPREAD else 0.0


def metacognitive_accuracy(confidence: Vector, correct: Mask) -> float:
    """MCA: the median of equation 2 of Fernandez-Vargas et al. (2021)."""
    return float(np.median(1 - np.abs(confidence - correct))) if len(correct) else np.nan


def confidence_delta(confidence: Vector, correct: Mask) -> float:
    """cΔ: equation 3 of Fernandez-Vargas et al. (2021)."""
    if correct.all() or not correct.any():
        return np.nan
    return float(confidence[correct].mean() - confidence[~correct].mean())


def calibration_offset(confidence: Vector, correct: Mask) -> float:
    """Equation 4 of Fernandez-Vargas et al. (2021)."""
    return float(abs(confidence.mean() - correct.mean())) if len(correct) else np.nan


def balanced_accuracy(decided: Array, true: Array) -> float:
    """The mean recall over the classes that occur, if two or more do."""
    recalls = [np.mean(decided[true == name] == name) for name in np.unique(true)]
    return float(np.mean(recalls)) if len(recalls) > 1 else np.nan


def auc(probabilities: Matrix, true: Array) -> float:
    """The mean of each class's AUC against the rest. ``true`` holds column numbers."""
    areas = []
    for column in np.unique(true):
        inside, n = true == column, np.sum(true == column)
        if n < len(true):
            ranks = stats.rankdata(probabilities[:, column])
            areas.append((ranks[inside].mean() - (n + 1) / 2) / (len(true) - n))
    return float(np.mean(areas)) if areas else np.nan


def defined_mean(values: ArrayLike) -> Any:
    """The mean over the first axis, without NaN. It is NaN where every value is."""
    known = np.isfinite(values := np.asarray(values))
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)
