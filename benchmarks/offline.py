"""Work on stored data, and how it grows."""

import gzip
import os
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bci_desk.core import folders
from bci_desk.core.types import no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.confidence.ridge import PENALTIES, ridge_path
from bci_desk.decoders.methods import DEFAULT_METHOD
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.training.pretraining import pretrain
from benchmarks.harness import Figure, apart, cost_of

_LARGEST_STUDIES = 20
_SPLITS_OF_A_DRAW = 11
"""Five each for meta and single-subject, and one for multi-subject."""
_PAPERS_METHODS = ("meta", "single-subject", "multi-subject", "naive")


def measure_participants(scratch: Path) -> list[Figure]:
    paths = write_cohort(scratch / "people", CohortPlan(40, 1, 216))
    figures = []
    for count in (4, 40):
        seconds, megabytes = apart(train, paths[:count])
        figures.append(Figure(f"train_{count}_people", "s", [seconds], note=f"{megabytes:.0f} MB"))
    shutil.rmtree(scratch / "people")
    return figures


def train(paths: list[str]) -> tuple[float, float]:
    shutil.rmtree(folders.home() / "cache", ignore_errors=True)
    return cost_of(lambda: pretrain("tracking", load_cohort([*map(Path, paths)])))


def measure_evaluate(scratch: Path) -> list[Figure]:
    """The peer is the time for a tenth of the people, scaled up by the number of trials."""
    data = Path(os.environ.get("BCI_DESK_TEST_DATA") or Path(__file__).parents[2] / "shared/data")
    if not (tables := list(data.glob("confidence-corpus/*.csv.gz"))):
        print("evaluate is left out: set BCI_DESK_TEST_DATA to the folder of the real data.")
        return []
    tables.sort(key=lambda path: (-gzip.decompress(path.read_bytes()).count(b"\n"), path))
    everybody = load_cohort(tables[:_LARGEST_STUDIES])
    found = []
    for cohort in (replace(everybody, days=everybody.days[::10]), everybody):
        work = partial(evaluate, {DEFAULT_METHOD: cohort}, Design(), workers=_workers())
        found.append((cost_of(work)[0] / 60, sum(len(day.trials) for day in cohort.days)))
    (few, n_few), (many, n_many) = found
    note = f"{len(everybody.participants)} people; a tenth of them take {few:.2f} min"
    return [Figure("evaluate", "min", [many], [few * n_many / n_few], note)]


def _workers() -> Workers:
    return Workers(os.cpu_count() or 1)


def measure_study(scratch: Path) -> list[Figure]:
    write_cohort(scratch / "study", plan := CohortPlan(10, 3, 864))
    reading, drawing = _study(scratch / "study")
    shutil.rmtree(scratch / "study")
    folds = [(plan.trials,)] * (plan.participants * plan.days)
    floor, _ = cost_of(lambda: _workers().run(_ridge_paths, folds, no_progress, ""))
    note = (
        f"{reading / 60:.1f} of them to read 30 days at 128 Hz; the peer is the ridge paths alone"
    )
    return [Figure("study", "min", [(reading + drawing) / 60], [floor / 60], note)]


def _ridge_paths(n_trials: int) -> None:
    """The floor: as many calls of LAPACK as a day takes, on matrices of the same sizes."""
    design, X = StudyDesign(), np.random.default_rng(0).normal(size=(n_trials, 121))
    gram = X.T @ X / n_trials
    for share in design.sizes:
        size = min(round(0.7 * share * n_trials), len(gram))
        for _ in range(design.seeds * _SPLITS_OF_A_DRAW):
            ridge_path(gram[:size, :size], gram[0, :size], PENALTIES)


def _study(folder: Path) -> tuple[float, float]:
    workers, read = _workers(), list[Cohort]()
    reading, _ = cost_of(lambda: read.append(load_cohort([folder], jobs=workers.jobs)))
    cohorts = dict.fromkeys(_PAPERS_METHODS, read[0])
    design = StudyDesign(use_rt=False)
    return reading, cost_of(lambda: run_study(cohorts, design, workers=workers))[0]
