"""How the features of each class differ between people: Schönleitner et al. (2020), II-B."""

from dataclasses import dataclass

import numpy as np
import scipy

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation.tables import Table
from bci_desk.online.scores import pearson_r, show

TITLE = "How the features differ between people"
NOTE = (
    "The distance between two people is the sum of the absolute differences of their features' "
    "means (Schönleitner et al. 2020). A rare class has noisier means, and looks farther apart for "
    "that alone. So the distance is also given with equally many trials of each class. The "
    "correlation is between the means of the two best features, over people."
)
_FEWEST_PEOPLE = 3
_FEWEST_OF_A_CLASS = 3
_N_BEST = 2


@dataclass(frozen=True)
class ClassFeatures:
    classes: tuple[str, ...]
    best: list[str]
    """The two features with the highest Fisher score, standardised within people and averaged."""
    best_scores: Vector
    best_means: Array
    """By class, person and best feature."""
    best_covariances: Array
    distances: Matrix
    """Equation 4, by class and pair of people."""
    balanced_distances: Matrix


def class_features(cohort: Cohort) -> ClassFeatures | None:
    """Of the people who have every class. It is None if they, or the features, are too few."""
    X, y, _, owners = cohort.training_arrays()
    people = [
        [X[(owners == person) & (y == name)] for name in cohort.classes]
        for person in cohort.participants
    ]
    people = [own for own in people if min(map(len, own), default=0) >= _FEWEST_OF_A_CLASS]
    if len(people) < _FEWEST_PEOPLE or X.shape[1] < _N_BEST:
        return None
    scores = np.mean([_standardised(fisher_scores(own)) for own in people], axis=0)
    best = np.argsort(-scores)[:_N_BEST]
    means = _means(people)
    covariances = np.array([[np.cov(trials[:, best].T) for trials in own] for own in people])
    rng = np.random.default_rng(0)
    balanced = [_equally_many(own, rng) for own in people]
    return ClassFeatures(
        cohort.classes,
        best=[cohort.recipe.features[column] for column in best],
        best_scores=scores[best],
        best_means=means[:, :, best],
        best_covariances=covariances.swapaxes(0, 1),
        distances=_distances(means),
        balanced_distances=_distances(_means(balanced)),
    )


def fisher_scores(classes: list[Matrix]) -> Vector:
    """Equations 1 to 3 for each feature alone, from each class's trials. A flat feature gets 0."""
    shares = np.array([len(trials) for trials in classes]) / sum(map(len, classes))
    means = np.array([trials.mean(axis=0) for trials in classes])
    between = shares @ (means - shares @ means) ** 2
    within = shares @ np.array([trials.var(axis=0) for trials in classes])
    return np.asarray(between / np.where(within > 0, within, np.inf))


def _standardised(scores: Vector) -> Vector:
    return np.asarray((scores - scores.mean()) / (scores.std() or 1))


def _equally_many(classes: list[Matrix], rng: np.random.Generator) -> list[Matrix]:
    fewest = min(map(len, classes))
    return [rng.choice(trials, fewest, replace=False) for trials in classes]


def _means(people: list[list[Matrix]]) -> Array:
    """By class, person and feature."""
    return np.array([[trials.mean(axis=0) for trials in own] for own in people]).swapaxes(0, 1)


def _distances(means: Array) -> Matrix:
    return np.array([scipy.spatial.distance.pdist(own, "cityblock") for own in means])


def best_text(features: ClassFeatures) -> str:
    pairs = zip(features.best, features.best_scores, strict=True)
    named = " and ".join(f'"{name}" ({show(score)})' for name, score in pairs)
    return (
        f"Over {features.best_means.shape[1]} people, the best features by their standardised "
        f"Fisher score are {named}."
    )


def distance_table(features: ClassFeatures) -> Table:
    rows = [["class", "distance (mean ± SD)", "with equally many trials", "correlation"]]
    for index, name in enumerate(features.classes):
        both = (features.distances[index], features.balanced_distances[index])
        cells = [f"{show(own.mean(), 1)} ± {show(own.std(ddof=1), 1)}" for own in both]
        rows.append([name, *cells, show(pearson_r(*features.best_means[index].T))])
    return rows
