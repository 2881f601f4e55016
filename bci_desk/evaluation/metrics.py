"""The scores of Tremmel et al. (2022), section 3.7. A score that is undefined is NaN."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from bci_desk.core.types import Mask, Vector
from bci_desk.evaluation.loop import Outcome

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


@dataclass(frozen=True)
class Scores:
    n: int
    nmse: float
    mae: float
    r: float
    fdr: float
    baseline_nmse: float
    baseline_mae: float
    baseline_r: float
    baseline_fdr: float


def scored(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The trials that have both a prediction and a rating that counts."""
    return [o for o in outcomes if o.prediction is not None and o.label is not None]


def columns(outcomes: Sequence[Outcome]) -> tuple[Vector, Vector, Vector]:
    """Prediction, baseline and rating of the scored trials."""
    rows = [(o.prediction, o.baseline, o.label) for o in scored(outcomes)]
    predicted, baseline, reported = np.array(rows, float).reshape(-1, 3).T
    return predicted, baseline, reported


def score(outcomes: Sequence[Outcome]) -> Scores:
    predicted, baseline, reported = columns(outcomes)
    known = np.array([o.correct is not None for o in scored(outcomes)], bool)
    correct = np.array([bool(o.correct) for o in scored(outcomes)], bool)[known]

    def four(values: Vector) -> tuple[float, float, float, float]:
        errors = nmse(values, reported), mae(values, reported)
        return *errors, pearson_r(values, reported), fisher_ratio(values[known], correct)

    return Scores(len(reported), *four(predicted), *four(baseline))


def mean_scores(people: Sequence[Scores]) -> Scores:
    """Each score's mean over the people for whom it is defined; ``n`` is the total."""
    table = np.ma.masked_invalid([astuple(scores)[1:] for scores in people])
    return Scores(sum(scores.n for scores in people), *table.mean(axis=0).filled(np.nan).tolist())


def running_mae(outcomes: Sequence[Outcome]) -> tuple[Vector, Vector]:
    """The learning curve: mean error so far after each scored trial, of model and baseline."""
    predicted, baseline, reported = columns(outcomes)
    counts = np.arange(1, len(reported) + 1)
    model, naive = (np.cumsum(np.abs(v - reported)) / counts for v in (predicted, baseline))
    return model, naive


def show(value: float | None, digits: int = 2) -> str:
    return "n/a" if value is None or np.isnan(value) else f"{value:.{digits}f}"
