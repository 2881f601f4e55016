"""Scores and predictions as tables."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from bci_desk.core.files import write_whole
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.evaluation.loop import Outcome
from bci_desk.evaluation.metrics import Scores, show
from bci_desk.recording.run_log import RunInfo
from bci_desk.streams.events import Phase

Table = list[list[str]]
"""A header row, then data rows."""

_SCORE_NAMES = ["NMSE", "MAE", "r", "FDR"]


def score_rows(scores: Scores) -> Table:
    """A model's scores over its baseline's."""
    model = (scores.nmse, scores.mae, scores.r, scores.fdr)
    baseline = (scores.baseline_nmse, scores.baseline_mae, scores.baseline_r, scores.baseline_fdr)
    return [
        ["", *_SCORE_NAMES],
        ["model", *(show(value, 3) for value in model)],
        ["baseline", *(show(value, 3) for value in baseline)],
    ]


def method_table(evaluation: Evaluation) -> Table:
    """Means over participants, each method beside the baseline."""
    rows = [["method", *_SCORE_NAMES, "baseline NMSE", "trials", "below baseline"]]
    for method in evaluation.outcomes:
        mean, people = evaluation.mean(method), evaluation.scores(method).values()
        standing = f"{sum(s.nmse < s.baseline_nmse for s in people)} of {len(people)} people"
        if method == "naive":
            standing = "is the baseline"
        elif not mean.nmse < mean.baseline_nmse:
            standing += "; has not beaten its baseline"
        _, model, baseline = score_rows(mean)
        rows.append([method, *model[1:], baseline[1], str(mean.n), standing])
    return rows


def participant_table(evaluation: Evaluation) -> Table:
    """Each participant's NMSE by method."""
    by_method = {method: evaluation.scores(method) for method in evaluation.outcomes}
    rows = [["participant", "trials", "baseline", *by_method]]
    for person, scores in next(iter(by_method.values())).items():
        figures = [show(found[person].nmse, 3) for found in by_method.values()]
        rows.append([person, str(scores.n), show(scores.baseline_nmse, 3), *figures])
    return rows


def as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def write_predictions(evaluation: Evaluation, path: Path) -> None:
    rows = (
        (person, outcome.session, outcome.number, method, outcome.prediction)
        for method, people in evaluation.outcomes.items()
        for person, outcomes in people.items()
        for outcome in outcomes
        if outcome.prediction is not None
    )
    header = ("participant", "session", "trial", "method", "prediction")
    _write(path, [header, *rows], ",")


def write_trials(info: RunInfo, outcomes: Sequence[Outcome], path: Path) -> None:
    """A run's trials. Only online ones have a ``prediction``."""
    header = (
        *("participant", "session", "trial", "block", "phase", "correct", "rt", "confidence"),
        *("prediction", "baseline", "calibration_prediction", "undecodable", "simulated"),
    )
    rows = (
        (
            *(info.participant, f"{info.day:02}", o.number, o.block, o.phase.value),
            *(None if o.correct is None else int(o.correct), o.rt, o.confidence),
            o.prediction if o.phase is Phase.ONLINE else None,
            o.baseline,
            None if o.phase is Phase.ONLINE else o.prediction,
            *(o.reason or None, "yes" if info.simulated else "no"),
        )
        for o in outcomes
    )
    _write(path, [header, *rows], "\t")


def _write(path: Path, rows: Iterable[Sequence[object]], delimiter: str) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(_inert, row) for row in rows)
    write_whole(path, text.getvalue().encode())


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running a typed code as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
