"""Ridge regression toward a prior: Tremmel et al. (2022), equations 1 and 2.

The loss is ``mean((X @ w - y)**2) + penalty / 2 * |w - prior|**2``. Every function solves it
for all penalties from one decomposition.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from bci_desk.core.types import Array, Matrix, Vector

PENALTIES = np.logspace(-12, 4, 100)
FEWEST_TO_SPLIT = 4
_TRAINING_SHARE = 0.7
_RANK_TOLERANCE = 1e-12
_WELL_POSED = 1e-7
_PANEL, _WORKSPACE = 8, 1 << 14
"""LAPACK works in blocks only if it is given the room."""


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues and eigenvectors of ``X.T @ X / n``, without its null space."""

    values: Vector
    vectors: Matrix

    @classmethod
    def of_gram(cls, gram: Matrix) -> "Spectrum":
        values, vectors = np.linalg.eigh(gram)
        kept = values > _RANK_TOLERANCE * values[-1]
        return cls(values[kept], vectors[:, kept])

    @classmethod
    def of(cls, X: Matrix) -> "Spectrum":
        if len(X) >= X.shape[1]:
            return cls.of_gram(X.T @ X / len(X))
        dual = cls.of_gram(X @ X.T / len(X))
        return cls(dual.values, X.T @ dual.vectors / np.sqrt(dual.values * len(X)))

    def shrinkage(self, penalties: Vector) -> Matrix:
        """Shape (n_penalties, rank)."""
        return 1 / (self.values + penalties[:, None] / 2)

    def solve(self, moment: Vector, penalties: Vector) -> Matrix:
        """Plain ridge weights, (n_penalties, n_features), for ``moment = X.T @ y / n``."""
        return (self.shrinkage(penalties) * (moment @ self.vectors)) @ self.vectors.T


def ridge_path(gram: Matrix, moment: Vector, penalties: Vector) -> Matrix:
    """Solves ``(gram + penalty / 2) @ w = moment``, and gives a column for each penalty.

    A tridiagonal form takes a quarter of the time of the eigenvectors, and serves as well.
    """
    if (size := len(gram)) > 2:
        packed, diagonal, beside, scales, _ = lapack.dsytrd(gram.T, lower=1, lwork=_PANEL * size)
        reflections = np.asfortranarray(packed[1:, :-1]), scales
        turned = lapack.dormqr("L", "T", *reflections, moment[1:, None], 1)[0]
        # All the penalties' systems are solved as one, end to end.
        *_, solved, failed = lapack.dptsv(
            np.ravel(diagonal + penalties[:, None] / 2),
            np.tile(np.append(beside, 0), len(penalties))[:-1],
            np.tile(np.append(moment[0], turned), len(penalties)),
        )
        if not failed:
            path = solved.reshape(-1, size).T
            path[1:] = lapack.dormqr("L", "N", *reflections, path[1:], _WORKSPACE)[0]
            return np.asarray(path)
    return Spectrum.of_gram(gram).solve(moment, penalties).T


def ridge_weights(gram: Matrix, moment: Vector, penalty: float) -> Vector:
    """For one penalty. Where it is too small to make up for a null space, that is left out."""
    if penalty > _WELL_POSED * np.trace(gram):
        *_, solved, failed = lapack.dposv(gram + penalty / 2 * np.eye(len(gram)), moment)
        if not failed:
            return np.asarray(solved)
    return np.asarray(Spectrum.of_gram(gram).solve(moment, np.array([penalty]))[0])


