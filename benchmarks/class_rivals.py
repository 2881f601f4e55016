"""Tracking beside its rivals on ERPs, all in the live loop, from the first trial.

python -m benchmarks.class_rivals DATA/p300/*.edf
python -m benchmarks.class_rivals DATA/tables/errp_features.csv

Each rival gets the sampling rate, and the moment to change over to its own model of the person,
that turn out best for it. Tracking's two constants are also chosen without the scored person.
"""

import itertools
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from sklearn.metrics import roc_auc_score

from bci_desk.core.types import Matrix, Vector
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.classification import structured
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.tables import as_text
from bci_desk.models.model_file import Model
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.trials import scored
from bci_desk.training.pretraining import pretrain
from benchmarks.class_peers import REFIT_EVERY, BlockToeplitzLda, Recentred, refitted, xdawn

_ERP = "li-2022-erp"
_INPUTS = (("fine-windows", 1), (_ERP, 4), (_ERP, 2))
"""20 Hz for 0.8 s, and 32 and 64 Hz for 1 s."""
_HAND_OVERS = (25, 50, 100, 200, 300, 10**6)
_CONSTANTS: list[dict[str, Any]] = [
    {"SOURCE_TRIALS": source, "PRODUCT_TRIALS": product}
    for source, product in itertools.product((12, 50, 200), (200, 2000, 20000))
]
_EARLY = 50
_FEWEST_OF_A_CLASS = 3
Runs = list[Matrix]
"""For each person: the trials' probabilities of the second class, and whether they had it."""


def _played(model: Model, cohort: Cohort, person: str) -> Matrix:
    pairs = scored(list(OnlineLoop(model).play(cohort.days_of(person), Schedule(0))))
    rare = cohort.classes[1]
    return np.array([((p.probabilities or {})[rare], o.label == rare) for o, p in pairs]).T


def left_out(cohort: Cohort, method: Any = "tracking") -> Runs:
    """``method`` is a name or an estimator."""
    return [_played(pretrain(method, cohort.without(p)), cohort, p) for p in cohort.participants]


def alone(cohort: Cohort, estimator: Any, meanwhile: Runs) -> Runs:
    """On each person's own trials only; but ``meanwhile``, until a refit has enough of them."""
    model = pretrain(estimator, replace(cohort, days=()))
    runs = []
    for person, first in zip(cohort.participants, meanwhile, strict=True):
        own = _played(model, cohort, person)
        is_rare = own[1].astype(int)
        n = REFIT_EVERY
        while n < len(is_rare) and np.bincount(is_rare[:n], minlength=2).min() < _FEWEST_OF_A_CLASS:
            n += REFIT_EVERY
        runs.append(np.hstack([first[:, :n], own[:, n:]]))
    return runs


def areas(runs: Runs, n_trials: int | None = None) -> Vector:
    return np.array([roc_auc_score(run[1, :n_trials], run[0, :n_trials]) for run in runs])


def _handed_over(firsts: Runs, owns: Runs) -> list[Runs]:
    pairs = list(zip(firsts, owns, strict=True))
    return [[np.hstack([first[:, :n], own[:, n:]]) for first, own in pairs] for n in _HAND_OVERS]


def rivals(cohorts: dict[str, Cohort]) -> dict[str, list[Runs]]:
    """Each with all the ways in which it was run."""
    found: dict[str, list[Runs]] = {"xDAWN, re-centred": [], "block-Toeplitz LDA": []}
    for recipe, step in _INPUTS:
        cohort = cohorts[recipe]
        shape = (len(cohort.recipe.channels), step)
        first = left_out(cohort, refitted(xdawn(), *shape, adapts=False))
        own = alone(cohort, refitted(xdawn(), *shape, adapts=True), first)
        found["xDAWN, re-centred"] += _handed_over(left_out(cohort, Recentred(*shape)), own)
        first = left_out(cohort, refitted(BlockToeplitzLda(), *shape, adapts=False))
        own = alone(cohort, refitted(BlockToeplitzLda(), *shape, adapts=True), first)
        found["block-Toeplitz LDA"] += _handed_over(first, own)
    return found


def nested(cohort: Cohort) -> Runs:
    """Each person with the constants that are best among the others, leaving one of those out."""
    runs = []
    for person in cohort.participants:
        others, tried = cohort.without(person), []
        for constants in _CONSTANTS:
            with mock.patch.multiple(structured, **constants):
                tried.append(areas(left_out(others)).mean())
        with mock.patch.multiple(structured, **_CONSTANTS[np.argmax(tried)]):
            runs.append(_played(pretrain("tracking", others), cohort, person))
    return runs


def main(paths: list[Path]) -> None:
    """The rivals need waveforms, which a table does not have."""
    classes = () if paths[0].suffix == ".csv" else ("nontarget", "target")
    fine = load_cohort(paths, ReadOptions("fine-windows" if classes else "", events=classes))
    tracking = left_out(fine)
    found = {"tracking": [tracking], "tracking, nested": [nested(fine)]}
    with mock.patch("bci_desk.decoders.classification.tracking.MOST_FEATURES", 0):
        found["tracking, first expert alone"] = [left_out(fine)]
    if classes:
        found |= rivals(
            {"fine-windows": fine, _ERP: load_cohort(paths, ReadOptions(_ERP, events=classes))}
        )
    found["minimal"] = [left_out(fine, "minimal")]
    table = [["", "AUC", "tracking's lead", f"first {_EARLY} trials", "tracking's lead"]]
    for name, ways in found.items():
        table.append([name])
        for n_trials in (None, _EARLY):
            best = max((areas(runs, n_trials) for runs in ways), key=np.mean)
            lead = mean_interval(list(areas(tracking, n_trials) - best))
            table[-1] += [f"{best.mean():.3f}", "{:+.3f} ({:+.3f} to {:+.3f})".format(*lead)]
    print(as_text(table))


if __name__ == "__main__":
    main(sorted(map(Path, sys.argv[1:])))
