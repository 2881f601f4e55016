"""How people and days differ from the average, by empirical Bayes.

A person's deviation has the covariance ``sum_j a_j D_j + sum_g b_g F_g F_g'``: diagonal terms,
and groups of directions such as those in which other people deviated. The scales ``a`` and ``b``
maximise the marginal likelihood of people who had no part in making the directions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bci_desk.core.types import Array, Matrix, Vector

_RANK = 16
_LOG_SCALE_SD = 2.0
_USUAL_CARRY = 0.7
_USUAL_CARRY_PEOPLE = 3
_MOST_CARRY = 0.98


@dataclass(frozen=True)
class HeldOut:
    """A held-out deviation, in coordinates in which its measurement noise is white."""

    deviation: Vector
    diagonals: Matrix
    """Shape (n_diagonals, size)."""
    directions: Sequence[Matrix]
    """One (size, rank) matrix for each group."""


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
    deviations = np.array([case.deviation for case in cases])
    diagonals = np.array([case.diagonals for case in cases])
    directions = np.array([np.hstack(list(case.directions)) for case in cases])
    widths = [group.shape[1] for group in cases[0].directions]
    n_diagonals = diagonals.shape[1]

    def cost(steps: Vector) -> float:
        scales = guess * np.exp(steps)
        diagonal = 1 + scales[:n_diagonals] @ diagonals
        factors = directions * np.sqrt(np.repeat(scales[n_diagonals:], widths))
        penalty = float(steps @ steps) / _LOG_SCALE_SD**2
        return (_deviance(deviations, diagonal, factors) + penalty) / 2

    bounds = [(-8.0, 8.0)] * len(guess)
    found = minimize(cost, np.zeros(len(guess)), bounds=bounds, options={"ftol": 1e-6})
    return np.asarray(guess * np.exp(found.x))


def _deviance(deviations: Matrix, diagonal: Matrix, factors: Array) -> float:
    """-2 log likelihood, but for a constant, under ``diag + F F'``: Woodbury's identity."""
    weighted = (factors / diagonal[:, :, None]).transpose(0, 2, 1)
    core = np.eye(factors.shape[2]) + weighted @ factors
    projected = weighted @ deviations[:, :, None]
    explained = (projected * np.linalg.solve(core, projected)).sum()
    volume = np.log(diagonal).sum() + np.linalg.slogdet(core)[1].sum()
    return float((deviations**2 / diagonal).sum() - explained + volume)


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
