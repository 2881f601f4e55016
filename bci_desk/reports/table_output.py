"""Predictions and trials as CSV and TSV files."""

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


def write_predictions(evaluation: Evaluation, path: Path) -> None:
    cohort = evaluation.cohort
    judged = any(trial.correct is not None for day in cohort.days for trial in day.trials)
    chance = ["p_correct"] if judged and cohort.rated else []
    rows = (
        (person, o.session, o.number, method, p.value, *p.probabilities.values())
        + ((p.p_correct,) if chance else ())
        for method, people in evaluation.outcomes.items()
        for person, outcomes in people.items()
        for o, p in predicted(outcomes)
    )
    further = [f"p_{name}" for name in cohort.classes] or chance
    write_rows(path, [("participant", "session", "trial", "method", "prediction", *further), *rows])


def write_verdicts(evaluation: Evaluation, path: Path) -> None:
    rows = (
        (person, method, claim.value, made.get(claim))
        for method, people in evaluation.claims.items()
        for person, made in people.items()
        for claim in (Claim.PREDICTS, Claim.EEG)
    )
    write_rows(path, [("participant", "method", "claim", "trial"), *rows])


def write_trials(info: RunInfo, outcomes: Sequence[Outcome], path: Path) -> None:
    """A run's trials. Only online ones have a ``prediction``."""
    judged = any(outcome.correct is not None for outcome in outcomes)
    answer = "label" if info.classes else "confidence"
    extra = [f"p_{name}" for name in info.classes] or ["interval_low", "interval_high"]
    header = (
        *("participant", "session", "trial", "block", "phase", "correct", "rt", answer),
        *("prediction", "calibration_prediction", "baseline", *extra, "undecodable", "simulated"),
        *("interrupted", *(() if info.classes else ("p_correct",))),
    )
    rows = (
        (
            *(info.participant, f"{info.day:02}", o.number, o.block, o.phase.value),
            *(None if o.correct is None else int(o.correct), o.rt, o.answer),
            *_prediction_cells(o, len(extra)),
            *(o.reason or None, "yes" if info.simulated else "no", o.interrupted or None),
            *(
                ()
                if info.classes
                else (o.prediction.p_correct if o.prediction and judged else None,)
            ),
        )
        for o in outcomes
    )
    write_rows(path, [header, *rows], "\t")


def _prediction_cells(outcome: Outcome, n_extra: int) -> list[object]:
    if (p := outcome.prediction) is None:
        return [None] * (3 + n_extra)
    values = (p.value, None) if outcome.phase is Phase.ONLINE else (None, p.value)
    return [*values, p.baseline, *(p.probabilities.values() or p.interval or (None, None))]


def write_rows(path: Path, rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(inert, row) for row in rows)
    write_whole(path, text.getvalue().encode())
