"""The table of ``--behaviour``: d′, criterion, meta-d′ and M-ratio of the reported ratings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation.metacognition import MEASURES, People, reported_in
from bci_desk.evaluation.signal_detection import Decision, Sensitivity, sensitivity
from bci_desk.evaluation.statistics import Estimate
from bci_desk.reports.table_output import Rows

TrialRow = Mapping[str, Any]
"""A row of the trial table."""
_HEADER = (
    "participant",
    *MEASURES,
    *(f"{name}_{limit}" for name in MEASURES for limit in ("low", "high")),
    *("task", "signal", "trials", "errors", "simulated", "why_missing"),
)
_NO_RATINGS = "Meta-d′ needs a task with confidence ratings, and none of these trials is of one."


def cohort_behaviour_rows(cohort: Cohort) -> Rows:
    if not cohort.rated:
        raise DeskError(_NO_RATINGS)
    real = reported_in(day for day in cohort.days if not day.simulated)
    simulated = reported_in(day for day in cohort.days if day.simulated)
    return _rows(real, simulated)


def study_behaviour_rows(trials: Sequence[TrialRow]) -> Rows:
    """Trials that are left out do not count, and nor do tasks with classes."""
    with_classes = {trial["protocol"] for trial in trials if trial.get("label")}
    counted = [t for t in trials if not t["left_out"] and t["protocol"] not in with_classes]
    if not counted:
        raise DeskError(_NO_RATINGS)
    real = _reported(trial for trial in counted if trial["simulated"] == "no")
    simulated = _reported(trial for trial in counted if trial["simulated"] == "yes")
    return _rows(real, simulated)


def decision_of(trial: TrialRow, column: str = "confidence") -> Decision:
    """``column`` holds the confidence: the reported one, or a prediction."""
    correct = None if trial["correct"] is None else bool(trial["correct"])
    return Decision(trial["response"] or "", correct, trial.get(column))


def _reported(trials: Iterable[TrialRow]) -> People:
    people: dict[tuple[str, str], list[Decision]] = {}
    for trial in trials:
        people.setdefault((trial["participant"], trial["protocol"]), []).append(decision_of(trial))
    return {who: sensitivity(decisions) for who, decisions in people.items()}


def _rows(real: People, simulated: People) -> Rows:
    rows: Rows = [_HEADER]
    for is_simulated, people in (("no", real), ("yes", simulated)):
        for (participant, task), own in people.items():
            cells = {"participant": participant, "task": task, "simulated": is_simulated}
            row = cells | _cells(own)
            rows.append([row.get(name) for name in _HEADER])
    return rows


def _cells(result: Sensitivity) -> dict[str, object]:
    cells: dict[str, object] = {"signal": result.signal, "why_missing": result.why_missing}
    if result.n_trials:
        cells |= {"trials": result.n_trials, "errors": result.n_errors}
    for name in MEASURES:
        estimate: Estimate = getattr(result, name)
        if not np.isnan(estimate.value):
            columns = (name, f"{name}_low", f"{name}_high")
            cells |= dict(zip(columns, np.round(estimate, 6).tolist(), strict=True))
    return cells
