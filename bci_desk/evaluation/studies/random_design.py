"""The study of Tremmel et al. (2022), section 3.6: calibration trials drawn at random."""

import copy
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Progress, Vector, no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.decoders.base import Decoder
from bci_desk.decoders.methods import find_method
from bci_desk.evaluation.statistics import Comparison, compare
from bci_desk.features.recipe import TABLE
from bci_desk.models.model_file import Model
from bci_desk.online.scores import defined_mean, rating_metrics
from bci_desk.online.trials import Day
from bci_desk.training.pretraining import pretrain_alone

_TIME_IN_NAME = re.compile(r" (\S+ s|\S+ to \S+ ms)$")
METRICS = ("NMSE", "MAE", "r", "FDR")
_FEWEST_ASSESSED = 5


@dataclass(frozen=True)
class StudyDesign:
    sizes: tuple[float, ...] = tuple(round(0.025 * k, 3) for k in range(1, 33))
    """The calibration sets: shares of a day if below 1, else numbers of trials."""
    seeds: int = 30
    source_shares: tuple[float, ...] = (1.0,)
    use_rt: bool = True


@dataclass(frozen=True)
class Study:
    cohort: Cohort
    design: StudyDesign
    scores: dict[tuple[str, float], Array]
    """By method and source share: (participant, size, metric), averaged over days and seeds."""
    seed_errors: dict[str, Array]
    """By method: NMSE, (participant, seed, size), averaged over days."""
    weights: dict[str, dict[str, float]]
    """By method and region, at the largest size, summed over time: see ``_effects``."""
    patterns: dict[str, dict[str, float]]
    """The same for activation patterns, averaged over time."""
    distances: dict[tuple[str, str], Vector]
    """Between two methods' weights, by size, for the same person."""

    @property
    def methods(self) -> list[str]:
        return list(self.weights)

    def of(self, method: str) -> Array:
        """With all the source data that was asked for."""
        return self.scores[method, max(self.design.source_shares)]

    def comparisons(self) -> dict[tuple[str, str, str, float], Comparison]:
        """By the two methods, the metric and the size."""
        found = {}
        for first, second in itertools.combinations(self.methods, 2):
            for row, size in enumerate(self.design.sizes):
                leads = (self.of(first) - self.of(second))[:, row]
                for metric, own in zip(METRICS, leads.T, strict=True):
                    found[first, second, metric, size] = own[~np.isnan(own)]
        return compare(found)

    def people_won(self, method: str) -> dict[str, Array]:
        """Figure 5. By rival and size: for how many people ``method`` is significantly better.

        One-tailed rank sum tests over the seeds, corrected together by Benjamini and Hochberg.
        """
        rivals = [other for other in self.methods if other != method]
        if not rivals:
            return {}
        theirs = np.array([self.seed_errors[other] for other in rivals])
        p = stats.ranksums(self.seed_errors[method][None], theirs, "less", axis=2).pvalue
        won, tested = np.zeros(p.shape, bool), ~np.isnan(p)
        won[tested] = stats.false_discovery_control(p[tested]) < 0.05
        return dict(zip(rivals, won.sum(axis=1), strict=True))


class _Found(NamedTuple):
    """Of one day, or averaged over a person's days."""

    scores: Array
    """Shape (seed, size, metric)."""
    weights: Array
    """Shape (size, feature), averaged over the seeds."""
    pattern: Vector


def run_study(
    cohorts: Mapping[str, Cohort],
    design: StudyDesign,
    progress: Progress = no_progress,
    workers: Workers = Workers(),
) -> Study:
    """Every method meets the same draws. ``cohorts`` is as for ``evaluate``."""
    cohort = next(iter(cohorts.values()))
    if not cohort.rated:
        raise DeskError(
            "The random design is for confidence ratings, and these trials have classes."
        )
    for method in cohorts:
        find_method(method, True).estimator()
    keys, people = list(itertools.product(cohorts, design.source_shares)), cohort.participants
    folds = [
        (method, cohorts[method], share, person, design)
        for method, share in keys
        for person in people
    ]
    results = iter(workers.run(_fold, folds, progress, "Drawing calibration sets"))
    scores, seed_errors, weights, patterns = {}, {}, {}, {}
    for method, share in keys:
        own = _Found(*map(np.array, zip(*itertools.islice(results, len(people)), strict=True)))
        scores[method, share] = defined_mean(own.scores.swapaxes(0, 1))
        if share == max(design.source_shares):
            seed_errors[method], weights[method] = own.scores[..., 0], own.weights
            patterns[method] = _by_region(cohorts[method], defined_mean(own.pattern), np.mean)
    if np.isnan(scores[keys[0]]).all():
        raise DeskError("No day has enough rated trials to calibrate on some and assess the rest.")
    largest = np.argmax(design.sizes)
    summed = {
        m: _by_region(cohorts[m], defined_mean(w[:, largest]), np.sum) for m, w in weights.items()
    }
    distances = {
        (a, b): defined_mean(
            np.linalg.norm(np.nan_to_num(weights[a]) - np.nan_to_num(weights[b]), axis=2)
        )
        for a, b in itertools.combinations(weights, 2)
        if cohorts[a].recipe == cohorts[b].recipe and "naive" not in (a, b)
    }
    return Study(cohort, design, scores, seed_errors, summed, patterns, distances)


