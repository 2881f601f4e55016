"""How often the desk's claims are made when they are false, and how soon when they are true.

python -m benchmarks.verdicts DATA [SEEDS] [METHOD...]

The ratings, response times and labels are those of real people. Only the features are made up.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from bci_desk.core.types import Matrix, Vector, no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.sources import load_cohort
from bci_desk.features.recipe import LOG_RT, TABLE, Recipe
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.trials import Claim, first_claims
from bci_desk.training.pretraining import pretrain

Rng = np.random.Generator
Features = Callable[[Vector, Vector, Rng], Matrix]
"""From one person's ratings and response times."""


def _noise(n: int, rng: Rng, width: int = 3) -> Matrix:
    return rng.standard_normal((n, width))


def planted(ratings: Vector, rt: Vector, rng: Rng, r: float = 0.5) -> Matrix:
    X = _noise(len(rt), rng)
    X[:, 0] = r * (ratings - ratings.mean()) / ratings.std() + np.sqrt(1 - r**2) * X[:, 0]
    return X


FALSE: dict[str, Features] = {
    "noise": lambda y, rt, rng: _noise(len(y), rng),
    "30 features of noise": lambda y, rt, rng: _noise(len(y), rng, 30),
    "drifting noise": lambda y, rt, rng: lfilter([1], [1, -0.97], _noise(len(y), rng), axis=0),
    "random walks": lambda y, rt, rng: _noise(len(y), rng).cumsum(axis=0),
    "smooth waves": lambda y, rt, rng: gaussian_filter1d(_noise(len(y), rng), 15, axis=0),
    "copies of rt": lambda y, rt, rng: np.column_stack([rt, np.sqrt(rt), np.tanh(rt)]),
    "noisy copies of rt": lambda y, rt, rng: np.log(rt)[:, None] + 0.1 * _noise(len(y), rng),
    "the last rating": lambda y, rt, rng: np.append(0.5, y[:-1])[:, None],
}


def with_features(cohort: Cohort, make: Features, rng: Rng) -> Cohort:
    days = []
    for day in cohort.days:
        trials = usable(day.trials)
        ratings, rt = np.array([(trial.label, trial.rt) for trial in trials], float).T
        X = np.column_stack([np.log(rt), make(ratings, rt, rng)])
        pairs = zip(trials, X, strict=True)
        days.append(replace(day, trials=tuple(replace(t, features=x) for t, x in pairs)))
    names = (LOG_RT, *(f"made {k}" for k in range(1, X.shape[1])))
    return Cohort(Recipe(name=TABLE, features=names), tuple(days))


def shuffled(cohort: Cohort, rng: Rng) -> Cohort:
    days = []
    for day in cohort.days:
        pairs = zip(day.trials, rng.permutation(len(day.trials)), strict=True)
        trials = tuple(replace(trial, label=day.trials[row].label) for trial, row in pairs)
        days.append(replace(day, trials=trials))
    return replace(cohort, days=tuple(days))


def claims(
    cohort: Cohort, method: str, most_trials: int | None = None, until: Claim | None = None
) -> list[dict[Claim, int]]:
    """For each person. Half of them are tested with a model of the other half, and the reverse.

    A person's trials end as soon as the claim ``until`` is made.
    """
    people = []
    for half in (set(cohort.participants[::2]), set(cohort.participants[1::2])):
        sources = tuple(day for day in cohort.days if day.participant not in half)
        model = pretrain(method, replace(cohort, days=sources))
        for person in sorted(half):
            days = [replace(d, trials=d.trials[:most_trials]) for d in cohort.days_of(person)]
            outcomes = []
            for outcome in OnlineLoop(model).play(days, Schedule()):
                outcomes.append(outcome)
                if outcome.evidence and until in outcome.evidence.shown:
                    break
            people.append(first_claims(outcomes))
    return people


def _row(name: str, cohorts: list[Cohort], method: str) -> None:
    parts = Workers(2).run(claims, [(cohort, method) for cohort in cohorts], no_progress, "")
    people, cells = [person for part in parts for person in part], []
    for claim in (Claim.PREDICTS, Claim.EEG):
        trials = np.array([person[claim] for person in people if claim in person])
        cells.append(f"{claim} for {len(trials)} of {len(people)}")
        if len(trials):
            cells[-1] += f", median trial {np.median(trials):.0f}, {np.sum(trials <= 300)} by 300"
    print(f"{method}, {name}: {'; '.join(cells)}", flush=True)


def main(data: Path, n_seeds: int, methods: list[str]) -> None:
    rngs = [np.random.default_rng(seed) for seed in range(n_seeds)]
    rated = load_cohort([data / "tables" / "confidence_eeg.csv"])
    for method in methods or ["tracking"]:
        for name, make in {**FALSE, "planted at r = 0.5": planted}.items():
            _row(name, [with_features(rated, make, rng) for rng in rngs], method)
        _row("shuffled ratings", [shuffled(rated, rng) for rng in rngs], method)
        _row("the real EEG", [rated], method)
    errp = load_cohort([data / "tables" / "errp_features.csv"])
    for method in [] if methods else ["tracking", "minimal"]:
        _row("ErrP, shuffled labels", [shuffled(errp, rng) for rng in rngs * 4], method)
        _row("ErrP", [errp], method)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int([*sys.argv[2:], "10"][0]), sys.argv[3:])
