"""The exclusion criteria of Fernandez-Vargas et al. (2021), section 2.2, as flags only."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats

from bci_desk.datasets.cohort import Observation
from bci_desk.online.trials import Outcome

PAPER_LEAST_ACCURACY = 0.56
_FEWEST_FOR_SPREAD = 5
Trials = Sequence[Observation] | Sequence[Outcome]


def flags(people: Mapping[str, Trials]) -> list[tuple[str, str]]:
    """Who the paper would have left out, and why. With few people, its own 56% is the limit."""
    known = {
        person: [t.correct for t in trials if t.correct is not None]
        for person, trials in people.items()
    }
    accuracies = {person: float(np.mean(found)) for person, found in known.items() if found}
    values = np.array(list(accuracies.values()))
    least = (
        values.mean() - 2 * values.std(ddof=1)
        if len(values) >= _FEWEST_FOR_SPREAD
        else PAPER_LEAST_ACCURACY
    )
    found = []
    for person, accuracy in accuracies.items():
        if accuracy < least:
            found.append((person, f"accuracy is {accuracy:.0%}, below {least:.0%}"))
        if (p := _rank_sum_p(people[person])) > 0.05:
            found.append(
                (person, f"confidence does not differ between right and wrong (p = {p:.2f})")
            )
    return found


def _rank_sum_p(trials: Trials) -> float:
    groups = [
        [t.label for t in trials if t.correct is side and t.label is not None]
        for side in (True, False)
    ]
    return float(stats.ranksums(*groups).pvalue) if all(groups) else np.nan
