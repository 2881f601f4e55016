"""Predictions, scores, verdicts and trials as tables: for CSV files, and for DataFrames."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from bci_desk.core.files import write_whole
from bci_desk.core.text import inert
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.online.trials import Claim, Outcome, predicted
from bci_desk.recording.run_log import RunInfo
from bci_desk.streams.events import Phase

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


def trial_rows(info: RunInfo, outcomes: Sequence[Outcome]) -> Rows:
    """A run's trials. Only online ones have a ``prediction``."""
    answer = "label" if info.classes else "confidence"
    header = ["participant", "session", "trial", "block", "phase", "correct", "rt", answer]
    header += ["prediction", "calibration_prediction", "baseline"]
    header += [f"p_{name}" for name in info.classes] or ["interval_low", "interval_high"]
    header += ["undecodable", "simulated", "interrupted"]
    if not info.classes:
        header.append("p_correct")

    is_judged = any(outcome.correct is not None for outcome in outcomes)
    rows: Rows = [header]
    for outcome in outcomes:
        cells = {
            "participant": info.participant,
            "session": f"{info.day:02}",
            "trial": outcome.number,
            "block": outcome.block,
            "phase": outcome.phase.value,
            "correct": None if outcome.correct is None else int(outcome.correct),
            "rt": outcome.rt,
            answer: outcome.answer,
            "undecodable": outcome.reason or None,
            "simulated": "yes" if info.simulated else "no",
            "interrupted": outcome.interrupted or None,
            **_prediction_cells(outcome, is_judged),
        }
        rows.append([cells.get(name) for name in header])
    return rows


def _prediction_cells(outcome: Outcome, is_judged: bool) -> dict[str, object]:
    prediction = outcome.prediction
    if prediction is None:
        return {}
    column = "prediction" if outcome.phase is Phase.ONLINE else "calibration_prediction"
    cells: dict[str, object] = {column: prediction.value, "baseline": prediction.baseline}
    if is_judged:
        cells["p_correct"] = prediction.p_correct
    if prediction.interval:
        cells["interval_low"], cells["interval_high"] = prediction.interval
    # A class may be called "correct", and p_correct is then its probability.
    return cells | {f"p_{name}": p for name, p in prediction.probabilities.items()}


def write_rows(path: Path, rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(inert, row) for row in rows)
    write_whole(path, text.getvalue().encode())
