"""Ridge regression toward a prior: Tremmel et al. (2022), equations 1 and 2.

The loss is ``mean((X @ w - y)**2) + penalty / 2 * |w - prior|**2``. Every function solves it
for all penalties from one decomposition.
"""

from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector

PENALTIES = np.logspace(-12, 4, 100)
FEWEST_TO_SPLIT = 4
_TRAINING_SHARE = 0.7
_RANK_TOLERANCE = 1e-12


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
    """Solves ``(gram + penalty / 2) @ w = moment``, and gives a row for each penalty."""
    return Spectrum.of_gram(gram).solve(moment, penalties)


def split(n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The paper's random 70/30 split of ``n`` trials."""
    order = rng.permutation(n)
    cut = min(round(_TRAINING_SHARE * n), n - 1)
    return order[:cut], order[cut:]


def fine_tune(
    X: Matrix, y: Vector, priors: Matrix, n_splits: int, seed: int
) -> tuple[Matrix, Vector]:
    """For each prior, choose the penalty on 70/30 splits and refit on all trials.

    ``priors`` is (n_priors, n_features). Returns weights of that shape, and the penalties.
    """
    n = len(X)
    residuals = y[:, None] - X @ priors.T
    chosen = np.full(len(priors), PENALTIES[-1])
    if n >= FEWEST_TO_SPLIT and n_splits:
        rng = np.random.default_rng([seed, n])
        errors = [_held_out_errors(X, residuals, *split(n, rng)) for _ in range(n_splits)]
        chosen = PENALTIES[np.sum(errors, axis=0).argmin(axis=0)]
    spectrum = Spectrum.of(X)
    moments = residuals.T @ X @ spectrum.vectors / n
    return priors + (moments * spectrum.shrinkage(chosen)) @ spectrum.vectors.T, chosen


def _held_out_errors(X: Matrix, residuals: Matrix, train: Array, held_out: Array) -> Matrix:
    """Squared error of shape (n_penalties, n_priors)."""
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
