"""The public recordings of Schönleitner et al. (2020), and their comparison beside ours."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Progress, Vector
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.files import is_table
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.participants import BY_NAME
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.built_in import CROSS_VALIDATION, DEFAULT_METHOD
from bci_desk.decoders.classification.generic import GenericLda
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.studies import class_features, label_noise
from bci_desk.evaluation.tables import Table, as_text
from bci_desk.features.recipe import TABLE
from bci_desk.features.schoenleitner import WindowMeans
from bci_desk.online.loop import Schedule
from bci_desk.online.scores import BALANCED, balanced_accuracy, defined_mean, show
from bci_desk.recording.choices import Choices
from bci_desk.recording.readers import open_recording
from bci_desk.streams.events import Event
from bci_desk.streams.markers import labelled_event
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import ACTICHAMP_32, preset
from bci_desk.training.pretraining import pretrain_alone

SCENARIOS = {
    "MSC": "minimal",
    "GM": "generic",
    "SA": "supervised",
    "UA": "unsupervised",
    **{name: name for name in ("unsupervised-certain", "similar", DEFAULT_METHOD)},
}
"""The paper's scenarios and then our additions, each with its method."""
PAPER_CV = (83.60, 87.89, 94.24, 84.54, 84.16, 93.90, 85.43, 93.61, 91.67, 87.90, 84.15, 88.35)
PAPER_GM = (64.38, 68.84, 90.24, 68.75, 72.66, 77.18, 70.57, 78.18, 57.90, 90.99, 62.81, 70.20)
PAPER_GAINS = {"SA": 10.31, "UA": -5.65}
"""Over GM, after 350 trials."""
STAGES = (0, 70, 140, 210, 280, 350)
PEOPLE_TITLE = "Balanced accuracy in percent, beside Table II of Schönleitner et al. (2020)"
_TEST_TRIALS = 100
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


def load_study(source: Path, progress: Progress, jobs: int = 1) -> Cohort:
    """From a copy of the public recordings, or from any trial table of classes."""
    if not is_table(source):
        return load_public_recordings(source, progress, jobs)
    cohort = load_cohort([source])
    if cohort.rated or len(cohort.participants) < 2:
        raise DeskError(f'{source} must have a "label" column, and two participants or more.')
    return cohort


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
        choices=Choices(_cap(paths)),
        participants_by=BY_NAME,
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


class Comparison(NamedTuple):
    """Balanced accuracies in percent."""

    people: list[str]
    cross_validated: Vector
    adapted: Array
    """On the last trials, after each of ``STAGES`` earlier ones: (person, scenario, stage)."""
    noise_gains: Array
    """Over GM, of adaptation with wrong labels: (person, share of wrong labels, rate)."""
    has_papers_people: bool
    """The paper numbers its people 1 to 12. With other data, only the means compare."""


def compare(cohort: Cohort, progress: Progress, workers: Workers) -> Comparison:
    """No method learns from the trials that are scored, not even without their labels."""
    ceiling = evaluate({CROSS_VALIDATION: cohort}, Design(Schedule(0))).scores(CROSS_VALIDATION)
    folds = [(cohort, person) for person in ceiling]
    results = workers.run(_adaptation, folds, progress, "Leaving one out")
    return Comparison(
        people=[*ceiling],
        cross_validated=np.array([100 * scores.model[BALANCED] for scores in ceiling.values()]),
        adapted=np.array([adapted for adapted, _ in results]),
        noise_gains=np.array([gains for _, gains in results]),
        has_papers_people=len(ceiling) == len(PAPER_CV) and cohort.recipe.name != TABLE,
    )


def _adaptation(cohort: Cohort, person: str) -> tuple[Matrix, Matrix]:
    """This person's part of ``adapted`` and of ``noise_gains``."""
    X, y, _, _ = replace(cohort, days=tuple(cohort.days_of(person))).training_arrays()
    found = np.full((len(SCENARIOS), len(STAGES)), np.nan)
    n_earlier = max(len(y) - _TEST_TRIALS, len(y) // 2)
    ends = np.minimum(STAGES, n_earlier)
    gains = np.full((len(label_noise.WRONG_SHARES), len(label_noise.RATES)), np.nan)
    scored = (X[n_earlier:], y[n_earlier:])
    for row, method in enumerate(SCENARIOS.values() if len(y) else ()):
        decoder = pretrain_alone(method, cohort.without(person)).new_decoder()
        if type(decoder) is GenericLda and len(set(y[n_earlier:])) > 1:
            earlier = (X[: ends[-1]], y[: ends[-1]])
            gains = label_noise.gains_with_wrong_labels(decoder, earlier, scored)
        for stage, (start, stop) in enumerate(pairwise([0, *ends])):
            decoder.partial_fit(X[start:stop], y[start:stop])
            found[row, stage] = balanced_accuracy(decoder.predict(X[n_earlier:]), y[n_earlier:])
    return 100 * found, gains


def people_table(found: Comparison) -> Table:
    """After all the trials of adaptation."""
    papers = {"paper CV": PAPER_CV, "paper GM": PAPER_GM}
    ours = {
        "CV": found.cross_validated,
        **dict(zip(SCENARIOS, found.adapted[:, :, -1].T, strict=True)),
    }
    rows = [
        [
            person,
            *(show(values[k] if found.has_papers_people else np.nan) for values in papers.values()),
            *(show(values[k]) for values in ours.values()),
        ]
        for k, person in enumerate(found.people)
    ]
    means = (show(defined_mean(values)) for values in (*papers.values(), *ours.values()))
    return [["participant", *papers, *ours], *rows, ["mean", *means]]


def stages_table(found: Comparison) -> Table:
    """The paper's figure 6: means by the number of earlier trials, and the gain over GM."""
    generic, rows = found.adapted[:, list(SCENARIOS).index("GM"), -1], []
    for name, own in zip(SCENARIOS, found.adapted.transpose(1, 0, 2), strict=True):
        gain, low, high = map(show, mean_interval(list(own[:, -1] - generic)))
        papers = show(PAPER_GAINS.get(name))
        rows.append([name, *map(show, defined_mean(own)), f"{gain} ({low} to {high})", papers])
    return [["after trials", *map(str, STAGES), "gain over GM", "the paper's"], *rows]


def scenarios_text() -> str:
    named = (f"{name} is {method}" for name, method in SCENARIOS.items() if name != method)
    return (
        f"CV is {CROSS_VALIDATION}, {', '.join(named)}. All but CV are scored on each person's "
        f"last {_TEST_TRIALS} trials, or the last half if that is less, and learn from up to "
        f"{STAGES[-1]} earlier ones. Gains have a 95% interval over people."
    )


def summary(cohort: Cohort, found: Comparison) -> str:
    parts = [
        f"{PEOPLE_TITLE}:\n{as_text(people_table(found))}",
        scenarios_text(),
        as_text(stages_table(found)),
    ]
    if features := class_features.class_features(cohort):
        table = as_text(class_features.distance_table(features))
        best = class_features.best_text(features)
        parts.append(f"{class_features.TITLE}. {best} {class_features.NOTE}\n{table}")
    table = as_text(label_noise.gain_table(found.noise_gains))
    parts.append(f"{label_noise.TITLE}. {label_noise.NOTE}\n{table}")
    return "\n\n".join(parts)