def split(n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The paper's random 70/30 split of ``n`` trials."""
    order, cut = rng.permutation(n), min(round(_TRAINING_SHARE * n), n - 1)
    return order[:cut], order[cut:]


def fine_tune(
    X: Matrix, y: Vector, priors: Matrix, n_splits: int, seed: int
) -> tuple[Matrix, Vector]:
    """For each prior, choose the penalty on 70/30 splits and refit on all trials.

    ``priors`` is (n_priors, n_features). Returns weights of that shape, and the penalties.
    """
    residuals, n = y[:, None] - X @ priors.T, len(X)
    rng, chosen = np.random.default_rng([seed, n]), np.full(len(priors), PENALTIES[-1])
    splits = [split(n, rng) for _ in range(n_splits if n >= FEWEST_TO_SPLIT else 0)]
    if len(priors) == 1:
        one = _OnePrior(X, residuals[:, 0])
        if splits:
            chosen = PENALTIES[[np.sum([one.errors(*own) for own in splits], axis=0).argmin()]]
        return priors + one.weights(chosen[0]), chosen
    if splits:
        errors = np.sum([_held_out_errors(X, residuals, *own) for own in splits], axis=0)
        chosen = PENALTIES[errors.argmin(axis=0)]
    spectrum = Spectrum.of(X)
    moments = residuals.T @ X @ spectrum.vectors / n
    return priors + (moments * spectrum.shrinkage(chosen)) @ spectrum.vectors.T, chosen


class _OnePrior:
    """Its splits share the products of all the trials, or of all the features if they are fewer."""

    def __init__(self, X: Matrix, residuals: Vector) -> None:
        self._X, self._residuals = X, residuals

    @cached_property
    def _of_trials(self) -> Matrix:
        return self._X @ self._X.T

    @cached_property
    def _of_features(self) -> tuple[Matrix, Vector]:
        return self._X.T @ self._X, self._residuals @ self._X

    def errors(self, train: Array, held_out: Array) -> Vector:
        """For each penalty, the squared error on ``held_out``."""
        wanted, n = self._residuals[held_out], len(train)
        if n < self._X.shape[1]:
            columns = self._of_trials.take(train, axis=1)
            rows, gram, moment = columns[held_out], columns[train], self._residuals[train]
        else:
            rows, (gram, moment) = self._X[held_out], self._of_features
            gram, moment = gram - rows.T @ rows, moment - wanted @ rows
        misses = rows @ ridge_path(gram / n, moment / n, PENALTIES) - wanted[:, None]
        return np.asarray(np.einsum("tp,tp->p", misses, misses))

    def weights(self, penalty: float) -> Vector:
        if (n := len(self._X)) < self._X.shape[1]:
            return ridge_weights(self._of_trials / n, self._residuals / n, penalty) @ self._X
        gram, moment = self._of_features
        return ridge_weights(gram / n, moment / n, penalty)


def _held_out_errors(X: Matrix, residuals: Matrix, train: Array, held_out: Array) -> Matrix:
    """Squared error of shape (n_penalties, n_priors). For many priors, eigenvectors pay off."""
    spectrum = Spectrum.of(X[train])
    moments = spectrum.vectors.T @ (X[train].T @ residuals[train]) / len(train)
    steps = spectrum.shrinkage(PENALTIES).T[:, :, None] * moments[:, None, :]
    predicted = np.tensordot(X[held_out] @ spectrum.vectors, steps, axes=1)
    return np.asarray(((predicted - residuals[held_out][:, None, :]) ** 2).sum(axis=0))


def meta_terms(X: Matrix, y: Vector, penalties: Vector) -> tuple[Array, Matrix]:
    """One day's share of equation 2, divided by the penalty: its curvature and its pull.

    The meta-gradient is ``penalty * (theta - w)``, and ``theta - w = curvature @ theta - pull``.
    Shapes are (n_penalties, n_features, n_features) and (n_penalties, n_features).
    """
    spectrum = Spectrum.of(X)
    gains = spectrum.shrinkage(penalties) * spectrum.values
    curvature = (spectrum.vectors * gains[:, None, :]) @ spectrum.vectors.T
    return curvature, spectrum.solve(X.T @ y / len(X), penalties)


def meta_step(curvature: Array, pull: Matrix, damping: float) -> Matrix:
    """The step from theta = 0 against the meta-gradient, sized by the inverse curvature.

    Equation 2 is quadratic, so with no damping this lands on its minimiser for every penalty.
    Damping shortens the step for all weights but the last, which is the bias.
    """
    n_features = pull.shape[1]
    diagonal = np.einsum("pii->pi", curvature)
    typical = diagonal[:, :-1].mean(axis=1, keepdims=True)
    added = 1e-10 * diagonal[:, -1:] + damping * typical * (np.arange(n_features) < n_features - 1)
    damped = curvature + added[:, :, None] * np.eye(n_features)
    return np.linalg.solve(damped, pull[:, :, None])[:, :, 0]
