"""What is new in a trial's EEG: the part that behaviour, eyes and earlier trials do not give.

Testing only this part keeps slow drift, and copies of the response time, from passing as EEG.
"""

import math

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.pipeline import Trial

_MOST_CHOICES = 5
_SLOW_RATE = 0.1
_RIDGE_TRIALS = 0.01
_LIMIT_DEVIATIONS = 4.0
_LEAST_NEW_SHARE = 0.04
_SETTLING_TRIALS = 10
_N_PAST = 3
"""A feature's past is its last value, the one before that, and its slow average."""


class _SoftSteps:
    """Steps at the low, middle and high values of a quantity, whatever its scale."""

    def __init__(self, least_squared_deviations: float) -> None:
        self._n_trials = 0
        self._mean = 0.0
        self._squared_deviations = least_squared_deviations

    def __call__(self, value: float) -> Vector:
        self._n_trials += 1
        step = value - self._mean
        self._mean += step / self._n_trials
        self._squared_deviations += step * (value - self._mean)
        z = (value - self._mean) / math.sqrt(self._squared_deviations / self._n_trials)
        return np.asarray(np.tanh([z - 1, 2 * z, z + 1]))


class Covariates:
    """A trial's behaviour and difficulty as numbers, with enough curves to follow any."""

    def __init__(self) -> None:
        self._choices: list[str] = []
        self._log_rt = 0.0
        self._difficulty = 0.0
        self._rt_steps = _SoftSteps(0.1)
        self._difficulty_steps = _SoftSteps(1e-12)

    def __call__(self, trial: Trial) -> Vector:
        """Call it once for each trial, in order. A missing value repeats the last one."""
        return np.concatenate(
            [self._of_rt(trial), self._of_choice(trial), self._of_difficulty(trial)]
        )

    def _of_rt(self, trial: Trial) -> Vector:
        last_log_rt = self._log_rt
        log_rt = last_log_rt if math.isnan(trial.log_rt) else trial.log_rt
        self._log_rt = log_rt
        powers_of_rt = np.exp(log_rt * np.array([-1, 1, 2]))
        return np.array([log_rt, log_rt**2, last_log_rt, *powers_of_rt, *self._rt_steps(log_rt)])

    def _of_choice(self, trial: Trial) -> Vector:
        if trial.choice not in self._choices:
            self._choices.append(trial.choice)
        return np.asarray(np.arange(1, _MOST_CHOICES) == self._choices.index(trial.choice), float)

    def _of_difficulty(self, trial: Trial) -> Vector:
        if trial.difficulty is not None:
            self._difficulty = trial.difficulty
        return np.array([self._difficulty, *self._difficulty_steps(self._difficulty)])


class Innovation:
    """Least squares of each feature on the covariates and on its own past, over earlier trials.

    A feature's "series" is its present value, followed by its past.
    """

    def __init__(self, n_features: int, n_covariates: int) -> None:
        self.n_covariates = n_covariates
        self._n_trials = 0
        self._has_past = False
        self._past = np.zeros((n_features, _N_PAST))
        self._covariate_means = np.zeros(n_covariates)
        self._series_means = np.zeros((n_features, 1 + _N_PAST))
        self._covariate_products = np.zeros((n_covariates, n_covariates))
        self._cross_products = np.zeros((n_covariates, n_features, 1 + _N_PAST))
        self._series_products = np.zeros((n_features, 1 + _N_PAST, 1 + _N_PAST))
        self._new_variance = np.zeros(n_features)

    def take(self, features: Vector, covariates: Vector) -> tuple[Vector, float]:
        """The part of ``features`` that is new, and from 0 to 1 how well that is known."""
        if not self._has_past:
            # As an outlier, the first trial would tilt every later fit.
            self._past[:] = features[:, None]
            self._has_past = True
            return np.zeros(len(features)), 0.0
        new_part, trust = self._residual(np.column_stack([features, self._past]), covariates)
        n_varying = np.count_nonzero(self._covariate_products.diagonal())
        if self._n_trials > n_varying + _SETTLING_TRIALS:
            limited = self._limited(new_part, trust)
            features = features - new_part + limited
            new_part = limited
        self._new_variance += _SLOW_RATE * (trust * new_part**2 - self._new_variance)
        self._add(np.column_stack([features, self._past]), covariates)
        self._advance_past(features)
        is_settled = self._n_trials > _SETTLING_TRIALS
        return new_part, trust if is_settled else 0.0

    def _residual(self, series: Matrix, covariates: Vector) -> tuple[Vector, float]:
        """The covariates are taken out of each series, and then its past out of its present."""
        series = series - self._series_means
        covariates = covariates - self._covariate_means
        penalty = _RIDGE_TRIALS / max(self._n_trials, 1)
        ridge = np.diag(penalty * self._covariate_products.diagonal() + 1e-12)
        inverse = np.linalg.inv(self._covariate_products + ridge)
        slopes = np.tensordot(inverse, self._cross_products, 1)
        series = series - np.tensordot(covariates, slopes, 1)
        explained = self._cross_products.transpose(1, 2, 0) @ slopes.transpose(1, 0, 2)
        products = self._series_products - explained
        # A feature may have been constant so far while its past was not.
        ridges = penalty * self._series_products.max(axis=(1, 2)) + 1e-100
        past_products = products[:, 1:, 1:] + ridges[:, None, None] * np.eye(_N_PAST)
        past_slopes = np.linalg.solve(past_products, products[:, 1:, :1])[:, :, 0]
        residual = series[:, 0] - (past_slopes * series[:, 1:]).sum(axis=1)
        leverage = abs(covariates @ inverse @ covariates)
        return residual, float(1 / (1 + leverage))

    def _limited(self, new_part: Vector, trust: float) -> Vector:
        """One artefact would spoil the regression for hundreds of trials."""
        least_variance = _LEAST_NEW_SHARE * self._series_products[:, 0, 0] / self._n_trials
        variance = np.maximum(self._new_variance, least_variance)
        limit = _LIMIT_DEVIATIONS * np.sqrt(variance / trust)
        return np.where(limit > 0, np.clip(new_part, -limit, limit), new_part)

    def _add(self, series: Matrix, covariates: Vector) -> None:
        """Welford's update of the means and of the sums of products."""
        self._n_trials += 1
        series = series - self._series_means
        covariates = covariates - self._covariate_means
        self._series_means += series / self._n_trials
        self._covariate_means += covariates / self._n_trials
        weight = 1 - 1 / self._n_trials
        self._covariate_products += weight * np.outer(covariates, covariates)
        self._cross_products += weight * covariates[:, None, None] * series
        self._series_products += weight * series[:, :, None] * series[:, None, :]

    def _advance_past(self, features: Vector) -> None:
        last, _, average = self._past.T
        rate = max(_SLOW_RATE, 1 / self._n_trials)
        self._past = np.column_stack([features, last, average + rate * (features - average)])
