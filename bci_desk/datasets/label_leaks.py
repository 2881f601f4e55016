"""Finding a channel that tells the classes apart too well to be the brain."""

import numpy as np

from bci_desk.core.types import Mask, Matrix
from bci_desk.datasets.cohort import Cohort

_FEWEST_OF_A_CLASS = 8
_SEPARATION = 3.0
"""In standard deviations: 93% of trials would be decided rightly."""
_TIMES_THE_REST = 2.5
_WINDOWS = 32


def leaking_channels(cohort: Cohort) -> list[str]:
    """Of one recording: those that separate a class almost fully, while most channels do not."""
    channels = cohort.recipe.signals
    X, y, _, _ = cohort.training_arrays()
    if cohort.rated or len(channels) < 2 or X.shape[1] % len(channels) or not len(X):
        return []
    waves = X.reshape(len(X), len(channels), -1)
    parts = np.array_split(waves, min(_WINDOWS, waves.shape[2]), axis=2)
    waves = np.stack([part.mean(axis=2) for part in parts], axis=2)
    found = np.zeros(len(channels), bool)
    for own in (y == name for name in cohort.classes):
        if min(own.sum(), (~own).sum()) >= _FEWEST_OF_A_CLASS:
            sizes = np.array([_separation(waves[:, k], own) for k in range(len(channels))])
            usual = np.quantile(sizes, 0.5, method="lower")
            found |= sizes > max(_SEPARATION, _TIMES_THE_REST * usual)
    return [label for label, gives_away in zip(channels, found, strict=True) if gives_away]


def _separation(X: Matrix, own: Mask) -> float:
    """Each trial is judged by the other trials' difference of means, feature by feature."""
    sign, sizes = np.where(own, 1, -1)[:, None], np.where(own, own.sum(), (~own).sum())[:, None]
    means = np.array([X[~own].mean(axis=0), X[own].mean(axis=0)])
    residuals = X - means[own.astype(int)]
    variances = np.maximum((residuals**2).sum(axis=0) - residuals**2, 1e-12)
    differences = means[1] - means[0] - sign * residuals / (sizes - 1)
    scores = ((X - means.mean(axis=0)) * differences / variances).sum(axis=1)
    spread = np.sqrt((scores[own].var() + scores[~own].var()) / 2)
    return float((scores[own].mean() - scores[~own].mean()) / max(spread, 1e-300))
