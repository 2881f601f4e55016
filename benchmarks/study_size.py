"""How many people and trials it takes until a study shows that the EEG adds.

python -m benchmarks.study_size DATA [MODELS]

The ratings and response times are those of real people. One of three made-up features follows the
rating. Each person is played once, and studies of every size are drawn from those people.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.sources import load_cohort
from bci_desk.online.group_verdict import group_verdict, winnings_of
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.trials import Claim, Day, Outcome, first_claims
from bci_desk.training.pretraining import pretrain
from benchmarks.verdicts import Rng, planted, with_features

EFFECTS = (0.1, 0.15, 0.2, 0.3)
TRIALS = (100, 300, 600)
PEOPLE = (5, 10, 20, 40)
STUDIES = ("Arbuzova_unpub_1", "Gajdos_2019", "Sherman_unpub_Expt1", "Yeon_2019")
_PILOT_PEOPLE = 10
_PILOT_TRIALS = 300
_PEOPLE_A_MODEL = 6
_N_DRAWS = 1000


def corpus_study(data: Path, name: str) -> Cohort:
    return load_cohort([data / "confidence-corpus" / f"{name}.csv.gz"])


def drawn_days(cohort: Cohort, n_people: int, n_trials: int, rng: Rng) -> list[Day]:
    """Of different people who have that many rated trials, in a random order."""
    days = [replace(day, trials=tuple(usable(day.trials)[:n_trials])) for day in cohort.days]
    long_enough = [day for day in days if len(day.trials) == n_trials]
    return [long_enough[k] for k in rng.choice(len(long_enough), n_people, replace=False)]


def _played_after_a_pilot(cohort: Cohort, r: float, rng: Rng) -> list[list[Outcome]]:
    days = drawn_days(cohort, _PILOT_PEOPLE + _PEOPLE_A_MODEL, max(TRIALS), rng)
    made = with_features(replace(cohort, days=tuple(days)), partial(planted, r=r), rng)
    pilot = [replace(day, trials=day.trials[:_PILOT_TRIALS]) for day in made.days[:_PILOT_PEOPLE]]
    model = pretrain("tracking", replace(made, days=tuple(pilot)))
    return [list(OnlineLoop(model).play([day], Schedule())) for day in made.days[_PILOT_PEOPLE:]]


def _shares_shown(people: list[list[Outcome]], rng: Rng) -> list[float]:
    """For one person by their own verdict, and then for each size of study."""
    shares = [float(np.mean([Claim.EEG in first_claims(outcomes) for outcomes in people]))]
    winnings = [winnings_of(outcomes) for outcomes in people]
    for n_people in PEOPLE:
        draws = rng.integers(len(people), size=(_N_DRAWS, n_people))
        verdicts = (group_verdict([winnings[k] for k in drawn]) for drawn in draws)
        shares.append(float(np.mean([verdict[Claim.EEG].is_shown for verdict in verdicts])))
    return shares


def main(data: Path, n_models: int) -> None:
    rng = np.random.default_rng(100)
    cohorts = [corpus_study(data, name) for name in STUDIES]
    print(f"{n_models * _PEOPLE_A_MODEL} people for each r, and {_N_DRAWS} draws for each cell.")
    print("| r | trials each | one person |", " | ".join(f"{n} people" for n in PEOPLE), "|")
    for r in EFFECTS:
        people = []
        for index in range(n_models):
            people += _played_after_a_pilot(cohorts[index % len(cohorts)], r, rng)
        for n_trials in TRIALS:
            shares = _shares_shown([outcomes[:n_trials] for outcomes in people], rng)
            cells = " | ".join(f"{share:.0%}" for share in shares)
            print(f"| {r} | {n_trials} | {cells} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int([*sys.argv[2:], "8"][0]))
