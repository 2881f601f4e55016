"""Predictions, scores, verdicts and trials as tables: for CSV files, and for DataFrames."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from bci_desk.core.files import write_whole
from bci_desk.core.text import inert
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.online.trials import Claim, predicted

Rows = list[Sequence[object]]
"""A header, then the rows. An empty cell is None."""


def prediction_rows(evaluation: Evaluation) -> Rows:
    cohort = evaluation.cohort
    is_judged = any(trial.correct is not None for day in cohort.days for trial in day.trials)
    has_p_correct = cohort.rated and is_judged
    header = ["participant", "session", "trial", "method", "prediction"]
    header += ["p_correct"] if has_p_correct else [f"p_{name}" for name in cohort.classes]
    rows: Rows = [header]
    for method, people in evaluation.outcomes.items():
        for person, outcomes in people.items():
            for outcome, prediction in predicted(outcomes):
                row: list[object] = [person, outcome.session, outcome.number, method]
                row += [prediction.value, *prediction.probabilities.values()]
                if has_p_correct:
                    row.append(prediction.p_correct)
                rows.append(row)
    return rows


def score_rows(evaluation: Evaluation) -> Rows:
    """Each participant's scores, by method; then those of the baseline and of each control.

    A rival's row is from the first method that has that rival. A control has only the main score.
    """
    by_method: dict[str, dict[str, tuple[int, dict[str, float]]]] = {}
    rivals: dict[str, dict[str, tuple[int, dict[str, float]]]] = {}
    for method in evaluation.outcomes:
        for person, scores in evaluation.scores(method).items():
            names = list(scores.model)
            by_method.setdefault(method, {})[person] = (scores.n, scores.model)
            controls = {name: {scores.main: value} for name, value in scores.controls.items()}
            for rival, values in {"baseline": scores.baseline, **controls}.items():
                rivals.setdefault(f"({rival})", {}).setdefault(person, (scores.n, values))
    rows: Rows = [("participant", "method", "trials", *names)]
    for method, people in (*by_method.items(), *rivals.items()):
        for person, (n_trials, values) in people.items():
            rows.append((person, method, n_trials, *(values.get(name) for name in names)))
    return rows


def verdict_rows(evaluation: Evaluation) -> Rows:
    rows = (
        (person, method, claim.value, first_trials.get(claim))
        for method, people in evaluation.claims.items()
        for person, first_trials in people.items()
        for claim in (Claim.PREDICTS, Claim.EEG)
    )
    return [("participant", "method", "claim", "trial"), *rows]


def write_rows(path: Path, rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(inert, row) for row in rows)
    write_whole(path, text.getvalue().encode())
