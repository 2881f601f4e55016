"""Finding trials that two participants nearly share, which lets a model memorise its test set.

A trial's nearest neighbour in another person is seldom much nearer than the second nearest. How
seldom depends on the features, so the same is counted among a person's own trials.
"""

import numpy as np
from scipy import stats

from bci_desk.core.types import Array, Mask, Matrix
from bci_desk.datasets.cohort import Cohort
from bci_desk.features.recipe import BEHAVIOUR

_RATIO = 0.5
_FALSE_ALARMS = 1e-3
_FEWEST_FEATURES, _FEWEST_TRIALS = 2, 10
_PROBES, _PROBES_EACH = 3000, (20, 100)
_MOST_NAMED = 3


def near_copy_notices(cohort: Cohort) -> list[str]:
    columns = ~np.isin(cohort.recipe.features, cohort.recipe.of_kind(BEHAVIOUR))
    if columns.sum() < _FEWEST_FEATURES:
        return []
    X, _, _, owners = cohort.training_arrays()
    X = X[:, columns]
    Z = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-300) if len(X) else X
    people = {p: own for p in cohort.participants if len(own := Z[owners == p]) >= _FEWEST_TRIALS}
    if len(people) < 2:
        return []
    codes, (shares, suspect) = list(people), _shared(list(people.values()))
    pairs = np.argwhere(np.triu(suspect | suspect.T))
    if not len(pairs):
        return []
    shares = np.maximum(shares, shares.T)
    worst = sorted(pairs.tolist(), key=lambda pair: -shares[*pair])[:_MOST_NAMED]
    listed = ", ".join(f"{codes[a]} and {codes[b]} ({shares[a, b]:.0%})" for a, b in worst)
    return [
        f"{len(np.unique(pairs))} of {len(people)} participants have near-copies of another's "
        f"trials, such as {listed}. A model can memorise these, so scores on people who are left "
        "out will be too good. Check how the table was made."
    ]


def _shared(people: list[Matrix]) -> tuple[Matrix, Mask]:
    """By pair: the share of the first's trials that the second has, and if it is too high."""
    rng, n = np.random.default_rng(0), int(np.clip(_PROBES / len(people), *_PROBES_EACH))
    samples = [rng.permutation(own)[:n] for own in people]
    sizes = np.array([len(sample) for sample in samples])
    probes, starts = np.vstack(samples), sizes.cumsum() - sizes
    counts = np.array([np.add.reduceat(_has_twin(probes, own, 0), starts) for own in people]).T
    within = sum(_has_twin(*pair, 1).sum() for pair in zip(samples, people, strict=True))
    # Twice the usual rate and more, as people's clouds of trials differ in shape.
    usual = min(2 * within / sizes.sum() + 0.01, 1)
    p = stats.binom.sf(counts - 1, sizes[:, None], usual)
    suspect = (p < _FALSE_ALARMS / len(people) ** 2) & ~np.eye(len(people), dtype=bool)
    return counts / sizes[:, None], suspect


def _has_twin(probes: Matrix, trials: Matrix, skipped: int) -> Array:
    """1 or 0. Among its own person's trials, a probe itself is ``skipped``."""
    squares = (probes**2).sum(axis=1)[:, None] - 2 * probes @ trials.T + (trials**2).sum(axis=1)
    first, second = np.partition(squares, (skipped, skipped + 1), axis=1).T[skipped : skipped + 2]
    return np.asarray(first.clip(1e-9) < _RATIO**2 * second, int)
