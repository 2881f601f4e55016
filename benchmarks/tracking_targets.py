"""How many trials the linear tracker saves over meta, and what a wrong prior costs it.

python -m benchmarks.tracking_targets STUDY

Each person is left out, calibrates on their first trials, and is scored without further labels on
those after the 100th.
"""

import copy
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.base import Decoder
from bci_desk.decoders.confidence.baselines import SingleSubject
from bci_desk.decoders.confidence.linear import LinearRegressor
from bci_desk.decoders.confidence.meta import MetaRidge
from bci_desk.evaluation.tables import as_text, named_rows
from bci_desk.features.recipe import LOG_RT
from bci_desk.online.scores import mean_by_name, nmse

SIZES = (6, 12, 24, 48, 96)
SCORED_AFTER = 100
Spoil = Callable[[Matrix, Vector, np.random.Generator], tuple[Matrix, Vector]]
WRONG_SOURCES: dict[str, Spoil] = {
    "shuffled features": lambda X, y, rng: (rng.permutation(X, axis=1), y),
    "shuffled ratings": lambda X, y, rng: (X, rng.permutation(y)),
    "negated features": lambda X, y, rng: (-X, y),
    "reversed ratings": lambda X, y, rng: (X, 1 - y),
    "other units": lambda X, y, rng: (50 * X + 900, y),
}


def error_after(decoder: Decoder, X: Matrix, y: Vector, n: int) -> float:
    decoder = copy.deepcopy(decoder)
    decoder.partial_fit(X[:n], y[:n]).observe(X[n:SCORED_AFTER])
    predicted = []
    for x in X[SCORED_AFTER:, None]:
        predicted.append(decoder.predict(x)[0])
        decoder.observe(x)
    return nmse(np.array(predicted), y[SCORED_AFTER:])


def person_errors(cohort: Cohort, person: str) -> dict[str, dict[str, float]]:
    X, y, days, people = cohort.without(person).training_arrays()
    own_X, own_y, *_ = replace(cohort, days=tuple(cohort.days_of(person)[:1])).training_arrays()
    every, eeg = slice(None), np.array(cohort.recipe.features) != LOG_RT
    found = {}
    for name, columns in (("linear", every), ("linear without rt", eeg), ("meta", eeg)):
        decoder = (MetaRidge if name == "meta" else LinearRegressor)().fit(
            X[:, columns], y, days, people
        )
        found[name] = {str(n): error_after(decoder, own_X[:, columns], own_y, n) for n in SIZES}
    rivals: dict[str, Decoder] = {"single-subject": SingleSubject().fit(X[:, eeg], y)}
    for name, spoil in WRONG_SOURCES.items():
        spoilt = spoil(X[:, eeg], y, np.random.default_rng(0))
        rivals[name] = LinearRegressor().fit(*spoilt, days, people)
    found["wrong"] = {
        name: error_after(rival, own_X[:, eeg], own_y, SCORED_AFTER)
        for name, rival in rivals.items()
    }
    return found


def main(cohort: Cohort) -> None:
    people = [person_errors(cohort, person) for person in cohort.participants]
    rows = {name: mean_by_name([person[name] for person in people]) for name in people[0]}
    wrong = {name: {"NMSE": error} for name, error in rows.pop("wrong").items()}
    print(f"NMSE by calibration trials:\n{as_text(named_rows(rows))}\n")
    print(f"After {SCORED_AFTER} trials, without rt; linear by what is wrong with its sources:")
    print(as_text(named_rows(wrong)))


if __name__ == "__main__":
    main(load_cohort([Path(sys.argv[1])]))
