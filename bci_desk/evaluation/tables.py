"""Scores as tables of text."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from bci_desk.core.text import counted
from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation import being_right, metacognition
from bci_desk.evaluation.statistics import friedman_p, mean_interval
from bci_desk.features.recipe import EEG, EOG, TABLE
from bci_desk.online.scores import (
    NMSE,
    RATING_SCORES,
    RT_ALONE,
    WITH_EOG,
    WITHOUT_EEG,
    Scores,
    defined_mean,
    explained,
    mean_by_name,
    score,
    show,
)
from bci_desk.online.scores import metacognition as paper_measures
from bci_desk.online.trials import INTERVAL_LEVEL, Claim, Outcome

if TYPE_CHECKING:  # the window opens without the decoders
    from bci_desk.evaluation.leave_one_out import Evaluation

SIMULATED = "Simulated data: these scores say nothing about real people."
CLAIMS_NOTE = (
    "A claim is counted if the desk would have made it at any trial. A model predicts if it is "
    "better than the baseline. The EEG adds if it tells something that behaviour and the eyes "
    "do not."
)
RIVALS_NOTE = (
    "This is each method's score minus its rival's, with a 95% interval over people. Only the row "
    f'"{WITHOUT_EEG}" shows what the EEG adds: it is the same method, trained on the same people, '
    "with the response time, the eyes and the difficulty where those are known. A row "
    f'"{WITH_EOG}" with the same figures is that control under its other name.'
)
PAPER_MEASURES = "How confidence follows correctness"
PAPER_MEASURES_NOTE = (
    "These are the measures of Fernandez-Vargas et al. (2021). They depend on accuracy, so compare "
    "people or conditions by M-ratio."
)
EARLY_TRIALS = 50
EARLY_NOTE = f"On each person's first {EARLY_TRIALS} trials after calibration"
_CLAIMS = {Claim.PREDICTS: "it predicts for", Claim.EEG: "the EEG adds for"}

Table = list[list[str]]
"""A header row, then data rows."""


def _shown(values: dict[str, float]) -> list[str]:
    return [show(value, 3) for value in values.values()]


def named_rows(rows: dict[str, dict[str, float]]) -> Table:
    header = ["", *next(iter(rows.values()))]
    return [header, *([name, *_shown(values)] for name, values in rows.items())]


def _of_rt_alone(scores: Scores) -> list[str]:
    """A cell for each of the model's scores."""
    rival = scores.rt_alone
    return [show(rival[name], 3) if name in rival else "" for name in scores.model]


def score_rows(scores: Scores) -> Table:
    """A model's scores over its baseline's, and those of response time alone."""
    rows = named_rows({"model": scores.model, "baseline": scores.baseline})
    return [*rows, [RT_ALONE, *_of_rt_alone(scores)]] if scores.rt_alone else rows


def control_rows(scores: Scores) -> Table:
    """The main score without EEG, and then with the model. It is empty without controls."""
    steps = {"baseline": scores.baseline[scores.main], **scores.controls}
    steps["the model"] = scores.model[scores.main]
    rows = ([name, show(value, 3)] for name, value in steps.items())
    better = "lower" if scores.main == NMSE else "higher"
    return [["", f"{scores.main} ({better} is better)"], *rows] if scores.controls else []


def controls_text(scores: Scores) -> str:
    listed = ", ".join(f"{name} {show(value)}" for name, value in scores.controls.items())
    return f"{scores.main} of the controls: {listed}." if listed else ""


def coverage_text(scores: Scores) -> str:
    if np.isnan(scores.coverage):
        return ""
    return f"{INTERVAL_LEVEL:.0%} intervals held {scores.coverage:.1%} of the ratings."


def method_table(evaluation: Evaluation) -> Table:
    """Means over participants, each method beside the baseline."""
    rows: Table = []
    for method in evaluation.outcomes:
        mean, people = evaluation.mean(method), evaluation.scores(method).values()
        n_people = sum(not np.isnan(scores.model[scores.main]) for scores in people)
        made = evaluation.n_claimed(method)
        cells = [f"{made[c]} of {n_people} people" if c in made else "n/a" for c in _CLAIMS]
        remark = "" if mean.beats_baseline else "has not beaten its baseline"
        remark = "is the baseline" if evaluation.is_baseline(method) else remark
        rows.append([method, *_shown(mean.model), str(mean.n), *cells, remark])
    header = ["method", *mean.model, "trials", *_CLAIMS.values(), ""]
    rows.append(["(baseline)", *_shown(mean.baseline), "", "", "", ""])
    if mean.rt_alone:
        rows.append([f"({RT_ALONE})", *_of_rt_alone(mean), "", "", "", ""])
    return [header, *rows]


