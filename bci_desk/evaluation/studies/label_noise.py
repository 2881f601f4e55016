"""Adaptation with wrong labels, over a grid: figure 8 of Schönleitner et al. (2020)."""

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.generic import GenericLda
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.tables import Table
from bci_desk.online.scores import defined_mean, show

TITLE = "Adaptation with wrong labels"
RATES = np.arange(1, 11) * 0.005
WRONG_SHARES = np.arange(10) * 0.05
N_REPEATS = 10
NOTE = (
    "This is the gain in balanced accuracy over GM, in points, averaged over the course of "
    f"adaptation and over {N_REPEATS} draws of the wrong labels. Each column is an adaptation "
    "rate. These labels are wrong at random. A decoder's own mistakes are not, and can harm more."
)
_TRIALS_BETWEEN_SCORES = 10


def gains_with_wrong_labels(
    generic: GenericLda, earlier: tuple[Matrix, Array], scored: tuple[Matrix, Array]
) -> Matrix:
    """For one person, by ``WRONG_SHARES`` and ``RATES``. Each pair is trials and their classes."""
    X, y = earlier
    labels = np.searchsorted(generic.classes_, y)
    rng = np.random.default_rng(0)
    n_classes = len(generic.classes_)
    shares = np.repeat(WRONG_SHARES, N_REPEATS)
    given = np.array([_switched(labels, share, n_classes, rng) for share in shares])
    accuracies = adapted_accuracies(generic, X, given, scored)
    gains = np.mean(accuracies[1:] - accuracies[0], axis=0)
    return np.asarray(100 * gains.reshape(len(WRONG_SHARES), N_REPEATS, -1).mean(axis=1))


def _switched(labels: Array, share: float, n_classes: int, rng: np.random.Generator) -> Array:
    wrong = rng.choice(len(labels), round(share * len(labels)), replace=False)
    switched = labels.copy()
    switched[wrong] = (labels[wrong] + rng.integers(1, n_classes, len(wrong))) % n_classes
    return switched


def adapted_accuracies(
    generic: GenericLda, X: Matrix, given: Array, scored: tuple[Matrix, Array]
) -> Array:
    """Equation 10 for every row of ``given`` labels and every rate at once.

    Returns balanced accuracies by stage, row and rate: at first, every few trials, and at the end.
    """
    values, axes = np.linalg.eigh(generic.precision_)
    whitener = axes * np.sqrt(np.maximum(values, 0))
    trials = scored[0] @ whitener
    true = np.searchsorted(generic.classes_, scored[1])

    rows = np.arange(len(given))
    means = np.tile(generic.source_means_ @ whitener, (len(given), len(RATES), 1, 1))
    sums = np.zeros_like(means[:, 0])
    counts = np.zeros(sums.shape[:2])
    accuracies = [_balanced_accuracies(means, trials, true)]
    for number, (trial, labels) in enumerate(zip(X @ whitener, given.T, strict=True), 1):
        sums[rows, labels] += trial
        counts[rows, labels] += 1
        own_means = sums[rows, labels] / counts[rows, labels, None]
        means[rows, :, labels] += RATES[:, None] * (own_means[:, None] - means[rows, :, labels])
        if number % _TRIALS_BETWEEN_SCORES == 0 or number == len(X):
            accuracies.append(_balanced_accuracies(means, trials, true))
    return np.array(accuracies)


def _balanced_accuracies(means: Array, trials: Matrix, true: Array) -> Matrix:
    """Of deciding for the nearest mean."""
    evidence = np.tensordot(means, trials.T, 1) - np.sum(means**2, axis=-1, keepdims=True) / 2
    hits = evidence.argmax(axis=2) == true
    return np.asarray(
        np.mean([hits[..., true == k].mean(axis=-1) for k in np.unique(true)], axis=0)
    )


def gain_table(gains: Array) -> Table:
    """``gains`` is by person, wrong share and rate."""
    rows = [["wrong labels", *(f"{rate:g}" for rate in RATES), "all rates (95% interval)"]]
    for share, own in zip(WRONG_SHARES, gains.swapaxes(0, 1), strict=True):
        by_rate: Vector = defined_mean(own)
        mean, low, high = (show(value, 1) for value in mean_interval(own.mean(axis=1)))
        rows.append([f"{share:.0%}", *(show(v, 1) for v in by_rate), f"{mean} ({low} to {high})"])
    return rows
