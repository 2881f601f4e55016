"""Tukey's fences and feature scaling, learnt from training trials only."""

import numpy as np

from bci_desk.core.types import Matrix

FEWEST_FOR_FENCES = 12


def tukey_fences(X: Matrix) -> Matrix:
    """Lower and upper limits, shape (2, n_features): 1.5 IQR beyond the quartiles."""
    low, high = np.quantile(X, [0.25, 0.75], axis=0)
    fences = np.array([low - 1.5 * (high - low), high + 1.5 * (high - low)])
    # With equal quartiles, as in a mostly-zero column, the fences would erase the feature.
    return np.where(high > low, fences, [X.min(axis=0), X.max(axis=0)])


def fit_scaling(X: Matrix) -> Matrix:
    """Centre and divisor, shape (2, n_features), that give the features a total variance of 1.

    The bias column then weighs as much as all features together, so one penalty can move a
    person's mean rating in a few trials while it still holds 120 weights near their prior.
    """
    spread = X.std(axis=0)
    spread[spread <= 1e-12 * np.abs(X).max(axis=0)] = np.inf
    return np.array([X.mean(axis=0), np.minimum(spread * np.sqrt(X.shape[1]), 1e300)])


def design_matrix(X: Matrix, fences: Matrix, scaling: Matrix) -> Matrix:
    """Clipped and scaled features, with a last column of ones for the bias."""
    scaled = (np.clip(X, *fences) - scaling[0]) / scaling[1]
    return np.column_stack([scaled, np.ones(len(X))])
