"""How well the chance of being right is predicted, beside the person's accuracy and ratings."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.online.scores import RT_ALONE, auc, defined_mean, show
from bci_desk.online.trials import Outcome, predicted

TITLE = "The chance of being right"
NOTE = (
    "p_correct is predicted before the rating is known. The Brier score is its mean squared error, "
    "and lower is better. The AUC says how well it tells right from wrong decisions. The AUC of "
    "the person's own rating is called the type 2 AUC. Response time alone takes a faster "
    "answer for a likelier right one."
)
ACCURACY, RATING = "running accuracy", "own rating"
_BINS = 10
People = Sequence[Sequence[Outcome]]


class Chances(NamedTuple):
    """Of the trials that are known to be right (1) or wrong (0). What is not known is NaN."""

    p_correct: Vector
    by_rt: Vector
    accuracy: Vector
    rating: Vector
    log_rt: Vector
    right: Vector

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> Self:
        rows = [
            (p.p_correct, p.p_correct_by_rt, p.accuracy, o.answer, o.log_rt, o.correct)
            for o, p in predicted(outcomes)
            if p.p_correct is not None and o.correct is not None
        ]
        return cls(*np.array(rows, float).reshape(-1, len(cls._fields)).T)

    def scores(self, chances: Vector, ranked_by: Vector | None = None) -> tuple[float, float]:
        """The Brier score and the AUC."""
        known = ~np.isnan(chances)
        ranks = (chances if ranked_by is None else ranked_by)[known]
        area = auc(np.column_stack([-ranks, ranks]), self.right[known].astype(int))
        return float(defined_mean((chances - self.right) ** 2)), area


def table(methods: Mapping[str, People]) -> list[list[str]]:
    """Means over people. It is empty unless the trials say which decisions were right."""
    found = {name: [Chances.of(own) for own in people] for name, people in methods.items()}
    first = next(iter(found.values()))
    if not any(own.right.size for own in first):
        return []
    scores = {
        f"p_correct of {name}": np.array([own.scores(own.p_correct) for own in people])
        for name, people in found.items()
    }
    if any(np.isfinite(own.by_rt).any() for own in first):
        # The chance also follows the person's accuracy, which would blur the times' own order.
        scores[RT_ALONE] = np.array([own.scores(own.by_rt, -own.log_rt) for own in first])
    scores[ACCURACY] = np.array([own.scores(own.accuracy) for own in first])
    scores[RATING] = np.array([own.scores(own.rating) for own in first])
    rows = [["", "Brier score", "AUC", f"Brier score minus the {ACCURACY}'s (95% interval)"]]
    for name, own in scores.items():
        lead, low, high = (show(x, 4) for x in mean_interval([*(own - scores[ACCURACY])[:, 0]]))
        brier, area = defined_mean(own)
        difference = "" if name == ACCURACY else f"{lead} ({low} to {high})"
        rows.append([name, show(brier, 4), show(area, 3), difference])
    return rows if len(first) > 1 else [row[:3] for row in rows]


def reliability(people: People) -> dict[str, Matrix]:
    """For groups of equally many trials: the mean chance that was said, and the share right."""
    everybody = Chances.of([outcome for own in people for outcome in own])
    found = {}
    for name, said in (("p_correct", everybody.p_correct), (RATING, everybody.rating)):
        pairs = np.column_stack([said, everybody.right])[~np.isnan(said)]
        if len(pairs):
            n_bins = int(np.clip(len(pairs) // 30, 1, _BINS))
            edges = np.quantile(pairs[:, 0], np.linspace(0, 1, n_bins + 1)[1:-1])
            bins = np.searchsorted(edges, pairs[:, 0])
            found[name] = np.array([pairs[bins == k].mean(axis=0) for k in np.unique(bins)]).T
    return found
