"""Choosing among 100 penalties and refitting, against scikit-learn at its fastest."""

import timeit
from pathlib import Path

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.confidence.ridge import PENALTIES, fine_tune, split
from benchmarks.harness import Figure, apart

_SHAPE, _REPEATS = (216, 121), 15


def measure(scratch: Path) -> list[Figure]:
    own, other, difference = apart(times)
    return [Figure("fine_tune", "ms", own, other, f"weights differ by {difference:.0e}")]


def _peer(X: Matrix, y: Vector, prior: Vector) -> Vector:
    """One SVD serves every penalty, if each is given a copy of the target."""
    from sklearn.linear_model import ridge_regression

    def weights(X: Matrix, y: Vector, penalties: Vector, solver: str) -> Matrix:
        targets = np.repeat((y - X @ prior)[:, None], len(penalties), axis=1)
        found = ridge_regression(
            X, targets, len(X) * penalties / 2, solver=solver, check_input=False
        )
        return prior + np.atleast_2d(found)

    train, held = split(len(X), np.random.default_rng([0, len(X)]))
    misses = weights(X[train], y[train], PENALTIES, "svd") @ X[held].T - y[held]
    return weights(X, y, PENALTIES[[(misses**2).sum(axis=1).argmin()]], "cholesky")[0]


def times() -> tuple[list[float], list[float], float]:
    """One 70/30 split, the same for both."""
    rng = np.random.default_rng(0)
    X, prior = rng.normal(size=_SHAPE), rng.normal(0, 0.05, _SHAPE[1])
    y = X @ (prior + rng.normal(0, 0.03, _SHAPE[1])) + rng.normal(0, 0.3, _SHAPE[0])
    ways = (lambda: fine_tune(X, y, prior[None], 1, 0)[0][0], lambda: _peer(X, y, prior))
    own, other = (way() for way in ways)
    np.testing.assert_allclose(own, other, atol=1e-9)
    timed = [[1000 * s for s in timeit.repeat(way, number=1, repeat=_REPEATS)] for way in ways]
    return timed[0], timed[1], float(np.abs(own - other).max())
