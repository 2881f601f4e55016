"""The prior of the tracking regressor, learnt from day summaries: docs/tracking.md, eq. 1 to 4."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.optimize import nnls

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.confidence.days import ERROR_EDGES, LAGS, RatingDays
from bci_desk.decoders.confidence.wave_prior import wave_weights
from bci_desk.decoders.summaries import CheckedArrays, Shapes, unpacked
from bci_desk.decoders.variation import (
    HeldOut,
    day_to_day,
    fit_scales,
    log_evidence,
    main_directions,
)

PERSISTENCE = np.exp(-1 / np.array([2.0, 8.0, 32.0, 128.0]))
"""What is left after one trial of each of the drifts, which last about 2 to 128 trials."""
_LEAST_NOISE = 1e-4
_LEAST_DRIFT_SHARE = 0.005
_USUAL_LEVEL_VARIANCE = 0.1**2
_FEWEST_NOISE_TRIALS, _MOST_NOISE_TRIALS = 3, 6
_SIGNAL_TO_NOISE = np.logspace(-3, 2, 11)


@dataclass(frozen=True)
class RatingPrior(CheckedArrays):
    """Weights are in rating units for one standard deviation of a feature."""

    prefix: ClassVar[str] = "prior_"
    positive: ClassVar[tuple[str, ...]] = ("noise", "noise_trials", "level_variance")
    not_negative: ClassVar[tuple[str, ...]] = ("variance", "drift")
    fractions: ClassVar[tuple[str, ...]] = ("carry", "error_shares")

    centre: Vector
    variance: Vector
    correlation: Matrix
    weights: Vector
    covariance: Matrix
    level: Array
    level_variance: Array
    drift: Vector
    """The variance of each drift."""
    noise: Array
    noise_trials: Array
    """How many trials the source's noise variance is worth."""
    carry: Vector
    """The correlation from one day to the next, of the weights and of the level."""
    error_shares: Vector

    @staticmethod
    def shapes(n_features: int) -> Shapes:
        return {
            **dict.fromkeys(("centre", "variance", "weights"), (n_features,)),
            **dict.fromkeys(("correlation", "covariance"), (n_features, n_features)),
            **dict.fromkeys(("level", "level_variance", "noise", "noise_trials"), ()),
            "drift": PERSISTENCE.shape,
            "carry": (2,),
            "error_shares": (len(ERROR_EDGES) - 1,),
        }

    @classmethod
    def learn(cls, days: RatingDays, n_bins: int = 0) -> Self:
        """``n_bins`` is 0 unless the features go area by area, as ``wave_weights`` needs."""
        products = unpacked(days.products, days.centre.shape[1] + 1)
        noise, drift = _noise_and_drift(days)
        weights, covariance, weight_carry = _weight_prior(days, products, n_bins)
        level_variance, level_carry = _level_prior(days, noise, drift)
        errors = days.error_counts.sum(axis=0) + np.exp(-(ERROR_EDGES[1:] ** 2) / 2)
        return cls(
            centre=np.median(days.centre, axis=0),
            variance=np.median(days.variance, axis=0),
            correlation=products[:, :-1, :-1].sum(axis=0) / days.n_trials,
            weights=weights,
            covariance=covariance,
            level=np.array(days.rating.mean()),
            level_variance=np.array(level_variance),
            drift=drift,
            noise=np.array(noise),
            noise_trials=np.array(_noise_trials(days)),
            carry=np.array([weight_carry, level_carry]),
            error_shares=errors / errors.sum(),
        )

    @classmethod
    def vague(cls, n_features: int, level: float) -> Self:
        """Without any source: the weights are unknown, and there is hardly any drift."""
        errors = np.exp(-(ERROR_EDGES[1:] ** 2) / 2)
        return cls(
            centre=np.zeros(n_features),
            variance=np.ones(n_features),
            correlation=np.eye(n_features),
            weights=np.zeros(n_features),
            covariance=np.eye(n_features) * 0.04**2 / max(n_features, 1),
            level=np.array(level),
            level_variance=np.array(0.02**2),
            drift=np.full(len(PERSISTENCE), 0.01**2),
            noise=np.array(0.2**2),
            noise_trials=np.array(float(_FEWEST_NOISE_TRIALS)),
            carry=np.array([0.7, 0.7]),
            error_shares=errors / errors.sum(),
        )

    def require_covariances(self) -> None:
        for matrix in (self.covariance, self.correlation):
            slack = 1e-5 * np.abs(matrix).max(initial=0)
            lowest = np.linalg.eigvalsh(matrix).min(initial=0)
            if lowest < -slack or np.abs(matrix - matrix.T).max(initial=0) > slack:
                raise ValueError("its prior holds a matrix that is no covariance")


def _noise_and_drift(days: RatingDays) -> tuple[float, Vector]:
    """Fit equation 4 to the variogram. Longer lags have fewer independent pairs."""
    counts = days.counts[:, None]
    pairs = (counts - LAGS) * (counts >= 2 * LAGS)
    variogram = (pairs * days.variogram).sum(axis=0) / np.maximum(pairs.sum(axis=0), 1)
    trust = np.sqrt(pairs.sum(axis=0) / np.sqrt(LAGS))
    design = np.column_stack([np.ones(len(LAGS)), 1 - PERSISTENCE ** LAGS[:, None]])
    # A drift that outlasts the longest day cannot be told from the level.
    design[:, 1:] *= PERSISTENCE ** days.counts.max() < np.exp(-2)
    parts = nnls(design * trust[:, None], variogram * trust)[0]
    total = max(days.noise.mean(), _LEAST_NOISE)
    return max(parts[0], total / 10), np.maximum(parts[1:], _LEAST_DRIFT_SHARE * total)


