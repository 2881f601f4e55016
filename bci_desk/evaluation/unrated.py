"""Validation without ratings, as in section 2.6 of Fernandez-Vargas et al. (2021)."""

from collections.abc import Sequence

import numpy as np
import scipy

from bci_desk.core.text import counted
from bci_desk.core.types import Mask, Vector
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.evaluation.metacognition import with_interval
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.tables import Table, as_text
from bci_desk.online.controls import MOVING_AVERAGE
from bci_desk.online.scores import (
    AUC,
    RT_ALONE,
    auc,
    calibration_offset,
    confidence_delta,
    defined_mean,
    metacognitive_accuracy,
    show,
)
from bci_desk.online.trials import Outcome, predicted

TITLE = "Validation without ratings"
DELTA = "cΔ"
MEASURES = ("MCA", DELTA, "calibration offset", AUC)
_NOTE = (
    "With no rating to compare with, the predictions are judged by how they follow correctness, as "
    "by Fernandez-Vargas et al. (2021). MCA is their median closeness to 1 (correct) or 0 (wrong). "
    "cΔ is their mean when correct minus that when wrong, and the AUC says how well they tell the "
    "two apart. Response time alone has the first method's predictions, sorted so that the fastest "
    "answer gets the highest. Intervals are 95%, over people."
)
_NOT_JUDGED = (
    "These trials have no ratings, and do not say which decisions were correct. So their "
    "predictions cannot be scored. You can write them with --predictions."
)
_ALPHA = 0.05
Scores = dict[str, dict[str, dict[str, float]]]
"""By predictor and then by person: ``MEASURES``, "trials", and the "p" of a rank sum test."""


def unrated_people(evaluation: Evaluation) -> list[str]:
    """Those who have no rating after calibration."""
    if not evaluation.cohort.rated:
        return []
    people = next(iter(evaluation.outcomes.values()))
    return [person for person, own in people.items() if all(o.label is None for o in own)]


def is_all_unrated(evaluation: Evaluation) -> bool:
    return unrated_people(evaluation) == list(next(iter(evaluation.outcomes.values())))


def validation_scores(evaluation: Evaluation) -> Scores:
    """Each method; then the first one's controls, and response time alone."""
    methods: Scores = {}
    rivals: Scores = {}
    for method, people in evaluation.outcomes.items():
        for person in unrated_people(evaluation):
            judged = [(o, p) for o, p in predicted(people[person]) if o.correct is not None]
            if not judged:
                continue
            outcomes = [outcome for outcome, _ in judged]
            correct = np.array([outcome.correct for outcome in outcomes])
            confidence = np.array([prediction.value for _, prediction in judged], float)
            methods.setdefault(method, {})[person] = _measured(confidence, correct)
            for name, values in _rivals(outcomes, confidence).items():
                name += " control" if name in evaluation.outcomes else ""
                rivals.setdefault(name, {}).setdefault(person, _measured(values, correct))
    return methods | rivals


def _rivals(outcomes: Sequence[Outcome], confidence: Vector) -> dict[str, Vector]:
    """Without ratings a moving average is constant, and is no rival."""
    controls = [prediction.controls for _, prediction in predicted(outcomes)]
    names = (name for name in controls[0] if name not in (MOVING_AVERAGE, RT_ALONE))
    rivals = {name: np.array([own.get(name) for own in controls], float) for name in names}
    log_rts = np.array([outcome.log_rt for outcome in outcomes])
    rivals[RT_ALONE] = np.interp(
        scipy.stats.rankdata(-log_rts), np.arange(1, len(log_rts) + 1), np.sort(confidence)
    )
    return {name: values for name, values in rivals.items() if np.isfinite(values).all()}


def _measured(confidence: Vector, correct: Mask) -> dict[str, float]:
    has_both = correct.any() and not correct.all()
    groups = (confidence[correct], confidence[~correct])
    values = (
        metacognitive_accuracy(confidence, correct),
        confidence_delta(confidence, correct),
        calibration_offset(confidence, correct),
        auc(np.column_stack([-confidence, confidence]), correct.astype(int)),
    )
    return {
        "trials": len(correct),
        **dict(zip(MEASURES, values, strict=True)),
        "p": float(scipy.stats.ranksums(*groups).pvalue) if has_both else np.nan,
    }


def validation_rows(evaluation: Evaluation) -> list[Sequence[object]]:
    """A header, and one row for each predictor and person. An empty cell is None."""
    names = ("trials", *MEASURES, "p")
    rows: list[Sequence[object]] = [("participant", "method", *names)]
    for predictor, people in validation_scores(evaluation).items():
        for person, own in people.items():
            rows.append((person, predictor, *(None if np.isnan(own[n]) else own[n] for n in names)))
    return rows


def validation_table(evaluation: Evaluation) -> Table:
    """Means over people. It is empty unless some unrated trials are known to be correct."""
    scores = validation_scores(evaluation)
    if not scores:
        return []
    first_name, first = next(iter(scores.items()))
    lead = f"AUC of {first_name} minus this"
    rows = [["", *MEASURES, "p of cΔ", "surer when correct", lead]]
    for predictor, people in scores.items():
        cells = {
            name: show(defined_mean([p[name] for p in people.values()]), 3) for name in MEASURES
        }
        deltas = [own[DELTA] for own in people.values() if not np.isnan(own[DELTA])]
        cells[DELTA] = with_interval(mean_interval(deltas), 3)
        n_surer = sum(own["p"] < _ALPHA and own[AUC] > 0.5 for own in people.values())
        leads = [first[person][AUC] - own[AUC] for person, own in people.items() if person in first]
        row = [predictor, *cells.values(), _signed_rank_p(deltas), f"{n_surer} of {len(deltas)}"]
        rows.append([*row, "" if people is first else with_interval(mean_interval(leads), 3)])
    return rows


def _signed_rank_p(values: Sequence[float]) -> str:
    is_testable = len(values) > 1 and any(values)
    return f"{scipy.stats.wilcoxon(values).pvalue:.2g}" if is_testable else "n/a"


def validation_note(evaluation: Evaluation) -> str:
    """Empty if everybody has ratings."""
    people = unrated_people(evaluation)
    if not people:
        return ""
    note = _NOTE if validation_scores(evaluation) else _NOT_JUDGED
    return f"This is of {counted(len(people), 'participant')}. {note}"


def validation_text(evaluation: Evaluation) -> str:
    """What ``evaluate`` prints. It is empty if everybody has ratings."""
    note = validation_note(evaluation)
    return note and f"{TITLE}. {note}\n{as_text(validation_table(evaluation))}".strip()
