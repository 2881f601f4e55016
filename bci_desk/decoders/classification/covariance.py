"""The noise covariance of the tracking classifier: docs/tracking.md, eq. 7."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import multigammaln

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.classification.days import ClassDays
from bci_desk.decoders.summaries import unpacked

_SHRINKAGES = np.logspace(-4, 0, 13)
_EXTRA_FREEDOM = np.logspace(0.5, 4, 22)
_SCALE_TRIALS = 2


def relative_scale(variances: Array, source: Vector) -> Array:
    """The geometric mean of the variance ratios, which one noisy channel hardly moves."""
    varying = variances > 1e-12 * source
    logs = np.log(np.where(varying, variances / source, 1))
    return np.asarray(np.exp(logs.sum(axis=-1) / np.maximum(varying.sum(axis=-1), 1)))


class SourceCovariance:
    """The covariance that source days share, and how many of a person's trials it is worth."""

    def __init__(self, days: ClassDays) -> None:
        self._days = days
        size = days.means.shape[2]
        self._own = unpacked(days.scatter, size) / days.freedom[:, None, None]
        variances = np.maximum(np.einsum("dff->df", self._own), 0)
        pooled = np.average(variances, axis=0, weights=days.freedom)
        varying = pooled > (1e-12 * np.abs(days.means).max(axis=(0, 1))) ** 2
        self.variance = np.where(varying, pooled, 1.0)
        self._own /= np.sqrt(np.outer(self.variance, self.variance))
        self.scales = relative_scale(variances, self.variance)
        spectra = [(fold, *self._spectrum(~fold)) for fold in days.folds()]
        self._shrinkage = size / (size + days.n_trials)
        self.strength = 2.0 * size + 10
        if spectra:
            self._shrinkage = _SHRINKAGES[np.sum([self._misfit(*s) for s in spectra], 0).argmin()]
            best = np.sum([self._evidence(*s) for s in spectra], 0).argmax()
            self.strength = size + _EXTRA_FREEDOM[best]

    def whitener(self) -> tuple[Matrix, Vector]:
        """``W`` such that ``X @ W`` has unit covariance, and each direction's variance before."""
        values, axes = self._spectrum(np.ones(len(self._days), bool))
        values = _shrunk(values, self._shrinkage)
        return axes / np.sqrt(values) / np.sqrt(self.variance)[:, None], values

    def _spectrum(self, used: Mask) -> tuple[Vector, Matrix]:
        weights = self._days.freedom * used
        values, axes = np.linalg.eigh(np.tensordot(weights / weights.sum(), self._own, axes=1))
        return np.maximum(values, 0), axes

    def _misfit(self, fold: Mask, values: Vector, axes: Matrix) -> Vector:
        """The held-out days' Gaussian deviance for each shrinkage, whatever their scale."""
        shrunk = _shrunk(values, _SHRINKAGES[:, None])
        variances = np.maximum(((self._own[fold] @ axes) * axes).sum(axis=1), 1e-12)
        scales = (variances / shrunk[:, None]).mean(axis=2)
        return np.asarray((np.log(scales) + np.log(shrunk).mean(axis=1)[:, None]).sum(axis=1))

    def _evidence(self, fold: Mask, values: Vector, axes: Matrix) -> Vector:
        """The held-out days' marginal likelihood for each strength of the Wishart prior."""
        whitener = axes / np.sqrt(_shrunk(values, self._shrinkage))
        size = len(values)
        freedom = size + _EXTRA_FREEDOM
        total = np.zeros(len(_EXTRA_FREEDOM))
        for day in np.flatnonzero(fold):
            n = self._days.freedom[day]
            own = np.maximum(np.linalg.eigvalsh(whitener.T @ self._own[day] @ whitener), 0)
            misfit = np.log1p(n * own / self.scales[day] / freedom[:, None]).sum(axis=1)
            total += multigammaln((freedom + n) / 2, size) - multigammaln(freedom / 2, size)
            total -= (n * size * np.log(freedom) + (freedom + n) * misfit) / 2
        return total


def _shrunk(values: Vector, shrinkage: Array | float) -> Array:
    return np.asarray((1 - shrinkage) * values + shrinkage)


class OwnCovariance:
    """One person's covariance, in coordinates in which the source's is the identity."""

    def __init__(self, strength: float, colouring: Matrix, variance: Vector) -> None:
        self._strength = strength
        self._colouring = colouring
        self._variance = variance
        self._scatter = np.zeros_like(colouring)
        self._squares = np.zeros(len(variance))
        self._n_trials = 0.0
        self._waiting: list[Vector] = []
        self.variances = np.ones(len(variance))

    def add(self, residual: Vector) -> None:
        """It takes effect at the next ``refit``."""
        self._waiting.append(residual)

    def discount(self, share: float) -> None:
        self._absorb()
        self._scatter *= share
        self._squares *= share
        self._n_trials *= share

    def refit(self, uncertainty: Vector) -> None:
        """``uncertainty`` is the variance of the class means, which a new trial's also has."""
        self._absorb()
        variances = self._squares / max(self._n_trials, 1)
        trust = self._n_trials / (self._n_trials + _SCALE_TRIALS)
        scale = float(relative_scale(variances, self._variance)) ** trust
        ridge = max(self._strength * scale, 1e-12 * self._scatter.trace())
        total = self._strength + self._n_trials
        self.variances = (self._scatter.diagonal() + ridge) / total
        covariance = self._scatter / total
        np.fill_diagonal(covariance, self.variances + uncertainty)
        self._factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)

    def solve(self, rows: Matrix) -> Matrix:
        return np.asarray(cho_solve(self._factor, rows.T, check_finite=False).T)

    def _absorb(self) -> None:
        new = np.reshape(self._waiting, (-1, len(self._variance)))
        self._waiting = []
        self._scatter += new.T @ new
        self._squares += ((new @ self._colouring) ** 2).sum(axis=0)
        self._n_trials += len(new)
