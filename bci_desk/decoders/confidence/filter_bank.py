"""A bank of Kalman filters over one person's weights, level and drifts: docs/tracking.md, eq. 5."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.special import softmax

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.confidence.prior import PERSISTENCE, RatingPrior

_DRIFTS = slice(-len(PERSISTENCE), None)
_BIAS = slice(-len(PERSISTENCE) - 1, None)
_VAGUE_LEVEL_VARIANCE = 0.3**2


@dataclass(frozen=True)
class _Hypothesis:
    probability: float
    drift: float = 1.0
    """Multiplies the variance of the drifts."""
    width: float = 1.0
    """Multiplies the covariance of the weights."""
    gain: float = 0.0
    """Added variance of how strongly, and with which sign, the person has the common pattern.

    A reversed scale reverses the level too, so the level is then vague.
    """
    signal_to_noise: float | None = None
    """If given, the source's weights and level are ignored."""

    def start(self, prior: RatingPrior) -> tuple[Vector, Matrix]:
        weights = prior.weights
        covariance = self.width * prior.covariance + self.gain * np.outer(weights, weights)
        level_variance = float(prior.level_variance)
        size = len(weights)
        if self.signal_to_noise is not None:
            signal = self.signal_to_noise * (prior.noise + prior.drift.sum())
            weights = np.zeros(size)
            covariance = np.eye(size) * signal / max(size, 1)
        if self.gain or self.signal_to_noise is not None:
            level_variance += _VAGUE_LEVEL_VARIANCE
        mean = np.concatenate([weights, [prior.level], np.zeros(len(PERSISTENCE))])
        return mean, block_diag(covariance, np.diag([level_variance, *self.drift * prior.drift]))


_HYPOTHESES = (
    _Hypothesis(0.33),
    _Hypothesis(0.2, drift=0.25),
    _Hypothesis(0.2, drift=4.0),
    _Hypothesis(0.1, width=4.0),
    _Hypothesis(0.02, gain=1.0),
    _Hypothesis(0.05, signal_to_noise=0.1),
    _Hypothesis(0.05, signal_to_noise=0.4),
    _Hypothesis(0.04, signal_to_noise=1.6),
    _Hypothesis(0.01, signal_to_noise=10.0),
)


