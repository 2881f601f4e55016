"""The public recordings of Schönleitner et al. (2020), and their Table II beside ours."""

import re
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.recordings import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.methods import CROSS_VALIDATION, DEFAULT_METHOD
from bci_desk.evaluation.leave_one_out import Design, Evaluation
from bci_desk.evaluation.tables import Table
from bci_desk.features.schoenleitner import WindowMeans
from bci_desk.online.loop import Schedule
from bci_desk.online.scores import BALANCED, defined_mean, score, show
from bci_desk.recording.readers import open_recording
from bci_desk.streams.events import Event
from bci_desk.streams.markers import labelled_event
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import ACTICHAMP_32, preset

METHODS = (CROSS_VALIDATION, "generic", DEFAULT_METHOD)
PAPER_CV = (83.60, 87.89, 94.24, 84.54, 84.16, 93.90, 85.43, 93.61, 91.67, 87.90, 84.15, 88.35)
PAPER_GM = (64.38, 68.84, 90.24, 68.75, 72.66, 77.18, 70.57, 78.18, 57.90, 90.99, 62.81, 70.20)
_TEST_TRIALS = 100
DESIGN = Design(Schedule(0, held_out=_TEST_TRIALS))
"""A method that adapts learns from the earlier trials, and never from those that are scored."""
_LABELS = {"S4": "correct", "S5": None, "S6": "error"}


def cursor_trials(markers: list[Event]) -> list[Event]:
    """Lock each trial to the move (FB1 to FB3), and label it by the S4, S5 or S6 of that trial."""
    trials: list[Event] = []
    move, verdict = None, ""
    for marker in markers:
        name = re.sub(r"\s", "", marker.name.rpartition("/")[2]).upper()
        if name in ("S1", "S2", "S3"):
            move, verdict = None, ""
        elif name in ("FB1", "FB2", "FB3"):
            move = marker
        elif name in _LABELS:
            verdict = name
        if move and verdict:
            left_out = "the wrong key was pressed" if verdict == "S5" else ""
            trials.append(labelled_event(len(trials) + 1, move.time, _LABELS[verdict], left_out))
            move, verdict = None, ""
    return trials


def load_public_recordings(folder: Path, progress: Progress, jobs: int = 1) -> Cohort:
    """The data set also has a robot task, in files or folders of that name, which is left out."""
    found = sorted(folder.rglob("*.set")) if folder.is_dir() else []
    paths = [path for path in found if "robot" not in str(path.relative_to(folder)).lower()]
    if len(paths) < 2:
        raise DeskError(
            f"{folder} must hold the cursor task's EEGLAB .set files, and has {len(paths)}."
        )
    options = ReadOptions(
        WindowMeans.name,
        events=("correct", "error"),
        trials_from=cursor_trials,
        montage=_cap(paths),
    )
    return load_cohort(paths, options, progress, jobs)


def _cap(paths: list[Path]) -> Montage:
    """The paper's, as far as every file has it. Labels alone do not say where EOG1 to EOG3 sat."""
    cap = preset(ACTICHAMP_32)
    for path in paths:
        labels = {c.label.upper() for s in open_recording(path).streams for c in s.header.channels}
        kept = tuple(channel for channel in cap.channels if channel.source.upper() in labels)
        cap = cap.model_copy(update={"channels": kept})
        if not cap.picks("eeg"):
            raise DeskError(f"{path} lacks the data set's channels (Fp1, Cz, O1, ...).")
    return cap


def table_two(evaluation: Evaluation) -> Table:
    """Balanced accuracy in percent. As in the paper, only cross-validation scores all trials."""
    classes, people = evaluation.cohort.classes, evaluation.cohort.participants

    def ours(method: str) -> list[float]:
        kept = slice(None) if method == CROSS_VALIDATION else slice(-_TEST_TRIALS, None)
        return [
            100 * score(evaluation.outcomes[method][p][kept], classes).model[BALANCED]
            for p in people
        ]

    # The paper numbers its people 1 to 12. With any other count, only the means compare.
    matched = len(people) == len(PAPER_CV)
    columns = {
        "paper CV": PAPER_CV,
        "our CV": ours(CROSS_VALIDATION),
        "paper GM": PAPER_GM,
        "our generic": ours("generic"),
        "our tracking": ours(DEFAULT_METHOD),
    }
    rows = [
        [
            person,
            *(show(v[k] if matched or "our" in name else np.nan) for name, v in columns.items()),
        ]
        for k, person in enumerate(people)
    ]
    return [
        ["participant", *columns],
        *rows,
        ["mean", *(show(defined_mean(v)) for v in columns.values())],
    ]
