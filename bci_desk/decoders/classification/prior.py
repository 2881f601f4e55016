"""The prior of the tracking classifier, learnt from day summaries: docs/tracking.md, eq. 6 to 8."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import helmert

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.classification.covariance import SourceCovariance
from bci_desk.decoders.classification.days import ClassDays
from bci_desk.decoders.summaries import CheckedArrays, Shapes
from bci_desk.decoders.variation import HeldOut, day_to_day, fit_scales, main_directions

_FENCE = 3.0
_HALF_WEIGHT_TRIALS = 20
_USUAL_OFFSET_VARIANCE = 0.1
_USUAL_RATE_TRIALS = 20


@dataclass(frozen=True)
class ClassPrior(CheckedArrays):
    """All but ``centre``, ``variance`` and ``fences`` are in the coordinates of ``basis``."""

    prefix: ClassVar[str] = "prior_"
    positive: ClassVar[tuple[str, ...]] = (
        *("variance", "covariance_trials", "class_variance", "offset_variance", "rate_counts"),
    )
    fractions: ClassVar[tuple[str, ...]] = ("carry", "persistence")

    centre: Vector
    variance: Vector
    fences: Matrix
    basis: Matrix
    """Makes the noise white, and people's deviations from the class means uncorrelated."""
    covariance_trials: Array
    means: Matrix
    class_variance: Vector
    offset_variance: Array
    carry: Vector
    """The correlation from one day to the next, of the class deviations and of the offset."""
    rate_counts: Vector
    """The Dirichlet prior of the class rates."""
    persistence: Array
    """How much more often than by chance a class follows itself, from 0 to 1."""

    @staticmethod
    def shapes(n_features: int, n_classes: int) -> Shapes:
        return {
            **dict.fromkeys(("centre", "variance", "class_variance"), (n_features,)),
            **dict.fromkeys(("covariance_trials", "offset_variance", "persistence"), ()),
            "fences": (2, n_features),
            "basis": (n_features, n_features),
            "means": (n_classes, n_features),
            "carry": (2,),
            "rate_counts": (n_classes,),
        }

    @classmethod
    def learn(cls, days: ClassDays) -> Self:
        source = SourceCovariance(days)
        whitener, power = source.whitener()
        seen = days.means[days.counts > 0]
        centre = seen.mean(axis=0)
        reach = _FENCE * np.sqrt(source.variance)
        table = _MeanTable(days, (days.means - centre) @ whitener, source.scales)
        means = table.class_means(np.ones(len(days), bool))
        class_variance, rotation = np.linalg.eigh(table.class_covariance(means, power))
        offset_variance, offset_carry = table.offset_prior(means)
        return cls(
            centre=centre,
            variance=source.variance,
            fences=np.array([seen.min(axis=0) - reach, seen.max(axis=0) + reach]),
            basis=whitener @ rotation,
            covariance_trials=np.array(source.strength),
            means=means @ rotation,
            class_variance=np.maximum(class_variance, 1e-9),
            offset_variance=np.array(offset_variance),
            carry=np.array([table.class_carry(means), offset_carry]),
            rate_counts=_rate_counts(days.counts),
            persistence=np.array(_persistence(days)),
        )


