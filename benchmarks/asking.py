"""Whether the model should choose when to ask for a rating: docs/behaviour.md.

python run.py behaviour CORPUS --out NEW.bcimodel --folds FOLDS
python -m benchmarks.asking CORPUS FOLDS

Each study is played by a network that has not seen its author. After calibration, every policy may
ask on one trial in five, and is scored on the others.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.confidence.behaviour import Network
from bci_desk.decoders.confidence.history import BehaviourHistory, Person
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.models.model_file import load_model
from scripts.make_behaviour import N_FOLDS, fold_numbers, read_corpus

BUDGET, CALIBRATION, MOST_TRIALS = 1 / 5, 24, 800
_WORST_NMSE = 3
"""One person with nearly constant ratings must not decide a study's mean."""


class State(NamedTuple):
    """Of each person, at the moment of deciding."""

    savings: Vector
    """The questions that the budget has allowed and that were not asked."""
    doubt: Vector
    """The share of the last 20 trials on which the model was surer than now."""
    since: Vector
    surprise: Vector
    """The last error, in units of the size that was expected."""


Policy = Callable[[State], Array]
POLICIES: dict[str, Policy] = {
    "when unsure": lambda s: s.doubt >= 1 - BUDGET * s.savings,
    "sooner after a surprise": lambda s: (
        (s.since >= np.where(s.surprise > 1.5, 2, 6)) | (s.savings >= 3)
    ),
}


def _padded(people: list[Person], column: int, filler: float) -> Matrix:
    rows = (np.asarray(person[column])[:MOST_TRIALS] for person in people)
    return np.array([np.pad(r, (0, MOST_TRIALS - len(r)), constant_values=filler) for r in rows])


def unasked_errors(network: Network, people: list[Person], policy: Policy) -> Matrix:
    """Each person's squared errors, which are NaN on the trials that were asked."""
    log_rt, choices, ratings = (_padded(people, *p) for p in ((1, np.nan), (2, -1), (3, np.nan)))
    n = len(people)
    history = BehaviourHistory(n)
    errors = ratings.copy()
    sizes = ratings.copy()
    savings, since, surprise = np.zeros((3, n))
    for t in range(MOST_TRIALS):
        inputs = history.inputs(log_rt[:, t], choices[:, t], np.full(n, np.nan))
        (expected, sizes[:, t]), asked = network(*inputs), np.ones(n, bool)
        if t >= CALIBRATION:
            savings, since = savings + BUDGET, since + 1
            doubt = (sizes[:, t - 20 : t] < sizes[:, t, None]).mean(axis=1)
            asked = policy(State(savings, doubt, since, surprise)) & (savings > 1 - 1e-9)
            savings, since = savings - asked, since * ~asked
        miss = np.abs(expected - ratings[:, t])
        errors[:, t] = np.where(asked, np.nan, miss**2)
        surprise = np.where(asked, miss / sizes[:, t], surprise)
        history.add(log_rt[:, t], choices[:, t], np.where(asked, ratings[:, t], np.nan))
    return errors


def measures(errors: Matrix, fixed: Matrix, ratings: Matrix) -> dict[str, Vector]:
    """For each person. Policies leave different trials unasked, so one measure is not enough."""
    own = np.nanvar(np.where(np.isnan(errors), np.nan, ratings), axis=1)
    every = np.nanvar(ratings[:, CALIBRATION:], axis=1)
    parts = {
        "NMSE of its unasked trials": (errors, own),
        "the same errors, over the variance of all trials": (errors, every),
        "on trials that neither it nor fixed asked": (errors + 0 * fixed, every),
    }
    return {
        name: np.minimum(np.nanmean(found, axis=1) / variance.clip(1e-9), _WORST_NMSE)
        for name, (found, variance) in parts.items()
    }


def main(corpus: Path, folds: Path) -> None:
    everyone = read_corpus(corpus)
    pairs = list(zip(everyone, fold_numbers(everyone), strict=True))
    changes: dict[tuple[str, str], list[float]] = defaultdict(list)
    for fold in range(N_FOLDS):
        network = Network.read(load_model(folds / f"{fold}.bcimodel").arrays)
        people = [person for person, own in pairs if own == fold]
        studies, ratings = np.array([p.study for p in people]), _padded(people, 3, np.nan)
        fixed = unasked_errors(network, people, lambda state: state.savings > 0)
        for name, policy in POLICIES.items():
            errors = unasked_errors(network, people, policy)
            rival = measures(fixed, errors, ratings)
            for measure, found in measures(errors, fixed, ratings).items():
                change = found - rival[measure]
                changes[name, measure] += [change[studies == s].mean() for s in np.unique(studies)]
    for (name, measure), by_study in changes.items():
        mean = "{:+.3f} ({:+.3f} to {:+.3f})".format(*mean_interval(by_study))
        better = f"better in {sum(c < 0 for c in by_study)} of {len(by_study)} studies"
        print(f"{name}, {measure}: {mean} from a fixed schedule, {better}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
