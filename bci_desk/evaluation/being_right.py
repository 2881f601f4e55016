"""How well the chance of being right is predicted, beside the person's accuracy and ratings."""

from collections.abc import Mapping, Sequence

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.online.scores import auc, defined_mean, show
from bci_desk.online.trials import Outcome, predicted

TITLE = "The chance of being right"
NOTE = (
    "p_correct is predicted before the rating is known. The Brier score is its mean squared error, "
    "and lower is better. The AUC says how well it tells right from wrong decisions. The AUC of "
    "the person's own rating is called the type 2 AUC."
)
ACCURACY, RATING = "running accuracy", "own rating"
_BINS = 10
People = Sequence[Sequence[Outcome]]


def columns(outcomes: Sequence[Outcome]) -> Matrix:
    """Four rows: p_correct, the running accuracy, the rating or NaN, and whether it was right."""
    rows = [
        (p.p_correct, p.accuracy, o.answer, o.correct)
        for o, p in predicted(outcomes)
        if p.p_correct is not None and o.correct is not None
    ]
    return np.array(rows, float).reshape(-1, 4).T


def _scores(chances: Vector, right: Vector) -> tuple[float, float]:
    chances, right = chances[known := ~np.isnan(chances)], right[known]
    area = auc(np.column_stack([-chances, chances]), right.astype(int))
    return float(defined_mean((chances - right) ** 2)), area


def table(methods: Mapping[str, People]) -> list[list[str]]:
    """Means over people. It is empty unless the trials say which decisions were right."""
    found = {name: [columns(own) for own in people] for name, people in methods.items()}
    first = next(iter(found.values()))
    if not any(own.size for own in first):
        return []
    scores = {
        f"p_correct of {name}": np.array([_scores(own[0], own[3]) for own in people])
        for name, people in found.items()
    }
    for row, name in enumerate((ACCURACY, RATING), 1):
        scores[name] = np.array([_scores(own[row], own[3]) for own in first])
    rows = [["", "Brier score", "AUC", f"Brier score minus the {ACCURACY}'s (95% interval)"]]
    for name, own in scores.items():
        lead, low, high = (show(x, 4) for x in mean_interval([*(own - scores[ACCURACY])[:, 0]]))
        brier, area = defined_mean(own)
        difference = "" if name == ACCURACY else f"{lead} ({low} to {high})"
        rows.append([name, show(brier, 4), show(area, 3), difference])
    return rows if len(first) > 1 else [row[:3] for row in rows]


def reliability(people: People) -> dict[str, Matrix]:
    """For groups of equally many trials: the mean chance that was said, and the share right."""
    chances, _, ratings, right = np.hstack([columns(own) for own in people])
    found = {}
    for name, said in (("p_correct", chances), (RATING, ratings)):
        pairs = np.column_stack([said, right])[~np.isnan(said)]
        if len(pairs):
            n_bins = int(np.clip(len(pairs) // 30, 1, _BINS))
            edges = np.quantile(pairs[:, 0], np.linspace(0, 1, n_bins + 1)[1:-1])
            bins = np.searchsorted(edges, pairs[:, 0])
            found[name] = np.array([pairs[bins == k].mean(axis=0) for k in np.unique(bins)]).T
    return found
