"""Scoring outcomes, each score beside its baseline's. One that is undefined is NaN.

Equations are those of Tremmel et al. (2022) unless another paper is named. AUC and balanced
accuracy are computed here because the desk redraws 100 of each after every trial, and
scikit-learn's checks of its input would take longer than a frame.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.online.columns import Columns
from bci_desk.online.trials import Outcome, predicted

_NO_SPREAD = 1e-12
NMSE = "NMSE"
AUC = "AUC"
BALANCED = "balanced accuracy"
WITHOUT_EEG = "without EEG"
WITH_EOG = "behaviour and EOG"
RT_ALONE = "response time alone"
_MOST_POINTS = 100
RATING_SCORES = {
    "The baseline": "predicts the mean of the ratings that it was given.",
    "Response time alone": "takes a faster answer for a surer one.",
    NMSE: "is the mean squared error divided by the variance of the ratings. Lower is better.",
    "MAE": "is the mean absolute error, on a scale of 0 to 1. Lower is better.",
    "r": "is the correlation between predictions and ratings. Higher is better.",
    "FDR": (
        "is Fisher's discriminant ratio, not the false discovery rate. It says how well the "
        "predictions separate correct from wrong decisions. Higher is better."
    ),
}
CLASS_SCORES = {
    AUC: "is the area under the ROC curve. Guessing gives 0.5, and a perfect model 1.",
    "Balanced accuracy": "is the share of right decisions within each class, averaged.",
    "Accuracy": (
        "is the share of right decisions. Its baseline always chooses the most common class so far."
    ),
}


def explained(scores: Mapping[str, str]) -> list[str]:
    return [f"{name} {meaning}" for name, meaning in scores.items()]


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
    is_varied = np.ptp(predicted) > _NO_SPREAD
    return float(np.corrcoef(predicted, reported)[0, 1]) if is_varied else 0.0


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
    present = np.unique(true)
    if len(present) < 2 or np.isnan(probabilities).any():
        return np.nan
    areas = []
    for column in present:
        members = np.sort(probabilities[true == column, column])
        others = np.sort(probabilities[true != column, column])
        n_below = others.searchsorted(members, "left").mean()
        n_below_or_tied = others.searchsorted(members, "right").mean()
        areas.append((n_below + n_below_or_tied) / 2 / len(others))
    return float(np.mean(areas))


def defined_mean(values: ArrayLike) -> Any:
    """The mean over the first axis, without NaN. It is NaN where every value is."""
    values = np.asarray(values)
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)


@dataclass(frozen=True)
class Scores:
    """By the score's name. The first is the one by which methods are compared."""

    n: int
    model: dict[str, float]
    baseline: dict[str, float]
    controls: dict[str, float] = field(default_factory=dict)
    """The main score of each control, which does without the EEG."""
    coverage: float = np.nan
    """The share of ratings that fell inside their 80% interval."""
    rt_alone: dict[str, float] = field(default_factory=dict)
    """The scores of response time alone. It is empty without response times."""

    @property
    def main(self) -> str:
        return next(iter(self.model))

    @property
    def beats_baseline(self) -> bool:
        lead = self.model[self.main] - self.baseline[self.main]
        return bool(lead < 0 if self.main == NMSE else lead > 0)


def rating_columns(outcomes: Sequence[Outcome]) -> tuple[Vector, Vector, Vector]:
    """Prediction, baseline and rating of the scored trials."""
    model, baseline, reported = Columns.of(outcomes).labels.T
    return model, baseline, reported


def score(outcomes: Sequence[Outcome], classes: Sequence[str] = ()) -> Scores:
    return score_columns(Columns.of(outcomes, classes))


def score_columns(columns: Columns) -> Scores:
    return _class_scores(columns) if columns.classes else _rating_scores(columns)


def rating_metrics(values: Vector, reported: Vector, correct: Vector) -> dict[str, float]:
    """``correct`` is 1, 0 or NaN."""
    known = ~np.isnan(correct)
    return {
        NMSE: nmse(values, reported),
        "MAE": mae(values, reported),
        "r": pearson_r(values, reported),
        "FDR": fisher_ratio(values[known], correct[known] == 1),
    }


def _rating_scores(columns: Columns) -> Scores:
    predictions, baselines, reported = np.ascontiguousarray(columns.labels.T)
    return Scores(
        n=len(columns),
        model=rating_metrics(predictions, reported, columns.correct),
        baseline=rating_metrics(baselines, reported, columns.correct),
        controls={name: nmse(ratings, reported) for name, ratings in columns.controls.items()},
        coverage=float(defined_mean(columns.inside)),
        rt_alone=_rt_alone_scores(columns, reported),
    )


