"""How people and days differ from the average, by empirical Bayes.

A person's deviation has the covariance ``sum_j a_j D_j + sum_g b_g F_g F_g'``: diagonal terms,
and groups of directions such as those in which other people deviated. The scales ``a`` and ``b``
maximise the marginal likelihood of people who had no part in making the directions.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bci_desk.core.types import Array, Matrix, Vector

_RANK = 16
_LOG_SCALE_SD = 2.0
_USUAL_CARRY = 0.7
_USUAL_CARRY_PEOPLE = 3
_MOST_CARRY = 0.98
_MOST_TO_ELIMINATE = 8
Deviance = Callable[[Vector], float]
"""From the scales to -2 log likelihood, but for a constant."""


@dataclass(frozen=True)
class HeldOut:
    """Held-out deviations, in coordinates in which their measurement noise is white."""

    deviations: Matrix
    """Shape (n_cases, size)."""
    diagonals: Array
    """Shape (n_cases, n_diagonals, size)."""
    directions: Sequence[Array]
    """For each group, shape (n_cases, size, rank)."""


def log_evidence(variance: Array | float, precision: Array, pull: Array) -> Array:
    """Of coefficients with this prior variance, against coefficients that are 0."""
    inflation = 1 + variance * precision
    return np.asarray((variance * pull**2 / inflation - np.log(inflation)).sum(axis=-1) / 2)


def main_directions(deviations: Matrix) -> Matrix:
    """``F`` of a fixed width such that ``F F'`` approximates the rows' mean outer product."""
    directions = np.zeros((deviations.shape[1], min(_RANK, deviations.shape[1])))
    if deviations.size:
        _, sizes, axes = np.linalg.svd(deviations / np.sqrt(len(deviations)), full_matrices=False)
        directions[:, : len(sizes[:_RANK])] = (axes.T * sizes)[:, :_RANK]
    return directions


def fit_scales(cases: Sequence[HeldOut], guess: Vector) -> Vector:
    """The diagonals' scales and then the groups', under a wide log-normal prior at ``guess``."""
    if not cases:
        return guess
    joined = HeldOut(
        np.concatenate([case.deviations for case in cases]),
        np.concatenate([case.diagonals for case in cases]),
        [np.concatenate(group) for group in zip(*(case.directions for case in cases), strict=True)],
    )
    is_small = joined.deviations.shape[1] <= _MOST_TO_ELIMINATE
    deviance = (_by_elimination if is_small else _by_woodbury)(joined)

    def cost(steps: Vector) -> float:
        return (deviance(guess * np.exp(steps)) + float(steps @ steps) / _LOG_SCALE_SD**2) / 2

    bounds = [(-8.0, 8.0)] * len(guess)
    found = minimize(cost, np.zeros(len(guess)), bounds=bounds, options={"ftol": 1e-6})
    return np.asarray(guess * np.exp(found.x))


def _by_woodbury(cases: HeldOut) -> Deviance:
    """For many features, of which the directions span few."""
    deviations, n_diagonals = cases.deviations, cases.diagonals.shape[1]
    directions, widths = np.dstack([*cases.directions]), [own.shape[2] for own in cases.directions]

    def deviance(scales: Vector) -> float:
        diagonal = 1 + scales[:n_diagonals] @ cases.diagonals
        factors = directions * np.sqrt(np.repeat(scales[n_diagonals:], widths))
        weighted = (factors / diagonal[:, :, None]).transpose(0, 2, 1)
        core = np.eye(factors.shape[2]) + weighted @ factors
        projected = weighted @ deviations[:, :, None]
        explained = (projected * np.linalg.solve(core, projected)).sum()
        volume = np.log(diagonal).sum() + np.linalg.slogdet(core)[1].sum()
        return float((deviations**2 / diagonal).sum() - explained + volume)

    return deviance


def _by_elimination(cases: HeldOut) -> Deviance:
    """For few features. LAPACK is slow on thousands of tiny matrices, so all go at once."""
    identity = np.eye(cases.deviations.shape[1])[:, :, None]
    terms = [identity * own for own in cases.diagonals.transpose(1, 2, 0)]
    terms += [np.einsum("cir,cjr->ijc", own, own) for own in cases.directions]
    stacked = np.array(terms)

    def deviance(scales: Vector) -> float:
        left, deviations = identity + np.tensordot(scales, stacked, 1), cases.deviations.T
        total = 0.0
        while len(left):
            pivot, ratios = left[0, 0], left[1:, 0] / left[0, 0]
            total += float((np.log(pivot) + deviations[0] ** 2 / pivot).sum())
            deviations = deviations[1:] - ratios * deviations[0]
            left = left[1:, 1:] - ratios[:, None] * left[0, 1:]
        return total

    return deviance


def day_to_day(deviations: Matrix, noise: Vector, owners: Array) -> float:
    """The correlation between the true deviations of two days of one person.

    ``noise`` is the part of each row's squared length that measurement error accounts for.
    The estimate is shrunk toward a usual value, which it equals if nobody came twice.
    """
    shared, whole, n_people = 0.0, 0.0, 0
    for owner in np.flatnonzero(np.bincount(owners) > 1):
        own = deviations[owners == owner]
        products = own @ own.T
        shared += (products.sum() - products.trace()) / (len(own) - 1)
        whole += products.trace() - noise[owners == owner].sum()
        n_people += 1
    measured = np.clip(shared / whole, 0, _MOST_CARRY) if whole > 0 else _USUAL_CARRY
    return float(np.average([measured, _USUAL_CARRY], weights=[n_people, _USUAL_CARRY_PEOPLE]))
