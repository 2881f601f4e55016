"""Scores as tables of text."""

from collections import Counter

import numpy as np

from bci_desk.core.text import counted
from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.online.scores import NMSE, Scores, mean_by_name, metacognition, show
from bci_desk.online.trials import INTERVAL_LEVEL

SIMULATED = "Simulated data: these scores say nothing about real people."
ADDED_NOTE = "NMSE; the models with less input always use tracking."

Table = list[list[str]]
"""A header row, then data rows."""


def _shown(values: dict[str, float]) -> list[str]:
    return [show(value, 3) for value in values.values()]


def named_rows(rows: dict[str, dict[str, float]]) -> Table:
    header = ["", *next(iter(rows.values()))]
    return [header, *([name, *_shown(values)] for name, values in rows.items())]


def score_rows(scores: Scores) -> Table:
    """A model's scores over its baseline's."""
    return named_rows({"model": scores.model, "baseline": scores.baseline})


def added_steps(scores: Scores) -> dict[str, float]:
    """NMSE as kinds of input are added, ending with the whole model. Empty without controls."""
    if not scores.controls:
        return {}
    return {"baseline": scores.baseline[NMSE], **scores.controls, "with EEG": scores.model[NMSE]}


def coverage_text(scores: Scores) -> str:
    if np.isnan(scores.coverage):
        return ""
    return f"{INTERVAL_LEVEL:.0%} intervals held {scores.coverage:.1%} of the ratings."


def method_table(evaluation: Evaluation) -> Table:
    """Means over participants, each method beside the baseline."""
    rows: Table = []
    for method in evaluation.outcomes:
        mean, people = evaluation.mean(method), evaluation.scores(method).values()
        judged = [s.beats_baseline for s in people if not np.isnan(s.model[s.main])]
        standing = f"{sum(judged)} of {len(judged)} people"
        if method == "naive":
            standing = "is the baseline"
        elif not mean.beats_baseline:
            standing += "; has not beaten its baseline"
        rows.append([method, *_shown(mean.model), str(mean.n), standing])
    header = ["method", *mean.model, "trials", "better than baseline"]
    return [header, *rows, ["(baseline)", *_shown(mean.baseline), "", ""]]


def added_table(evaluation: Evaluation) -> Table:
    """What the EEG adds, for the methods that have controls."""
    steps = {method: added_steps(evaluation.mean(method)) for method in evaluation.outcomes}
    found = {method: values for method, values in steps.items() if values}
    return named_rows(found) if found else []


def metacognition_table(evaluation: Evaluation) -> Table:
    """Empty unless the trials say which decisions were correct."""
    if evaluation.cohort.classes:
        return []
    rows = {}
    for method, people in evaluation.outcomes.items():
        found = [metacognition(outcomes) for outcomes in people.values()]
        rows[method] = mean_by_name([person["model"] for person in found])
    rows |= {
        f"({k})": mean_by_name([person[k] for person in found]) for k in ("baseline", "reported")
    }
    return [] if np.isnan(rows["(baseline)"]["MCA"]) else named_rows(rows)


def participant_table(evaluation: Evaluation) -> Table:
    """Each participant's main score by method."""
    by_method = {method: evaluation.scores(method) for method in evaluation.outcomes}
    rows = [["participant", "trials", "baseline", *by_method]]
    for person, scores in next(iter(by_method.values())).items():
        figures = [show(found[person].model[scores.main], 3) for found in by_method.values()]
        rows.append([person, str(scores.n), show(scores.baseline[scores.main], 3), *figures])
    return rows


def as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def heading(cohort: Cohort) -> list[str]:
    """What was read, so that a column or a class that should not be there is seen."""
    trials = [trial for day in cohort.days for trial in day.trials]
    counts = Counter(trial.label for trial in trials)
    classes = ", ".join(f"{name} {counts[name]}" for name in cohort.classes)
    read = f"{len(trials)} trials of {counted(len(cohort.participants), 'participant')}"
    read += f" ({classes})" if classes else ""
    return [
        *([SIMULATED] if cohort.simulated else []),
        f"Read {read}, with {cohort.recipe.describe()}.",
    ]


def summary(evaluation: Evaluation) -> str:
    """What ``evaluate`` prints."""
    parts = heading(evaluation.cohort)
    parts += [f"Means over participants, {evaluation.design.describe()}:"]
    parts += [as_text(method_table(evaluation))]
    for method in evaluation.outcomes:
        if text := coverage_text(evaluation.mean(method)):
            parts.append(f"Of {method}, the {text}")
    if added := added_table(evaluation):
        parts += ["", f"What the EEG adds. {ADDED_NOTE}", as_text(added)]
    if table := metacognition_table(evaluation):
        parts += ["", "How confidence follows correctness:", as_text(table)]
    return "\n".join(parts)
