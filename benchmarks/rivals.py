"""Where tracking's skill on the table of real ratings comes from: docs/methods.md.

python -m benchmarks.rivals DATA/tables/confidence_eeg.csv
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.features.recipe import EEG, LOG_RT
from bci_desk.online.scores import NMSE


def only(cohort: Cohort, real: tuple[str, ...], noise: tuple[str, ...] = ()) -> Cohort:
    """With these columns as they are, those as noise, and no others."""
    rng, names = np.random.default_rng(0), cohort.recipe.features
    kept, made = np.isin(names, real + noise), np.isin(names, noise)
    days = []
    for day in cohort.days:
        rows = (np.where(made, rng.standard_normal(len(names)), t.features) for t in day.trials)  # type: ignore[arg-type]
        trials = (replace(t, features=x[kept]) for t, x in zip(day.trials, rows, strict=True))
        days.append(replace(day, trials=tuple(trials)))
    recipe = cohort.recipe.model_copy(update={"features": tuple(np.array(names)[kept].tolist())})
    return Cohort(recipe, tuple(days))


def errors(cohort: Cohort) -> np.ndarray:
    found = evaluate({"tracking": cohort}, Design(), workers=Workers(2)).scores("tracking")
    return np.array([scores.model[NMSE] for scores in found.values()])


def main(path: Path) -> None:
    cohort = load_cohort([path])
    eeg = cohort.recipe.of_kind(EEG)
    without = errors(only(cohort, (LOG_RT,)))
    print(f"rt alone: {without.mean():.3f}")
    cohorts = {f"rt and {name}": only(cohort, (LOG_RT, name)) for name in eeg}
    cohorts |= {"rt and all EEG": cohort, "rt and noise": only(cohort, (LOG_RT,), eeg)}
    cohorts["noise alone"] = only(cohort, (), cohort.recipe.features)
    for name, own in cohorts.items():
        found = errors(own)
        change = "{:+.3f} ({:+.3f} to {:+.3f})".format(*mean_interval(list(found - without)))
        print(f"{name}: {found.mean():.3f}, {change} from rt alone", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