class FilterBank:
    """One filter for each hypothesis about this person, weighted by how well it has predicted.

    Every variance is a multiple of the person's noise scale, which has a conjugate prior.
    ``Z`` is standardised features. The state is the weights, the level, then the drifts.
    """

    def __init__(self, prior: RatingPrior) -> None:
        self._prior = prior
        means, covariances = zip(*(h.start(prior) for h in _HYPOTHESES), strict=True)
        self._first_means = np.array(means)
        self._first_covariances = np.array(covariances)
        self._means = np.array(means)
        self._covariances = np.array(covariances)
        self._drift = np.array([h.drift * prior.drift for h in _HYPOTHESES])
        self._innovation = (self._drift * (1 - PERSISTENCE**2))[:, None] * np.eye(len(PERSISTENCE))
        self._log_weights = np.log([h.probability for h in _HYPOTHESES])
        self._n_errors = float(prior.noise_trials)
        self._squared_errors = np.full(len(_HYPOTHESES), self._n_errors)

    @property
    def shares(self) -> Vector:
        """The posterior probability of each hypothesis."""
        logs = self._log_weights - self._n_errors / 2 * np.log(self._squared_errors)
        shares = np.exp(logs - logs.max())
        return np.asarray(shares / shares.sum())

    def mean(self, Z: Matrix) -> Vector:
        return _rows(Z) @ (self.shares @ self._means)

    def spread(self, Z: Matrix) -> Vector:
        """The standard deviation of the rating around ``mean``."""
        rows = _rows(Z)
        variances = ((rows @ self._covariances) * rows).sum(axis=2) + self._prior.noise
        return self._mixed_spread(self._means @ rows.T, variances)

    def _mixed_spread(self, means: Matrix, variances: Matrix) -> Vector:
        shares = self.shares
        scales = self._squared_errors[:, None] / self._n_errors
        return np.asarray(np.sqrt(shares @ (scales * variances + (means - shares @ means) ** 2)))

    def learn(self, z: Vector, rating: float) -> tuple[float, float]:
        """Returns the mean and spread that were predicted."""
        row = _rows(z[None])[0]
        noise = self._prior.noise
        gains = self._covariances @ row
        means = self._means @ row
        variances = gains @ row + noise
        errors = rating - means
        mean = self.shares @ means
        spread = self._mixed_spread(means[:, None], variances[:, None])[0]
        self._means += gains * (errors / variances)[:, None]
        roots = gains / np.sqrt(variances)[:, None]
        for covariance, root in zip(self._covariances, roots, strict=True):
            covariance -= np.dot(root[:, None], root[None])
        self._log_weights -= np.log(variances) / 2
        self._squared_errors += errors**2 / variances
        self._n_errors += 1
        return mean, spread

    def learn_unordered(self, Z: Matrix, ratings: Vector) -> tuple[Vector, Vector]:
        """As ``learn`` on each row in turn, but with drift counted as noise.

        The Cholesky factor of the ratings' joint covariance holds all those steps at once.
        """
        rows = _rows(Z)
        noise = self._prior.noise + self._drift.sum(axis=1)
        rows[:, _DRIFTS] = 0.0
        gains = rows @ self._covariances
        factors = np.linalg.cholesky(gains @ rows.T + noise[:, None, None] * np.eye(len(rows)))
        right = np.dstack([gains, ratings - self._means @ rows.T])
        solved = np.array(
            [solve_triangular(*s, lower=True) for s in zip(factors, right, strict=True)]
        )
        roots = solved[:, :, :-1]
        errors = solved[:, :, -1]
        spreads = np.einsum("hii->hi", factors)
        self._means += (errors[:, None] @ roots)[:, 0]
        self._covariances -= roots.transpose(0, 2, 1) @ roots
        counts = self._n_errors + np.arange(len(rows) + 1)
        logs = np.column_stack([self._log_weights, -np.log(spreads)]).cumsum(axis=1)
        squares = np.column_stack([self._squared_errors, errors**2]).cumsum(axis=1)
        self._log_weights = logs[:, -1]
        self._squared_errors = squares[:, -1]
        self._n_errors = float(counts[-1])
        shares = softmax(logs - counts / 2 * np.log(squares), axis=0)[:, :-1]
        means = ratings - errors * spreads
        variances = (squares / counts)[:, :-1] * spreads**2
        mean = (shares * means).sum(axis=0)
        return mean, np.sqrt((shares * (variances + (means - mean) ** 2)).sum(axis=0))

    def next_trial(self) -> None:
        self._means[:, _DRIFTS] *= PERSISTENCE
        self._decay(self._covariances)

    def _decay(self, covariances: Matrix) -> None:
        covariances[:, _DRIFTS] *= PERSISTENCE[:, None]
        covariances[:, :, _DRIFTS] *= PERSISTENCE
        covariances[:, _DRIFTS, _DRIFTS] += self._innovation

    def next_day(self) -> None:
        """Weights and level go part of the way back to the prior; the drifts start afresh."""
        kept = np.repeat([*self._prior.carry, 0], [len(self._prior.weights), 1, len(PERSISTENCE)])
        self._means = self._first_means + kept * (self._means - self._first_means)
        learnt = self._first_covariances - self._covariances
        self._covariances = self._first_covariances - np.outer(kept, kept) * learnt

    def gain_from_more(self, n_trials: int) -> float:
        """Counts what lasts, the weights and the level: what is learnt of a drift is soon lost."""
        shares = self.shares
        weights = slice(len(self._prior.weights))
        noise = float(self._prior.noise + shares @ self._drift.sum(axis=1))
        apart = self._means[:, weights] - shares @ self._means[:, weights]
        covariance = np.tensordot(shares, self._covariances[:, weights, weights], axes=1)
        covariance += (apart.T * shares) @ apart
        errors = np.maximum(np.linalg.eigvals(covariance @ self._prior.correlation).real, 0)
        now = errors.sum() + shares @ self._level_variances(0)
        later = _weight_error(errors, noise, n_trials) + shares @ self._level_variances(n_trials)
        return float(max(now - later, 0) / (now + noise))

    def _level_variances(self, n_trials: int) -> Vector:
        covariances = self._covariances[:, _BIAS, _BIAS].copy()
        for _ in range(n_trials):
            gains = covariances.sum(axis=2)
            variances = gains.sum(axis=1) + self._prior.noise
            covariances -= gains[:, :, None] * gains[:, None] / variances[:, None, None]
            self._decay(covariances)
        return covariances[:, 0, 0]


def _rows(Z: Matrix) -> Matrix:
    return np.hstack([Z, np.ones((len(Z), 1 + len(PERSISTENCE)))])


def _weight_error(errors: Vector, noise: float, n_trials: int) -> float:
    """What ``n_trials`` leave of each direction's error. The others' errors act as noise too."""
    left = errors.sum()
    for _ in range(20):
        left = (errors / (1 + n_trials * errors / (noise + left))).sum()
    return float(left)
