"""Tracking beside what anybody could fit with scikit-learn, on trial tables: docs/methods.md.

python -m benchmarks.plain_rivals TABLE [TRIALS_BETWEEN_FITS]

Each rival is trained on the other people, and then on the person's earlier trials only. A person
is scored with the settings that were best for the other people.
"""

import itertools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.tables import as_text
from bci_desk.online.loop import Schedule
from bci_desk.online.scores import auc, nmse

CALIBRATION = 24
"""For ratings. Classes are scored from the first trial."""
_MOST_SOURCE_TRIALS = 4000


@dataclass(frozen=True)
class Person:
    """Trials in time order. ``y`` holds ratings, or the classes' numbers."""

    X: Matrix
    y: Array


Rival = Callable[[Person, Person], Array]
"""From the other people's pooled trials and a person's, to that person's predictions."""


def people_of(cohort: Cohort) -> list[Person]:
    X, y, _, codes = cohort.training_arrays()
    y = y if cohort.rated else np.searchsorted(cohort.classes, y)
    return [Person(X[codes == code], y[codes == code]) for code in cohort.participants]


def with_history(person: Person) -> Person:
    """Each feature from its own recent level, and the earlier ratings at several memories."""
    features = pd.DataFrame(person.X)
    earlier = features.shift()
    z = (features - earlier.ewm(span=100).mean()) / earlier.expanding(5).std()
    ratings = pd.Series(person.y).shift()
    levels = [ratings.ewm(span=span).mean().fillna(0.6) - 0.6 for span in (1, 5, 20, 100)]
    spread = ratings.expanding(5).std().fillna(0.2).to_numpy()[:, None]
    return Person(np.column_stack([spread * z.fillna(0).clip(-3, 3), *levels]), person.y)


def with_last_label(person: Person, n_classes: int) -> Person:
    last = np.vstack([np.zeros(n_classes), np.eye(n_classes)[person.y[:-1]]])
    return Person(np.hstack([person.X, last]), person.y)


def least_squares(others: Person, person: Person, own_weight: float) -> Vector:
    """It is fitted again after every trial."""
    pooled, own = (np.column_stack([p.X, np.ones(len(p.y)), p.y]) for p in (others, person))
    products = own[:, :, None] * own[:, None]
    sums = pooled.T @ pooled + own_weight * (products.cumsum(axis=0) - products)
    weights = np.linalg.solve(sums[:, :-1, :-1], sums[:, :-1, -1:])[:, :, 0]
    return np.asarray((own[:, :-1] * weights).sum(axis=1).clip(0, 1))


def boosting(others: Person, person: Person) -> Vector:
    trees = HistGradientBoostingRegressor(max_depth=4, learning_rate=0.05, random_state=0)
    return np.asarray(trees.fit(others.X, others.y).predict(person.X).clip(0, 1))


def logistic(others: Person, person: Person, own_weight: float, every: int) -> Matrix:
    """It is fitted again after ``every`` trials."""
    step = len(others.y) // _MOST_SOURCE_TRIALS + 1
    centre = others.X.mean(axis=0)
    spread = others.X.std(axis=0)
    X = (np.vstack([others.X[::step], person.X]) - centre) / spread
    y = np.concatenate([others.y[::step], person.y])
    n_others = len(y) - len(person.y)
    weights = np.where(np.arange(len(y)) < n_others, 1.0, own_weight)
    regression = LogisticRegression(warm_start=True, max_iter=1000)
    probabilities = []
    for start in range(n_others, len(y), every):
        regression.fit(X[:start], y[:start], weights[:start])
        probabilities.append(regression.predict_proba(X[start : start + every]))
    return np.vstack(probabilities)


def last_label(others: Person, person: Person) -> Matrix:
    """How often each class followed the last one in the other people. It takes no feature."""
    following = pd.crosstab(others.y[:-1], others.y[1:], normalize="index").to_numpy()
    return np.vstack([following.mean(axis=0), following[person.y[:-1]]])


def scores_of(rival: Rival, people: list[Person], rated: bool) -> Vector:
    scores = []
    for person in people:
        others = [other for other in people if other is not person]
        pooled = Person(np.vstack([p.X for p in others]), np.concatenate([p.y for p in others]))
        predicted = rival(pooled, person)
        if rated:
            scores.append(nmse(predicted[CALIBRATION:], person.y[CALIBRATION:]))
        else:
            scores.append(auc(predicted, person.y))
    return np.array(scores)


def tuned(rival: Callable[..., Array], people: list[Person], rated: bool, **grid: Any) -> Vector:
    """Each person's score, with the settings that were best for the others."""
    settings = [dict(zip(grid, own, strict=True)) for own in itertools.product(*grid.values())]
    scores = np.array([scores_of(partial(rival, **own), people, rated) for own in settings])
    of_others = scores.sum(axis=1, keepdims=True) - scores
    best = of_others.argmin(axis=0) if rated else of_others.argmax(axis=0)
    return np.asarray(scores[best, np.arange(len(people))])


def rivals_of(cohort: Cohort, every: int) -> dict[str, Vector]:
    people = people_of(cohort)
    if cohort.rated:
        people = [with_history(person) for person in people]
        weights = (1, 10, 30, 100, 300, 1000)
        return {
            "pooled least squares": tuned(least_squares, people, True, own_weight=weights),
            "gradient boosting": tuned(boosting, people, True),
        }
    with_last = [with_last_label(person, len(cohort.classes)) for person in people]
    grid = {"own_weight": (3, 10, 30), "every": (every,)}
    return {
        "pooled logistic regression": tuned(logistic, people, False, **grid),
        "the same with the last label": tuned(logistic, with_last, False, **grid),
        "the last label alone": tuned(last_label, people, False),
    }


def main(path: Path, every: int) -> None:
    cohort = load_cohort([path])
    design = Design(Schedule(CALIBRATION if cohort.rated else 0))
    people = list(evaluate({"tracking": cohort}, design).scores("tracking").values())
    main_score = people[0].main
    tracking = np.array([own.model[main_score] for own in people])
    rivals = {name: np.array([own.controls[name] for own in people]) for name in people[0].controls}
    table = [
        [path.name, main_score, "tracking minus this"],
        ["tracking", f"{tracking.mean():.3f}", ""],
    ]
    for name, scores in (rivals | rivals_of(cohort, every)).items():
        lead = "{:+.3f} ({:+.3f} to {:+.3f})".format(*mean_interval(list(tracking - scores)))
        table.append([name, f"{scores.mean():.3f}", lead])
    print(as_text(table), end="\n\n", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1)
