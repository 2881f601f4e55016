"""How often the scores give the EEG credit that it has not earned: docs/controls.md.

python -m benchmarks.eye_controls DATA [COHORTS]

The ratings and response times are those of real people. The eyes and the EEG are made up.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.confidence.behaviour import shipped_network
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.statistics import Estimate, mean_interval
from bci_desk.online.controls import RatingControls
from bci_desk.online.scores import NMSE, WITH_EOG, WITHOUT_EEG, nmse
from bci_desk.online.trials import Day
from tests.helpers.eye_cohorts import KINDS, eye_cohort

N_PEOPLE = 12
N_TRIALS = 150


def drawn_from(real: Cohort, rng: np.random.Generator) -> Cohort:
    days = []
    for index in rng.choice(len(real.days), N_PEOPLE, replace=False):
        day = real.days[index]
        start = rng.integers(len(day.trials) - N_TRIALS)
        days.append(replace(day, trials=day.trials[start : start + N_TRIALS]))
    return replace(real, days=tuple(days))


def error_of_own_eyes(cohort: Cohort, day: Day) -> float:
    """Of the control whose weights for the eyes are learnt from this person alone."""
    _, ratings, _, _ = cohort.without(day.participant).training_arrays()
    controls = RatingControls(cohort.recipe, shipped_network(), ratings.mean(), ratings.mean())
    pairs = []
    for trial in day.trials:
        predictions = controls.predict(trial)
        controls.learn(trial, trial.label, predictions)
        pairs.append((predictions[WITH_EOG], trial.label))
    predicted, reported = np.array(pairs[Design().schedule.calibration :], float).T
    return nmse(predicted, reported)


def leads(cohort: Cohort) -> dict[str, Estimate]:
    people = evaluate({"tracking": cohort}, Design()).scores("tracking").values()
    errors = np.array([own.model[NMSE] for own in people])
    rivals = {
        WITHOUT_EEG: [own.controls[WITHOUT_EEG] for own in people],
        WITH_EOG: [error_of_own_eyes(cohort, day) for day in cohort.days],
    }
    return {name: mean_interval(list(errors - own)) for name, own in rivals.items()}


def main(data: Path, n_cohorts: int) -> None:
    real = load_cohort([data / "tables" / "confidence_eeg.csv"])
    for case, kind in enumerate(KINDS):
        cohorts = []
        for seed in range(n_cohorts):
            rng = np.random.default_rng([case, seed])
            cohorts.append(leads(eye_cohort(drawn_from(real, rng), kind, rng)))
        for name in (WITHOUT_EEG, WITH_EOG):
            mean = np.mean([own[name].value for own in cohorts])
            n_credited = sum(own[name].high < 0 for own in cohorts)
            print(
                f"{kind}, against {name}: {mean:+.3f}, "
                f"and the interval is below 0 in {n_credited} of {n_cohorts}",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 5)
