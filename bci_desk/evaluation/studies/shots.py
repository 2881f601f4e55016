"""The N-shot study of Li et al. (2022), section 4.2: a few labelled trials of each class."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Progress, Vector, no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.decoders.base import Decoder
from bci_desk.decoders.methods import find_method
from bci_desk.evaluation.leave_one_out import Fallbacks, count_fallbacks, fallback_notices
from bci_desk.evaluation.statistics import Comparison, compare, mean_interval
from bci_desk.evaluation.studies.shot_splits import Split, split_notices, split_of
from bci_desk.evaluation.tables import SIMULATED, Table, as_text
from bci_desk.features.recipe import Recipe
from bci_desk.models.model_file import Model
from bci_desk.online.scores import AUC, BALANCED, auc, balanced_accuracy, show
from bci_desk.training.pretraining import by_network, pretrain_alone, pretrain_each

METRICS = (BALANCED, AUC, "accuracy")
USUAL_METHODS = ("maml", "ssml", "generic", "tracking")
_MOST_EMBEDDED = 400
MARGINS = "Half the 95% interval of balanced accuracy: over participants / over seeds"
TESTS = (
    "Wilcoxon tests over participants: the lead in balanced accuracy (p). "
    "* marks Benjamini–Hochberg q < 0.05, and = equal scores"
)


@dataclass(frozen=True)
class ShotDesign:
    shots: tuple[int, ...] = (0, 1, 3, 5, 10)
    seeds: int = 5
    use_rt: bool = True


@dataclass(frozen=True)
class Embedding:
    """A network's last hidden layer for one person's scored trials."""

    participant: str
    labels: Array
    features: Matrix


@dataclass(frozen=True)
class ShotStudy:
    cohort: Cohort
    recipes: tuple[Recipe, ...]
    design: ShotDesign
    scores: dict[str, Array]
    """By row, which is a method or an untuned network: (participant, shots, metric)."""
    seed_scores: dict[str, Array]
    """By row: the means over participants, (seed, shots, metric)."""
    baseline: Vector
    """By metric: the mean score of always saying the commonest class of a person's pool."""
    pairs: tuple[tuple[str, str], ...]
    """The rows to compare."""
    transductive: bool
    embeddings: dict[str, Embedding]
    """By row, for the first participant, with the most shots."""
    notices: tuple[str, ...]

    def comparisons(self) -> dict[tuple[tuple[str, str], int], Comparison]:
        """Of balanced accuracy, by the pair of rows and the number of shots."""
        leads = {
            (pair, shots): (self.scores[pair[0]] - self.scores[pair[1]])[:, column, 0].round(12)
            for pair in self.pairs
            for column, shots in enumerate(self.design.shots)
        }
        return compare(leads, drop_ties=True)


@dataclass
class _Fold:
    scores: dict[str, Array] = field(default_factory=dict)
    """By row: (seed, shots, metric)."""
    embeddings: dict[str, Embedding] = field(default_factory=dict)
    fallbacks: Fallbacks = field(default_factory=Counter)


def untuned(network: str) -> str:
    """The name of the row that the paper calls W/O Meta."""
    return f"{network} without fine-tuning"


def run_shots(
    cohorts: Mapping[str, Cohort],
    design: ShotDesign,
    progress: Progress = no_progress,
    workers: Workers = Workers(),
) -> ShotStudy:
    """Every method meets the same draws. ``cohorts`` is as for ``evaluate``."""
    cohort = next(iter(cohorts.values()))
    if cohort.rated:
        raise DeskError("The shots design is for classes, and these trials have ratings.")
    for method in cohorts:
        find_method(method, False).estimator()
    splits = {person: split_of(list(cohorts.values()), person) for person in cohort.participants}
    usable = [split for split in splits.values() if split]
    if not usable:
        raise DeskError("No participant has two trials or more of each of two classes.")
    calls = [(cohorts, split, design, split is usable[0]) for split in usable]
    folds = workers.run(_fold, calls, progress, "Drawing shots")
    notices = split_notices(splits, max(design.shots))
    notices += fallback_notices(sum((fold.fallbacks for fold in folds), Counter()))
    scores = {row: np.array([fold.scores[row] for fold in folds]) for row in folds[0].scores}
    return ShotStudy(
        cohort,
        tuple(own.recipe for own in cohorts.values()),
        design,
        {row: own.mean(axis=1) for row, own in scores.items()},
        {row: own.mean(axis=0) for row, own in scores.items()},
        np.mean([_baseline(split) for split in usable], axis=0),
        _pairs(list(cohorts)),
        any(split.transductive for split in usable),
        folds[0].embeddings,
        tuple(notices),
    )


