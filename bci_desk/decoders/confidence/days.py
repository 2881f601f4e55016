"""What one day of rated trials is reduced to."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.scaling import fenced, variances
from bci_desk.decoders.summaries import Days, Shapes, content, identify, packed, packed_size

LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256])
ERROR_EDGES = np.linspace(0, 6, 61)
"""Bins of absolute error, in standard deviations."""
_PENALTIES = np.logspace(-3, 3, 13)


@dataclass(frozen=True)
class RatingDays(Days):
    """Residuals are the leave-one-out errors of a ridge regression on that day alone."""

    not_negative: ClassVar[tuple[str, ...]] = ("variance", "noise", "variogram", "error_counts")

    centre: Matrix
    variance: Matrix
    rating: Vector
    """The mean rating."""
    products: Matrix
    """Packed sums of products of the standardised features and, last, the centred rating."""
    noise: Vector
    """The mean squared residual."""
    variogram: Matrix
    """Half the mean squared difference of residuals that are ``LAGS`` trials apart."""
    error_counts: Matrix

    @staticmethod
    def shapes(n_features: int) -> Shapes:
        return {
            "counts": (),
            "centre": (n_features,),
            "variance": (n_features,),
            "rating": (),
            "products": (packed_size(n_features + 1),),
            "noise": (),
            "variogram": LAGS.shape,
            "error_counts": (len(ERROR_EDGES) - 1,),
        }

    @classmethod
    def of(cls, X: Matrix, y: Vector, code: str | None) -> Self:
        """Summarise one day, given in time order."""
        clipped = fenced(X)
        centre, variance = clipped.mean(axis=0), variances(clipped)
        Z = (clipped - centre) / np.sqrt(np.where(variance > 0, variance, np.inf))
        rows = np.column_stack([Z, y - y.mean()])
        residuals = _left_out_residuals(Z, rows[:, -1])
        noise = np.mean(residuals**2)
        sizes = np.abs(residuals) / np.sqrt(noise) if noise else np.empty(0)
        return cls(
            *identify(X, content(y), code),
            counts=np.array([len(y)], float),
            centre=centre[None],
            variance=variance[None],
            rating=np.array([y.mean()]),
            products=packed(rows.T @ rows)[None],
            noise=np.array([noise]),
            variogram=_variogram(residuals)[None],
            error_counts=count_errors(sizes)[None],
        )


def count_errors(sizes: Vector) -> Vector:
    bins = np.minimum(np.searchsorted(ERROR_EDGES, sizes, "right"), len(ERROR_EDGES) - 1) - 1
    return np.bincount(bins, minlength=len(ERROR_EDGES) - 1).astype(float)


def _left_out_residuals(Z: Matrix, y: Vector) -> Vector:
    """Leave-one-out errors in closed form, at the penalty that makes them smallest."""
    values, vectors = np.linalg.eigh(Z.T @ Z)
    scores = Z @ vectors
    shrinkage = 1 / (values[:, None] + len(y) * _PENALTIES)
    fitted = scores @ (shrinkage * (y @ scores)[:, None])
    leverage = scores**2 @ shrinkage + 1 / len(y)
    residuals = (y[:, None] - fitted) / np.maximum(1 - leverage, 1e-9)
    return np.asarray(residuals[:, (residuals**2).sum(axis=0).argmin()])


def _variogram(residuals: Vector) -> Vector:
    """0 at lags beyond half the day, where few pairs of trials would make up the mean."""
    variogram = np.zeros(len(LAGS))
    for index, lag in enumerate(LAGS[len(residuals) >= 2 * LAGS]):
        variogram[index] = np.mean((residuals[lag:] - residuals[:-lag]) ** 2) / 2
    return variogram