def rivals_table(evaluation: Evaluation) -> Table:
    """Each method beside its baseline and controls, and the first beside the other methods."""
    found = {method: [*evaluation.scores(method).values()] for method in evaluation.outcomes}
    (first, *others), rows = found, []
    main = found[first][0].main
    for method, people in found.items():
        rivals = {"baseline": [scores.baseline[main] for scores in people]}
        for name in mean_by_name([scores.controls for scores in people]):
            rivals[name] = [scores.controls.get(name, np.nan) for scores in people]
        if WITHOUT_EEG in rivals and _has_rated_eyes(evaluation.cohort):
            rivals.setdefault(WITH_EOG, rivals[WITHOUT_EEG])  # scripts know the row by this name
        for other in others if method == first else ():
            rivals[other] = [scores.model[main] for scores in found[other]]
        for rival, theirs in () if evaluation.is_baseline(method) else rivals.items():
            if rival == method:
                continue
            leads = [s.model[main] - value for s, value in zip(people, theirs, strict=True)]
            lead, low, high = (show(value, 3) for value in mean_interval(leads))
            cells = [show(defined_mean(theirs), 3), f"{lead} ({low} to {high})"]
            rows.append([f"against {rival}", method, *cells])
    return [["", "method", f"rival's {main}", "difference"], *rows] if rows else []


def _has_rated_eyes(cohort: Cohort) -> bool:
    is_measured = any(trial.eyes is not None for day in cohort.days for trial in day.trials)
    return cohort.rated and (is_measured or bool(cohort.recipe.of_kind(EOG)))


def friedman_text(evaluation: Evaluation) -> str:
    """Empty with fewer than three methods or people."""
    found = [[*evaluation.scores(method).values()] for method in evaluation.outcomes]
    p = friedman_p(np.array([[scores.model[scores.main] for scores in own] for own in found]).T)
    text = (
        f"A Friedman test of {found[0][0].main} between the {len(found)} methods gives p = {p:.2g}."
    )
    return "" if np.isnan(p) else text


def early_table(evaluation: Evaluation) -> Table:
    """For classes: each person's first trials, which are what a short calibration is about."""
    classes, rows = evaluation.cohort.classes, {}
    for method, people in evaluation.outcomes.items() if classes else ():
        found = [score(outcomes[:EARLY_TRIALS], classes).model for outcomes in people.values()]
        rows[method] = mean_by_name(found)
    return named_rows(rows) if rows else []


def confidence_sources(evaluation: Evaluation) -> dict[str, metacognition.People]:
    """Empty unless the trials have ratings, and say which decisions were correct."""
    cohort = evaluation.cohort
    is_judged = any(trial.correct is not None for day in cohort.days for trial in day.trials)
    if not (cohort.rated and is_judged):
        return {}
    return metacognition.sources_of(metacognition.reported_in(cohort.days), evaluation.outcomes)


def paper_measures_table(evaluation: Evaluation) -> Table:
    """Those of Fernandez-Vargas et al. Empty unless it is known which decisions were correct."""
    if evaluation.cohort.classes:
        return []
    rows = {}
    for method, people in evaluation.outcomes.items():
        found = [paper_measures(outcomes) for outcomes in people.values()]
        rows[method] = mean_by_name([person["model"] for person in found])
    rows |= {
        f"({k})": mean_by_name([person[k] for person in found]) for k in ("baseline", "reported")
    }
    return [] if np.isnan(rows["(baseline)"]["MCA"]) else named_rows(rows)


def people_by_method(evaluation: Evaluation) -> dict[str, list[list[Outcome]]]:
    return {method: [*people.values()] for method, people in evaluation.outcomes.items()}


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


def eeg_text(cohort: Cohort) -> str:
    """A table's other numbers, such as a stimulus's strength, must not pass for EEG unseen."""
    names = cohort.recipe.of_kind(EEG)
    if cohort.recipe.name != TABLE:
        return ""
    listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")
    return f"These columns count as EEG: {listed}." if names else "The table has no EEG."


def summary(evaluation: Evaluation) -> str:
    """What ``evaluate`` prints."""
    parts = heading(evaluation.cohort)
    parts += [f"Means over participants, {evaluation.describe()}:"]
    parts += [as_text(method_table(evaluation)), CLAIMS_NOTE, eeg_text(evaluation.cohort)]
    parts += explained(RATING_SCORES)[-1:] if evaluation.cohort.rated else []
    for method in evaluation.outcomes:
        if text := coverage_text(evaluation.mean(method)):
            parts.append(f"Of {method}, the {text}")
    if rivals := rivals_table(evaluation):
        parts += ["", RIVALS_NOTE, as_text(rivals), *filter(None, [friedman_text(evaluation)])]
    if early := early_table(evaluation):
        parts += ["", f"{EARLY_NOTE}:", as_text(early)]
    sources = confidence_sources(evaluation)
    if table := metacognition.summary_table(sources):
        parts += ["", f"{metacognition.TITLE}. {metacognition.NOTE}", as_text(table)]
    if text := metacognition.missing_text(sources):
        parts += [text] if table else ["", text]
    if table := paper_measures_table(evaluation):
        parts += ["", f"{PAPER_MEASURES}. {PAPER_MEASURES_NOTE}", as_text(table)]
    if table := being_right.table(people_by_method(evaluation)) if evaluation.cohort.rated else []:
        parts += ["", f"{being_right.TITLE}. {being_right.NOTE}", as_text(table)]
    return "\n".join(parts)