def _fold(method: str, cohort: Cohort, share: float, person: str, design: StudyDesign) -> _Found:
    index = cohort.participants.index(person)
    sources = cohort.without(person)
    rng = np.random.default_rng([index, 0])
    sources = replace(sources, days=tuple(_thinned(day, share, rng) for day in sources.days))
    try:
        model = pretrain_alone(method, sources, use_rt=design.use_rt)
    except DeskError as error:
        thinned = f"With {100 * share:g}% of the source trials: " if share < 1 else ""
        raise DeskError(f"{thinned}{error}") from error
    days = [
        _day_scores(model, day, design, [index, k + 1])
        for k, day in enumerate(cohort.days_of(person))
    ]
    return _Found(*(defined_mean(np.array(part)) for part in zip(*days, strict=True)))


def _thinned(day: Day, share: float, rng: np.random.Generator) -> Day:
    kept = np.sort(rng.permutation(len(day.trials))[: round(share * len(day.trials))])
    return replace(day, trials=tuple(day.trials[row] for row in kept))


def _day_scores(model: Model, day: Day, design: StudyDesign, seed: list[int]) -> _Found:
    trials, card = usable(day.trials), model.card
    columns = np.isin(card.recipe.features, card.inputs)
    X = np.array([t.features for t in trials]).reshape(len(trials), len(columns))[:, columns]
    y, correct = np.array([(t.label, t.correct) for t in trials], float).reshape(-1, 2).T
    scores = np.full((design.seeds, len(design.sizes), len(METRICS)), np.nan)
    weights = np.full((design.seeds, len(design.sizes), len(columns)), np.nan)
    patterns = np.full((design.seeds, len(columns)), np.nan)
    fresh, probes = model.new_decoder(), _probes(X)
    for draw in range(design.seeds):
        order = np.random.default_rng([*seed, draw]).permutation(len(y))
        for row, size in enumerate(design.sizes):
            n = max(round(size * len(y)), 1) if size < 1 else int(size)
            if len(y) - n < _FEWEST_ASSESSED:
                continue
            seen, rest = order[:n], order[n:]
            decoder = copy.deepcopy(fresh).calibrate_unordered(X[seen], y[seen])
            predicted = decoder.predict(X[rest])
            scores[draw, row] = [*rating_metrics(predicted, y[rest], correct[rest]).values()]
            weights[draw, row, columns] = _effects(decoder, probes)
            if size == max(design.sizes):
                patterns[draw, columns] = _pattern(X[rest], predicted)
    return _Found(scores, defined_mean(weights), defined_mean(patterns))


def _probes(X: Matrix) -> Matrix:
    """The median trial, with each feature in turn half an SD higher, and then lower."""
    if not X.size:
        return np.empty((0, X.shape[1]))
    steps = np.diag(X.std(axis=0) / 2)
    return np.asarray(np.median(X, axis=0) + np.vstack([steps, -steps]))


def _effects(decoder: Decoder, probes: Matrix) -> Vector:
    """How far one SD of each feature moves the prediction, in points: a weight for any method."""
    if not len(probes):
        return np.empty(0)
    up, down = np.split(decoder.predict(probes), 2)
    return np.asarray(100 * (up - down))


def _pattern(X: Matrix, predicted: Vector) -> Vector:
    """Haufe et al. (2014): each feature's covariance with the prediction, here as a correlation."""
    centred, own = X - X.mean(axis=0), predicted - predicted.mean()
    sizes = np.linalg.norm(centred, axis=0) * np.linalg.norm(own)
    return np.asarray(own @ centred / np.where(sizes > 1e-9, sizes, np.inf))


def _by_region(
    cohort: Cohort, effects: Vector, join: Callable[[list[float]], float]
) -> dict[str, float]:
    regions: dict[str, list[float]] = defaultdict(list)
    for name, effect in zip(cohort.recipe.features, effects, strict=True):
        region = name if cohort.recipe.name == TABLE else _TIME_IN_NAME.sub("", name)
        regions[region].append(effect)
    return {region: float(join(found)) for region, found in regions.items()}
