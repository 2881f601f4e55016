"""Work on stored data, and how it grows."""

import os
import shutil
from pathlib import Path

from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.recording.readers import open_recording
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.training.pretraining import pretrain
from benchmarks.harness import Figure, apart, cost_of

_TRIALS_IN_150_MINUTES = 2260
_PAPERS_METHODS = ("meta", "single-subject", "multi-subject", "naive")


def measure_features(scratch: Path) -> list[Figure]:
    """A 2.5-hour recording, then a tenth of its length, then also a tenth of its rate."""
    cases = {
        "features": (_TRIALS_IN_150_MINUTES, 2048.0),
        "features_short": (_TRIALS_IN_150_MINUTES // 10, 2048.0),
        "features_short_slow": (_TRIALS_IN_150_MINUTES // 10, 204.8),
    }
    figures = []
    for name, (trials, sfreq) in cases.items():
        (path,) = write_cohort(scratch / name, CohortPlan(1, 1, trials, sfreq))
        length = open_recording(path).streams[0].n_samples / sfreq
        seconds, megabytes = apart(extract, path)
        note = f"{length / 60:.0f} min at {sfreq:g} Hz: {length / seconds:.0f} × real time"
        figures.append(Figure(name, "s", [seconds], note=f"{note}, {megabytes:.0f} MB"))
        shutil.rmtree(scratch / name)
    return figures


def extract(path: str) -> tuple[float, float]:
    return cost_of(lambda: load_cohort([Path(path)]))


def measure_participants(scratch: Path) -> list[Figure]:
    paths = write_cohort(scratch / "people", CohortPlan(40, 1, 216))
    figures = []
    for count in (4, 40):
        seconds, megabytes = apart(train, paths[:count])
        figures.append(Figure(f"train_{count}_people", "s", [seconds], note=f"{megabytes:.0f} MB"))
    shutil.rmtree(scratch / "people")
    return figures


def train(paths: list[str]) -> tuple[float, float]:
    return cost_of(lambda: pretrain("tracking", load_cohort([*map(Path, paths)])))


def measure_study(scratch: Path) -> list[Figure]:
    write_cohort(scratch / "study", CohortPlan(10, 3, 864))
    reading, drawing = _study(scratch / "study")
    shutil.rmtree(scratch / "study")
    note = f"{reading / 60:.1f} of them to read 30 days at 128 Hz"
    return [Figure("study", "min", [(reading + drawing) / 60], note=note)]


def _study(folder: Path) -> tuple[float, float]:
    workers, read = Workers(os.cpu_count() or 1), list[Cohort]()
    reading, _ = cost_of(lambda: read.append(load_cohort([folder], jobs=workers.jobs)))
    cohorts = dict.fromkeys(_PAPERS_METHODS, read[0])
    design = StudyDesign(use_rt=False)
    return reading, cost_of(lambda: run_study(cohorts, design, workers=workers))[0]
