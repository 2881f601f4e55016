"""The analyses of ratings in Fernandez-Vargas et al. (2021), sections 3.1 and 3.2."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.evaluation.statistics import friedman_p, mean_interval
from bci_desk.evaluation.tables import Table
from bci_desk.features.recipe import EEG, TABLE
from bci_desk.online.erps import LEVELS, SPEEDS, by_group, speeds_of
from bci_desk.online.scores import defined_mean, rating_columns, show
from bci_desk.online.trials import LabelledTrial, Outcome, scored

N_LEVELS = 10
MEDIAN_NOTE = (
    "The measures of Fernandez-Vargas et al. (2021). The training mean is the other participants' "
    "mean rating, and a difference from it has a 95% interval over people."
)
AMPLITUDE_NOTE = (
    "Means over the participants who have three trials or more at each level shown, with a "
    "Friedman test between the levels, uncorrected. A difference that remains within each third "
    "of a person's response times is not just one of speed."
)
_FEWEST_AT_A_LEVEL = 3
_MOST_AMPLITUDES = 12


def confusion(outcomes: Sequence[Outcome]) -> Matrix:
    """Counts by the reported tenth (rows) and the predicted one. 0 counts as the first tenth."""
    predicted, _, reported = (
        np.clip(np.floor(N_LEVELS * np.array(rating_columns(outcomes)) + 0.5), 1, N_LEVELS).astype(
            int
        )
        - 1
    )
    counts = np.zeros((N_LEVELS, N_LEVELS))
    np.add.at(counts, (reported, predicted), 1)
    return counts


def median_table(evaluation: Evaluation) -> Table:
    """Each participant's median error, averaged. It is empty for classes."""
    if not evaluation.cohort.rated:
        return []
    first = next(iter(evaluation.outcomes.values()))
    constant = [_median(e) for e in _training_mean_errors(evaluation, first)]
    rows = [["method", "median error", "minus the training mean's", "in the right tenth"]]
    for method, people in evaluation.outcomes.items():
        errors = [_median(c[0] - c[2]) for c in map(rating_columns, people.values())]
        lead, low, high = (show(v, 3) for v in mean_interval(list(np.subtract(errors, constant))))
        counts = sum(map(confusion, people.values()), np.zeros((N_LEVELS, N_LEVELS)))
        right = f"{counts.trace() / max(counts.sum(), 1):.0%}"
        rows.append([method, show(defined_mean(errors), 3), f"{lead} ({low} to {high})", right])
    return [*rows, ["(training mean)", show(defined_mean(constant), 3), "", ""]]


def _median(errors: Sequence[float] | Matrix) -> float:
    return float(np.median(np.abs(errors))) if len(errors) else np.nan


def _training_mean_errors(
    evaluation: Evaluation, people: dict[str, list[Outcome]]
) -> list[list[float]]:
    cohort = evaluation.cohort
    rows = {name: k for k, name in enumerate(cohort.participants)}
    columns = {task: k for k, task in enumerate(cohort.tasks)}
    sums = np.zeros((len(rows), len(columns), 2))
    for day in cohort.days:
        for trial in usable(day.trials):
            sums[rows[day.participant], columns[trial.task]] += (float(trial.label or 0), 1)
    found = []
    for person, outcomes in people.items():
        others = sums.sum(axis=0) - sums[rows[person]]
        totals, counts = (others.sum(axis=0) - evaluation.design.by_task * others).T
        means = totals / np.where(counts > 0, counts, np.nan)
        found.append([float(o.label or 0) - means[columns[o.task]] for o, _ in scored(outcomes)])
    return found


def amplitude_table(cohort: Cohort) -> Table:
    """A table's EEG columns by confidence, overall and at like response times."""
    names = cohort.recipe.of_kind(EEG)
    if not cohort.rated or cohort.recipe.name != TABLE or len(names) > _MOST_AMPLITUDES:
        return []
    people = [
        [t for day in cohort.days_of(p) for t in usable(day.trials)] for p in cohort.participants
    ]
    parts = {"all": people}
    for speed in SPEEDS:
        pairs = (zip(own, speeds_of(own), strict=True) for own in people)
        parts[speed] = [[trial for trial, its in own if its == speed] for own in pairs]
    found = {part: _level_means(own) for part, own in parts.items()}
    rows = []
    for name in names:
        for part, (levels, means) in found.items():
            if len(means) and len(levels) > 1:
                own = means[:, :, cohort.recipe.features.index(name)]
                shown = dict(zip(levels, map(show, own.mean(axis=0)), strict=True))
                cells = [shown.get(level, "") for level in LEVELS]
                rows.append(
                    [
                        name,
                        part,
                        str(len(own)),
                        *cells,
                        f"{friedman_p(own):.2g}".replace("nan", "n/a"),
                    ]
                )
    return [["column", "trials", "people", *LEVELS, "p"], *rows] if rows else []


def _level_means(people: list[list[LabelledTrial]]) -> tuple[list[str], Matrix]:
    """The levels that most people use, and their means: (person, level, feature)."""
    groups = [by_group((trial.features, trial.label) for trial in own) for own in people]
    used = [{k for k, rows in own.items() if len(rows) >= _FEWEST_AT_A_LEVEL} for own in groups]
    levels = [level for level in LEVELS if 2 * sum(level in own for own in used) > len(used)]
    complete = (own for own, has in zip(groups, used, strict=True) if has >= set(levels))
    return levels, np.array([[np.mean(own[level], axis=0) for level in levels] for own in complete])