def _rt_alone_scores(columns: Columns, reported: Vector) -> dict[str, float]:
    """The errors need a scale, so they are those of a line that was learnt trial by trial."""
    scores = rt_alone_metrics(columns.log_rt, reported, columns.correct)
    known = ~np.isnan(columns.rating_by_rt)
    if not known.any():
        return scores
    by_line = columns.rating_by_rt[known]
    return {NMSE: nmse(by_line, reported[known]), "MAE": mae(by_line, reported[known]), **scores}


def rt_alone_metrics(log_rt: Vector, reported: Vector, correct: Vector) -> dict[str, float]:
    """Of the times themselves: a line that is still being learnt would weaken this rival."""
    timed = ~np.isnan(log_rt)
    if not timed.any():
        return {}
    metrics = rating_metrics(-log_rt[timed], reported[timed], correct[timed])
    return {name: metrics[name] for name in ("r", "FDR")}


def _class_scores(columns: Columns) -> Scores:
    decided, commonest, true = columns.labels.T
    n_classes = len(np.unique(true))
    model = {
        AUC: auc(columns.probabilities, true),
        BALANCED: balanced_accuracy(decided, true),
        "accuracy": _accuracy(decided, true),
    }
    baseline = {
        AUC: 0.5 if n_classes > 1 else np.nan,
        BALANCED: 1 / n_classes if n_classes > 1 else np.nan,
        "accuracy": _accuracy(commonest, true),
    }
    controls = {name: auc(chances, true) for name, chances in columns.controls.items()}
    if controls.get(WITHOUT_EEG, 1) < baseline[AUC]:
        # Class rates that are still being learnt do worse than guessing, which is no EEG effect.
        controls[WITHOUT_EEG] = baseline[AUC]
    return Scores(len(true), model, baseline, controls)


def _accuracy(decided: Array, true: Array) -> float:
    return float(np.mean(decided == true)) if len(true) else np.nan


def metacognition(outcomes: Sequence[Outcome]) -> dict[str, dict[str, float]]:
    """How well each confidence follows correctness. Predictions need no rating for this."""
    rows = [
        (prediction.value, prediction.baseline, outcome.label, outcome.correct)
        for outcome, prediction in predicted(outcomes)
    ]
    model, baseline, reported, correct = np.array(rows, float).reshape(-1, 4).T
    return {
        "model": _metacognitive_scores(model, correct),
        "baseline": _metacognitive_scores(baseline, correct),
        "reported": _metacognitive_scores(reported, correct),
    }


def _metacognitive_scores(confidence: Vector, correct: Vector) -> dict[str, float]:
    known = ~np.isnan(confidence) & ~np.isnan(correct)
    confidence = confidence[known]
    is_correct = correct[known] == 1
    return {
        "MCA": metacognitive_accuracy(confidence, is_correct),
        "cΔ": confidence_delta(confidence, is_correct),
        "calibration offset": calibration_offset(confidence, is_correct),
    }


def mean_by_name(people: Sequence[Mapping[str, float]]) -> dict[str, float]:
    names = dict.fromkeys(name for person in people for name in person)
    return {name: defined_mean([person.get(name, np.nan) for person in people]) for name in names}


def mean_scores(people: Sequence[Scores]) -> Scores:
    """Each score's mean over the people for whom it is defined; ``n`` is the total."""
    return Scores(
        sum(scores.n for scores in people),
        mean_by_name([scores.model for scores in people]),
        mean_by_name([scores.baseline for scores in people]),
        mean_by_name([scores.controls for scores in people]),
        defined_mean([scores.coverage for scores in people]),
        mean_by_name([scores.rt_alone for scores in people]),
    )


def learning_curves(columns: Columns) -> dict[str, Vector]:
    """The running score after each scored trial, by name; "trial" counts those trials.

    For ratings it is the mean error in points, and for classes balanced accuracy and AUC.
    """
    return _class_curves(columns) if columns.classes else _rating_curves(columns)


def _rating_curves(columns: Columns) -> dict[str, Vector]:
    model, baseline, reported = columns.labels.T
    counts = np.arange(1.0, len(reported) + 1)
    return {
        "trial": counts,
        "model": 100 * np.cumsum(np.abs(model - reported)) / counts,
        "baseline": 100 * np.cumsum(np.abs(baseline - reported)) / counts,
    }


def _class_curves(columns: Columns) -> dict[str, Vector]:
    decided, _, true = columns.labels.T
    ends = np.unique(np.linspace(1, len(true), min(len(true), _MOST_POINTS)).astype(int))
    return {
        "trial": ends.astype(float),
        AUC: np.array([auc(columns.probabilities[:n], true[:n]) for n in ends]),
        BALANCED: np.array([balanced_accuracy(decided[:n], true[:n]) for n in ends]),
        "baseline": np.full(len(ends), 1 / len(columns.classes)),
    }


def show(value: float | None, digits: int = 2) -> str:
    return "n/a" if value is None or np.isnan(value) else f"{value:z.{digits}f}"
