"""An evaluation's predictions, scores and verdicts as tables, and writing any table."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bci_desk.core.files import write_whole
from bci_desk.core.text import inert
from bci_desk.online.scores import NMSE, RT_ALONE, WITHOUT_EEG, Scores, score
from bci_desk.online.trials import Claim, Outcome, Prediction, predicted, scored
from bci_desk.reports.file_trials import spread_of
from bci_desk.reports.trial_events import as_cell

if TYPE_CHECKING:  # the window opens without the decoders
    from bci_desk.evaluation.leave_one_out import Evaluation

Rows = list[Sequence[object]]
"""A header, then the rows. An empty cell is None."""
_Scored = dict[str, dict[str, tuple[int, dict[str, float]]]]
"""By method and by participant: the number of trials, and the scores by name."""


def prediction_rows(evaluation: Evaluation) -> Rows:
    cohort = evaluation.cohort
    is_judged = any(trial.correct is not None for day in cohort.days for trial in day.trials)
    truth = "confidence" if cohort.rated else "label"
    header = ["participant", "session", "trial", "method", "prediction"]
    header += ["p_correct"] if cohort.rated and is_judged else [f"p_{c}" for c in cohort.classes]
    header += [truth, "correct", "rt", *(["interval_low", "interval_high"] if cohort.rated else [])]
    header += ["p_correct_by_rt"] if cohort.rated and is_judged else []
    rows: Rows = [header]
    for method, people in evaluation.outcomes.items():
        for person, outcomes in people.items():
            for outcome, prediction in predicted(outcomes):
                cells = {
                    "participant": person,
                    "session": outcome.session,
                    "trial": outcome.number,
                    "method": method,
                    "prediction": prediction.value,
                    truth: outcome.label,
                    "correct": as_cell(outcome.correct),
                    "rt": outcome.rt,
                    **spread_of(prediction),
                }
                rows.append([cells.get(name) for name in header])
    return rows


def score_rows(evaluation: Evaluation) -> Rows:
    """Each participant's scores, by method; then those of the baseline and of each control.

    A rival's row is from the first method that has that rival. But each method has its own control
    without EEG, and those of later methods are called "METHOD without EEG".
    """
    by_method: _Scored = {}
    rivals: _Scored = {}
    for method, outcomes in evaluation.outcomes.items():
        renamed = {WITHOUT_EEG: f"{method} {WITHOUT_EEG}"} if WITHOUT_EEG in rivals else {}
        for person, scores in evaluation.scores(method).items():
            names = list(scores.model)
            by_method.setdefault(method, {})[person] = (scores.n, scores.model)
            for rival, values in _rivals_scores(scores, outcomes[person]).items():
                name = renamed.get(rival, rival)
                rivals.setdefault(name, {}).setdefault(person, (scores.n, values))
    for rival, people in rivals.items():
        name = rival
        while name in by_method:  # "behaviour" is a method too
            name += " control"
        by_method[name] = people
    rows: Rows = [("participant", "method", "trials", *names)]
    for method, people in by_method.items():
        for person, (n_trials, values) in people.items():
            cells = (values.get(name, math.nan) for name in names)
            rows.append((person, method, n_trials, *(None if math.isnan(v) else v for v in cells)))
    return rows


def _rivals_scores(scores: Scores, outcomes: Sequence[Outcome]) -> dict[str, dict[str, float]]:
    """A control for classes gives probabilities and decides nothing, so it has only the AUC."""
    rivals = {"baseline": scores.baseline}
    for control, main_score in scores.controls.items():
        rivals[control] = {scores.main: main_score}
        if scores.main == NMSE:
            as_if_its_own = [
                replace(outcome, prediction=Prediction(own.controls[control], own.baseline))
                for outcome, own in scored(outcomes)
            ]
            rivals[control] = score(as_if_its_own, ()).model
    if scores.rt_alone:
        rivals[RT_ALONE] = scores.rt_alone
    return rivals


def verdict_rows(evaluation: Evaluation) -> Rows:
    rows = (
        (person, method, claim.value, first_trials.get(claim))
        for method, people in evaluation.claims.items()
        for person, first_trials in people.items()
        for claim in (Claim.PREDICTS, Claim.EEG)
    )
    return [("participant", "method", "claim", "trial"), *rows]


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """With tabs if its name ends in .tsv, and else with commas."""
    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(inert, row) for row in rows)
    write_whole(path, text.getvalue().encode())