def _noise_trials(days: RatingDays) -> float:
    """The log of a variance with ``k`` degrees of freedom has a variance near ``2 / k``.

    The cap lets a person's own errors soon overrule a source whose days were all alike.
    """
    spread = np.log(np.maximum(days.noise, _LEAST_NOISE)).var()
    return float(np.clip(2 / max(spread, 1e-9), _FEWEST_NOISE_TRIALS, _MOST_NOISE_TRIALS))


def _level_prior(days: RatingDays, noise: float, drift: Vector) -> tuple[float, float]:
    """The variance of the days' mean ratings that neither noise nor drift explains; its carry."""
    spans = (1 + PERSISTENCE) / (1 - PERSISTENCE)
    explained = noise / days.counts + (spans / (spans + days.counts[:, None])) @ drift
    deviations = days.rating - days.rating.mean()
    n_people = days.n_participants
    seen = (n_people * np.mean(deviations**2) + _USUAL_LEVEL_VARIANCE) / n_people
    variance = max(seen - explained.mean(), seen / 4) * (1 + 1 / n_people)
    return variance, day_to_day(deviations[:, None], explained, days.owners)


class _Regressions:
    """Each day's likelihood of the weights, along the eigenvectors of its features."""

    def __init__(self, days: RatingDays, products: Array) -> None:
        noise = np.maximum(days.noise, _LEAST_NOISE)
        values, self.axes = np.linalg.eigh(products[:, :-1, :-1])
        seen = values > 1e-5 * days.counts[:, None]
        self.precision = values * seen / noise[:, None]
        self.pull = self._along(products[:, :-1, -1]) * seen / noise[:, None]
        self.variances = _SIGNAL_TO_NOISE * noise.mean() / values.shape[1]

    def _along(self, vectors: Array) -> Matrix:
        return np.asarray((vectors[..., None, :] @ self.axes)[:, 0])

    def _back(self, coordinates: Matrix) -> Matrix:
        return np.asarray((self.axes @ coordinates[:, :, None])[:, :, 0])

    def about_mean(self, within: float) -> tuple[Array, Matrix]:
        """Each day's precision and pull on the mean, if days scatter around it by ``within``."""
        damping = 1 / (1 + within * self.precision)
        scaled = self.axes * (self.precision * damping)[:, None, :]
        return scaled @ self.axes.transpose(0, 2, 1), self._back(self.pull * damping)

    def isotropic(self) -> tuple[float, float]:
        """The most probable variance of the days around the mean, and of the mean around 0."""
        evidence = np.array([self._evidence(within) for within in self.variances])
        # One day cannot tell the two apart, so a weak prior holds them alike.
        evidence -= np.log(self.variances[:, None] / self.variances) ** 2 / 8
        within, overall = np.unravel_index(evidence.argmax(), evidence.shape)
        return self.variances[within], self.variances[overall]

    def _evidence(self, within: float) -> Vector:
        precisions, pulls = self.about_mean(within)
        values, axes = np.linalg.eigh(precisions.sum(axis=0))
        own = log_evidence(within, self.precision, self.pull).sum()
        return own + log_evidence(self.variances[:, None], values, pulls.sum(axis=0) @ axes)

    def deviations(self, mean: Vector, within: float) -> Matrix:
        """Each day's posterior mean, less ``mean``."""
        unexplained = self.pull - self.precision * self._along(mean)
        return self._back(unexplained / (self.precision + 1 / within))

    def held_out(self, days: Mask, mean: Vector, directions: Matrix) -> HeldOut:
        root = np.sqrt(self.precision[days])
        design = root[:, :, None] * self.axes[days].transpose(0, 2, 1)
        deviations = self.pull[days] / np.where(root > 0, root, 1) - design @ mean
        groups = (design @ directions, design @ mean[:, None])
        return HeldOut(deviations, root[:, None] ** 2, groups)


def _weight_prior(days: RatingDays, products: Array, n_bins: int) -> tuple[Vector, Matrix, float]:
    """The weights' mean, their covariance (equation 3) and their carry from day to day."""
    if not (size := products.shape[1] - 1):
        return np.empty(0), np.empty((0, 0)), 0.0
    regressions = _Regressions(days, products)
    within, overall = regressions.isotropic()
    precisions, pulls = regressions.about_mean(within)

    def mean_and_deviations(used: Mask) -> tuple[Vector, Matrix]:
        precision = precisions[used].sum(axis=0)
        pull = pulls[used].sum(axis=0)
        if 0 < n_bins <= size:
            mean = wave_weights(precision, pull, n_bins, max(days.noise.mean(), _LEAST_NOISE))
        else:
            mean = np.linalg.solve(precision + np.eye(size) / overall, pull)
        return mean, regressions.deviations(mean, within)[used]

    cases = []
    for fold in days.folds():
        mean, deviations = mean_and_deviations(~fold)
        directions = main_directions(deviations)
        cases.append(regressions.held_out(fold, mean, directions))
    spherical, seen, gain = fit_scales(cases, np.array([within, 0.5, 0.25]))
    mean, deviations = mean_and_deviations(np.ones(len(days), bool))
    directions = main_directions(deviations)
    covariance = spherical * np.eye(size) + seen * directions @ directions.T
    noise = (regressions.precision / (regressions.precision + 1 / within) ** 2).sum(axis=1)
    carry = day_to_day(deviations, noise, days.owners)
    return mean, covariance + gain * np.outer(mean, mean), carry
