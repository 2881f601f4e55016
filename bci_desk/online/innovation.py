"""What is new in a trial's EEG: the part that behaviour, eyes and earlier trials do not give.

Testing only this part keeps slow drift, and copies of the response time, from passing as EEG.
"""

import math

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.features.pipeline import Trial

_MOST_CHOICES = 5
_SLOW_RATE = 0.1
_RIDGE_TRIALS = 0.01
_LIMIT_DEVIATIONS = 4.0
_SETTLING_TRIALS = 10


class Covariates:
    """A trial's behaviour as numbers, with enough curves in response time to follow any."""

    def __init__(self) -> None:
        self._choices: list[str] = []
        self._n, self._mean, self._square, self._last = 0, 0.0, 0.0, 0.0

    def __call__(self, trial: Trial) -> Vector:
        """Call it once for each trial, in order."""
        before, log_rt = self._last, self._last if math.isnan(trial.log_rt) else trial.log_rt
        self._n, self._last, step = self._n + 1, log_rt, log_rt - self._mean
        self._mean += step / self._n
        self._square += step * (log_rt - self._mean)
        z = (log_rt - self._mean) / math.sqrt((self._square + 0.1) / self._n)
        curves = [*np.exp(log_rt * np.array([-1, 1, 2])), *np.tanh([z - 1, 2 * z, z + 1])]
        if trial.choice not in self._choices:
            self._choices.append(trial.choice)
        choice = np.arange(1, _MOST_CHOICES) == self._choices.index(trial.choice)
        return np.array([log_rt, log_rt**2, before, *curves, *choice])


class Innovation:
    """Least squares of each feature on the covariates and on its own past, over earlier trials."""

    def __init__(self, n_features: int, n_covariates: int) -> None:
        self.n_covariates, self._n, self._is_first = n_covariates, 0, True
        self._past = np.zeros((n_features, 3))
        """Each feature's last two values, and its slow average."""
        self._z_mean, self._v_mean = np.zeros(n_covariates), np.zeros((n_features, 4))
        self._zz = np.zeros((n_covariates, n_covariates))
        self._zv, self._vv = np.zeros((n_covariates, n_features, 4)), np.zeros((n_features, 4, 4))
        self._variance = np.zeros(n_features)

    def take(self, x: Vector, z: Vector) -> tuple[Vector, float]:
        """The part of ``x`` that was not expected, and from 0 to 1 how well that is known."""
        if self._is_first:  # it has no past, and as an outlier it would tilt every later fit
            self._is_first, self._past[:] = False, x[:, None]
            return np.zeros(len(x)), 0.0
        new, trust = self._residual(np.column_stack([x, self._past]) - self._v_mean, z)
        if self._n > np.count_nonzero(self._zz.diagonal()) + _SETTLING_TRIALS:
            # One artefact would spoil the regression for hundreds of trials.
            least = 0.04 * self._vv[:, 0, 0] / self._n
            limit = _LIMIT_DEVIATIONS * np.sqrt(np.maximum(self._variance, least) / trust)
            kept = np.where(limit > 0, np.clip(new, -limit, limit), new)
            x, new = x - new + kept, kept
        self._variance += _SLOW_RATE * (trust * new**2 - self._variance)
        self._add(np.column_stack([x, self._past]), z)
        slow = self._past[:, 2] + max(_SLOW_RATE, 1 / self._n) * (x - self._past[:, 2])
        self._past = np.column_stack([x, self._past[:, 0], slow])
        return new, trust if self._n > _SETTLING_TRIALS else 0.0

    def _residual(self, v: Array, z: Vector) -> tuple[Vector, float]:
        """The covariates are taken out of ``v`` first, and then its past out of its present."""
        z, share = z - self._z_mean, _RIDGE_TRIALS / max(self._n, 1)
        inverse = np.linalg.inv(self._zz + np.diag(share * self._zz.diagonal() + 1e-12))
        slopes = np.tensordot(inverse, self._zv, 1)
        v = v - np.tensordot(z, slopes, 1)
        left = self._vv - self._zv.transpose(1, 2, 0) @ slopes.transpose(1, 0, 2)
        # A feature may have been constant so far while its past was not.
        ridge = (share * self._vv.max(axis=(1, 2)) + 1e-100)[:, None, None] * np.eye(3)
        own = np.linalg.solve(left[:, 1:, 1:] + ridge, left[:, 1:, :1])[:, :, 0]
        return v[:, 0] - (own * v[:, 1:]).sum(axis=1), float(1 / (1 + abs(z @ inverse @ z)))

    def _add(self, v: Array, z: Vector) -> None:
        self._n += 1
        v, z, weight = v - self._v_mean, z - self._z_mean, 1 - 1 / self._n
        self._v_mean += v / self._n
        self._z_mean += z / self._n
        self._zz += weight * np.outer(z, z)
        self._zv += weight * z[:, None, None] * v
        self._vv += weight * v[:, :, None] * v[:, None, :]