class _MeanTable:
    """Whitened class means by day, seen as a class effect plus a day's offset plus a deviation."""

    def __init__(self, days: ClassDays, means: Array, scales: Vector) -> None:
        self._days = days
        self._means = means
        self._present = days.counts > 0
        self._noise = scales[:, None] / np.maximum(days.counts, 1)
        self._weights = days.counts / (days.counts + _HALF_WEIGHT_TRIALS)
        self._shares = self._weights / self._weights.sum(axis=1, keepdims=True)

    def class_means(self, used: Mask) -> Matrix:
        """Weighted least squares, so that a day which lacks a class tilts no contrast."""
        weights = self._weights[used]
        shares = self._shares[used]
        means = self._means[used]
        centring = weights[:, :, None] * (np.eye(weights.shape[1]) - shares[:, None, :])
        # Classes that never share a day are compared across days; an absent one stays at 0.
        across = 1e-6 * (weights[:, :, None] * np.eye(weights.shape[1]))
        normal = (centring + across).sum(axis=0) + 1e-15 * np.eye(weights.shape[1])
        return np.linalg.solve(normal, ((centring + across) @ means).sum(axis=0))

    def _contrasts(self, means: Matrix, used: Mask) -> Iterator[tuple[Vector, float]]:
        """Orthonormal contrasts of each day's deviations, with their noise variances."""
        for day in np.flatnonzero(used & (self._present.sum(axis=1) > 1)):
            present = self._present[day]
            contrasts = helmert(present.sum())
            deviations = contrasts @ (self._means[day] - means)[present]
            yield from zip(deviations, contrasts**2 @ self._noise[day, present], strict=True)

    def _directions(self, means: Matrix, used: Mask) -> tuple[Matrix, Matrix]:
        """Those in which days deviated, and those in which the classes differ."""
        deviations = np.reshape([d for d, _ in self._contrasts(means, used)], (-1, means.shape[1]))
        return main_directions(deviations), (helmert(len(means)) @ means).T / np.sqrt(
            len(means) - 1
        )

    def class_covariance(self, means: Matrix, power: Vector) -> Matrix:
        """Equation 8. ``power`` lets people differ most where the signal itself is strong."""
        diagonals = np.array([np.ones(len(power)), power / power.mean()])
        cases = []
        for fold in self._days.folds():
            others = self.class_means(~fold)
            groups = self._directions(others, ~fold)
            cases += [
                HeldOut(
                    deviation[None] / noise**0.5,
                    diagonals[None] / noise,
                    [g[None] / noise**0.5 for g in groups],
                )
                for deviation, noise in self._contrasts(others, fold)
            ]
        seen, apart = self._directions(means, np.ones(len(self._days), bool))
        typical = max(np.sum(apart**2), 0.1) / len(power) / 4
        scales = fit_scales(cases, np.array([typical, typical, 0.1, 0.1]))
        lines = scales[2] * seen @ seen.T + scales[3] * apart @ apart.T
        return np.asarray(np.diag(scales[:2] @ diagonals) + lines)

    def _offsets(self, means: Matrix) -> Matrix:
        return np.asarray(np.einsum("dk,dkf->df", self._shares, self._means - means))

    def offset_prior(self, means: Matrix) -> tuple[float, float]:
        """The offsets' variance in any one direction, and their carry from day to day."""
        offsets = self._offsets(means)
        n_people = self._days.n_participants
        noise = (self._shares**2 * self._noise).sum(axis=1)
        seen = np.mean(offsets**2) + _USUAL_OFFSET_VARIANCE / n_people**2
        carry = day_to_day(offsets, noise * means.shape[1], self._days.owners)
        return max(seen - noise.mean(), seen / 4) * (1 + 2 / n_people), carry

    def class_carry(self, means: Matrix) -> float:
        deviations = self._means - means - self._offsets(means)[:, None]
        rows = (deviations * self._shares[:, :, None]).reshape(len(deviations), -1)
        noise = (self._shares**2 * (1 - self._shares) * self._noise).sum(axis=1) * means.shape[1]
        return day_to_day(rows, noise, self._days.owners)


def _rate_counts(counts: Matrix) -> Vector:
    """A Dirichlet distribution as wide as the days' class rates were, by the method of moments."""
    totals = counts.sum(axis=1)
    rates = (counts.sum(axis=0) + 1) / (counts.sum() + counts.shape[1])
    spread = ((counts / totals[:, None] - rates) ** 2).sum(axis=1) / (1 - rates @ rates)
    excess = max(np.sum(spread - 1 / totals), 0) + 1 / _USUAL_RATE_TRIALS
    return np.asarray(rates * max(len(counts) / excess - 1, len(rates)))


def _persistence(days: ClassDays) -> float:
    totals = days.counts.sum(axis=1)
    by_chance = ((days.counts**2).sum(axis=1) / totals).sum()
    return float(np.clip((days.repeats.sum() - by_chance) / (totals.sum() - by_chance + 1), 0, 1))
