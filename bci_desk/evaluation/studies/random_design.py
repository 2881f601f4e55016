"""The study of Tremmel et al. (2022), section 3.6: calibration trials drawn at random."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Progress, Vector, no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.decoders.interface import Decoder, Regressor
from bci_desk.decoders.methods import find_method
from bci_desk.evaluation.statistics import Comparison, compare
from bci_desk.evaluation.tables import Table, as_text, heading, named_rows
from bci_desk.features.recipe import TABLE
from bci_desk.models.model_file import Model
from bci_desk.online.scores import defined_mean, rating_metrics, show
from bci_desk.online.trials import Day
from bci_desk.training.pretraining import pretrain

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
    weights: dict[str, dict[str, float]]
    """By method and region, at the largest size: see ``_effects``."""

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
    scores, weights = {}, {}
    for method, share in keys:
        own, effects = zip(*itertools.islice(results, len(people)), strict=True)
        scores[method, share] = np.array(own)
        if share == max(design.source_shares):
            weights[method] = _by_region(cohorts[method], defined_mean(np.array(effects)))
    if np.isnan(scores[keys[0]]).all():
        raise DeskError("No day has enough rated trials to calibrate on some and assess the rest.")
    return Study(cohort, design, scores, weights)


def _fold(
    method: str, cohort: Cohort, share: float, person: str, design: StudyDesign
) -> tuple[Array, Vector]:
    index = cohort.participants.index(person)
    sources = cohort.without(person)
    rng = np.random.default_rng([index, 0])
    sources = replace(sources, days=tuple(_thinned(day, share, rng) for day in sources.days))
    try:
        model = pretrain(method, sources, use_rt=design.use_rt)
    except DeskError as error:
        thinned = f"With {100 * share:g}% of the source trials: " if share < 1 else ""
        raise DeskError(f"{thinned}{error}") from error
    days = [
        _day_scores(model, day, design, [index, k + 1])
        for k, day in enumerate(cohort.days_of(person))
    ]
    return defined_mean(np.array([scores for scores, _ in days])), defined_mean(
        np.array([e for _, e in days])
    )


def _thinned(day: Day, share: float, rng: np.random.Generator) -> Day:
    kept = np.sort(rng.permutation(len(day.trials))[: round(share * len(day.trials))])
    return replace(day, trials=tuple(day.trials[row] for row in kept))


def _day_scores(
    model: Model, day: Day, design: StudyDesign, seed: list[int]
) -> tuple[Array, Vector]:
    trials, card = usable(day.trials), model.card
    columns = np.isin(card.recipe.features, card.inputs)
    X = np.array([t.features for t in trials]).reshape(len(trials), len(columns))[:, columns]
    y, correct = np.array([(t.label, t.correct) for t in trials], float).reshape(-1, 2).T
    scores = np.full((design.seeds, len(design.sizes), len(METRICS)), np.nan)
    effects = np.full((design.seeds, len(columns)), np.nan)
    for draw in range(design.seeds):
        order = np.random.default_rng([*seed, draw]).permutation(len(y))
        for row, size in enumerate(design.sizes):
            n = max(round(size * len(y)), 1) if size < 1 else int(size)
            if len(y) - n < _FEWEST_ASSESSED:
                continue
            seen, rest = order[:n], order[n:]
            decoder = cast(Regressor, model.new_decoder()).calibrate_unordered(X[seen], y[seen])
            scores[draw, row] = [
                *rating_metrics(decoder.predict(X[rest]), y[rest], correct[rest]).values()
            ]
            if size == max(design.sizes):
                effects[draw, columns] = _effects(decoder, X)
    return defined_mean(scores), defined_mean(effects)


def _effects(decoder: Decoder, X: Matrix) -> Vector:
    """How far one SD of each feature moves the prediction, in points: a weight for any method."""
    if not X.shape[1]:
        return np.empty(0)
    centre, steps = np.median(X, axis=0), np.diag(X.std(axis=0) / 2)
    return np.asarray(
        100 * np.abs(decoder.predict(centre + steps) - decoder.predict(centre - steps))
    )


def _by_region(cohort: Cohort, effects: Sequence[float] | Vector) -> dict[str, float]:
    regions: dict[str, list[float]] = defaultdict(list)
    for name, effect in zip(cohort.recipe.features, effects, strict=True):
        timed = name.endswith(" s") and cohort.recipe.name != TABLE
        regions[name.rsplit(" ", 2)[0] if timed else name].append(effect)
    return {region: float(np.mean(found)) for region, found in regions.items()}


def size_name(size: float) -> str:
    return f"{100 * size:g}%" if size < 1 else f"{size:g} trials"


def metric_table(study: Study, metric: str) -> Table:
    means = [defined_mean(study.of(method))[:, METRICS.index(metric)] for method in study.methods]
    rows = (
        [size_name(size), *(show(m[k], 3) for m in means)]
        for k, size in enumerate(study.design.sizes)
    )
    return [[f"{metric} by calibration set", *study.methods], *rows]


def source_table(study: Study) -> Table:
    """Empty with one source proportion."""
    shares = study.design.source_shares
    rows = {
        f"{100 * share:g}% of the sources": {
            method: float(defined_mean(study.scores[method, share][:, :, 0].ravel()))
            for method in study.methods
        }
        for share in shares
    }
    return named_rows(rows) if len(shares) > 1 else []


def wins_table(study: Study) -> Table:
    """For each pair and score, at how many sizes each method is significantly the better one."""
    counts: dict[tuple[str, str, str], list[int]] = {}
    least: dict[tuple[str, str, str], float] = {}
    for (first, second, metric, _), c in study.comparisons().items():
        key, first_wins = (first, second, metric), (c.difference < 0) == (metric in ("NMSE", "MAE"))
        counts.setdefault(key, [0, 0])[0 if first_wins else 1] += c.significant
        least[key] = min(least.get(key, np.inf), c.q)
    header = ["first", "second", "score", "first better at", "second better at", "least q"]
    sizes = len(study.design.sizes)
    rows = [
        [*key, *(f"{n} of {sizes}" for n in found), f"{least[key]:.2g}"]
        for key, found in counts.items()
    ]
    return [header, *rows] if rows else []


def weights_table(study: Study) -> Table:
    regions = list(dict.fromkeys(region for own in study.weights.values() for region in own))
    weights = {method: own for method, own in study.weights.items() if method != "naive"}
    rows = {r: {method: own.get(r, np.nan) for method, own in weights.items()} for r in regions}
    return named_rows(rows) if rows and weights else []


def sections(study: Study) -> list[tuple[str, Table]]:
    """The tables beyond the scores themselves, with their captions."""
    found = [
        ("Mean NMSE by the share of source trials", source_table(study)),
        ("Wilcoxon tests over participants, Benjamini–Hochberg q < 0.05", wins_table(study)),
        ("Weights by region: points of confidence per SD of a feature", weights_table(study)),
    ]
    return [(caption, table) for caption, table in found if table]


def how(study: Study) -> str:
    return (
        f"Calibration trials are drawn at random from the whole day ({study.design.seeds} seeds), "
        "which is easier than a live run. Means over participants, each left out in turn. "
        "The baseline is naive, which predicts the calibration trials' mean rating."
    )


def summary(study: Study) -> str:
    parts = ["\n".join(heading(study.cohort))]
    parts += [how(study), *(as_text(metric_table(study, metric)) for metric in METRICS)]
    return "\n\n".join(
        [*parts, *(f"{caption}:\n{as_text(table)}" for caption, table in sections(study))]
    )