def _pairs(methods: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """Each network against itself untuned and against every other method."""
    networks = {method: find_method(method, False).network for method in methods}
    ordered = sorted(methods, key=lambda m: (bool(networks[m]), networks[m] != m), reverse=True)
    pairs = [(method, untuned(networks[method])) for method in ordered if networks[method]]
    between = list(itertools.combinations(ordered, 2))
    return (*pairs, *(pair for pair in between if networks[pair[0]] or not pairs))


def _fold(cohorts: Mapping[str, Cohort], split: Split, design: ShotDesign, embed: bool) -> _Fold:
    fold, models = _Fold(), dict[str, Model]()
    for group in by_network({name: find_method(name, False) for name in cohorts}):
        sources = cohorts[next(iter(group))].without(split.participant)
        models |= pretrain_each(group, sources, design.use_rt, train=pretrain_alone)
    for method, cohort in cohorts.items():
        network, model, shown = find_method(method, False).network, models[method], {}
        X = split.features(cohort)[:, np.isin(model.card.recipe.features, model.card.inputs)]
        if network:
            shown[untuned(network)] = decoder = model.new_decoder()
            fold.scores[untuned(network)] = np.tile(
                _score(decoder, X, split), (design.seeds, len(design.shots), 1)
            )
        fold.scores[method], shown[method] = draws(model, X, split, design, fold.fallbacks)
        if network and embed:
            fold.embeddings |= {row: _embedding(own, X, split) for row, own in shown.items()}
    return fold


def draws(
    model: Model, X: Matrix, split: Split, design: ShotDesign, fallbacks: Fallbacks
) -> tuple[Array, Decoder]:
    """Scores, shape (seed, shots, metric); and the last decoder."""
    calibrate = _fine_tune if model.card.find_method().network else _follow
    found = np.empty((design.seeds, len(design.shots), len(METRICS)))
    for column, shots in enumerate(design.shots):
        for seed in range(design.seeds if shots else 1):  # no shots leave nothing to draw
            decoder = model.new_decoder()
            calibrate(decoder, X, split, split.draw(shots, seed))
            found[seed:, column] = _score(decoder, X, split)
            fallbacks.update(count_fallbacks(model.card.method, decoder))
    return found, decoder


def _fine_tune(decoder: Decoder, X: Matrix, split: Split, labelled: Array) -> None:
    """A network gets the rest of the pool at once, without labels."""
    rest = np.setdiff1d(split.pool, labelled)
    decoder.calibrate(X[labelled], split.labels[labelled], X[rest])


def _follow(decoder: Decoder, X: Matrix, split: Split, labelled: Array) -> None:
    """Any other method gets the whole pool in time order."""
    revealed, day = set(labelled.tolist()), split.keys[split.pool[0]][0]
    for row in split.pool.tolist():
        if split.keys[row][0] != day:
            day = split.keys[row][0]
            decoder.start_day()
        if row in revealed:
            decoder.partial_fit(X[[row]], split.labels[[row]])
        else:
            decoder.observe(X[[row]])


def _score(decoder: Decoder, X: Matrix, split: Split) -> Vector:
    """In the order of ``METRICS``. The decoder learns nothing from these trials."""
    true, probabilities = split.labels[split.scored], decoder.predict_proba(X[split.scored])
    decided = decoder.classes_[(probabilities / decoder.class_rates_).argmax(axis=1)]
    area = auc(probabilities, np.searchsorted(decoder.classes_, true))
    return np.array([balanced_accuracy(decided, true), area, np.mean(decided == true)])


def _baseline(split: Split) -> Vector:
    """In the order of ``METRICS``."""
    names, counts = np.unique(split.labels[split.pool], return_counts=True)
    true = split.labels[split.scored]
    return np.array([1 / len(np.unique(true)), 0.5, np.mean(true == names[counts.argmax()])])


def _embedding(decoder: Decoder, X: Matrix, split: Split) -> Embedding:
    rows = np.sort(np.random.default_rng(0).permutation(split.scored)[:_MOST_EMBEDDED])
    return Embedding(split.participant, split.labels[rows], decoder.embed(X[rows]))


def _columns(study: ShotStudy) -> list[str]:
    return [f"{shots}-shot" for shots in study.design.shots]


def metric_table(study: ShotStudy, metric: str) -> Table:
    index = METRICS.index(metric)
    baseline = ["(baseline)", *[show(study.baseline[index], 3)] * len(study.design.shots)]
    rows = (
        [row, *(show(mean, 3) for mean in scores[:, :, index].mean(axis=0))]
        for row, scores in study.scores.items()
    )
    return [[metric, *_columns(study)], *rows, baseline]


def margins(study: ShotStudy, row: str, metric: str) -> Matrix:
    """Half the 95% interval over participants, and over seeds, for each number of shots."""
    both = (own[row][:, :, METRICS.index(metric)].T for own in (study.scores, study.seed_scores))
    return np.array([[np.ptp(mean_interval(list(values))) / 2 for values in own] for own in both])


def margins_table(study: ShotStudy) -> Table:
    found = {row: margins(study, row, BALANCED).T for row in study.scores}
    rows = ([row, *(f"{show(a, 3)} / {show(b, 3)}" for a, b in own)] for row, own in found.items())
    return [["", *_columns(study)], *rows]


def leads_table(study: ShotStudy) -> Table:
    """Empty if nothing can be compared."""
    cells = {
        key: f"{c.difference:+.3f} ({c.p:.2g}){'*' if c.significant else ''}"
        for key, c in study.comparisons().items()
    }
    rows = (
        [*pair, *(cells.get((pair, shots), "=") for shots in study.design.shots)]
        for pair in study.pairs
    )
    return [["method", "against", *_columns(study)], *rows] if cells else []


def how(study: ShotStudy) -> str:
    order = (
        "Transductive: some calibration trials come after scored ones, which no live run allows."
        if study.transductive
        else "Every calibration trial comes before the scored ones."
    )
    return (
        "Means over participants, each left out in turn. N trials of each class are drawn from "
        f"the first half of a person's trials ({study.design.seeds} seeds), the rest of that half "
        f"is unlabelled, and the second half is scored. {order}"
    )


def summary(study: ShotStudy) -> str:
    parts = [SIMULATED] if study.cohort.simulated else []
    parts += [how(study), *(as_text(metric_table(study, metric)) for metric in METRICS)]
    parts.append(f"{MARGINS}:\n{as_text(margins_table(study))}")
    if tests := leads_table(study):
        parts.append(f"{TESTS}:\n{as_text(tests)}")
    return "\n\n".join(parts)
