"""Work on stored data, and how it grows."""

import gzip
import os
import shutil
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from bci_desk.core import folders
from bci_desk.core.workers import Workers
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.methods import DEFAULT_METHOD
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.training.pretraining import pretrain
from benchmarks.harness import Figure, apart, cost_of

_LARGEST_STUDIES = 20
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
    folder = scratch / "study"
    write_cohort(folder, CohortPlan(10, 3, 864))
    start = time.perf_counter()
    cohort = load_cohort([folder], jobs=_workers().jobs)
    cohorts = dict.fromkeys(_PAPERS_METHODS, cohort)
    run_study(cohorts, StudyDesign(use_rt=False), workers=_workers())
    minutes = (time.perf_counter() - start) / 60
    shutil.rmtree(folder)
    return [Figure("study", "min", [minutes], note="with reading 30 days at 128 Hz")]
