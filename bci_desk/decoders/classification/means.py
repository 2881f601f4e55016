"""The posterior of one person's class means: docs/tracking.md, eq. 6."""

from itertools import product

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.prior import ClassPrior

_WIDTHS = np.array(list(product([1.0, 20.0], [1.0, 30.0, 1000.0])))
"""Hypotheses about this person: multiples of the class variance and of the offset variance."""
_LOG_PRIOR = np.log(np.outer([0.99, 0.01], [0.98, 0.01, 0.01])).ravel()


class OwnMeans:
    """Each class mean is the source's, plus an offset that all share, plus its own deviation.

    Unlabelled trials form one more class, a mixture of the others, which informs the offset.
    """

    def __init__(self, prior: ClassPrior) -> None:
        self._prior = prior
        self._offset = np.zeros(prior.means.shape[1])
        self._offset_variance = np.full_like(self._offset, prior.offset_variance)
        self._deviations = np.zeros_like(prior.means)
        self._class_variance = np.tile(prior.class_variance, (len(prior.means), 1))
        self._rates = prior.rate_counts / prior.rate_counts.sum()
        self._begin()

    def _begin(self) -> None:
        self._counts = np.zeros(len(self._rates) + 1)
        self._sums = np.zeros((len(self._counts), len(self._offset)))
        self._start = self._prior.means + self._deviations + self._offset
        self.means = self._start
        self.uncertainty = self._offset_variance + self._rates @ self._class_variance

    def add(self, z: Vector, label: int | None, weight: float, noise: Vector) -> None:
        """``noise`` is this person's variance in each coordinate."""
        row = -1 if label is None else label
        self._counts[row] += weight
        self._sums[row] += weight * z
        offset, deviations, _, _, variances = self._posterior(noise)
        self.means = self._start + offset + deviations
        self.uncertainty = self._rates @ variances

    def next_day(self, noise: Vector) -> None:
        """What was learnt goes part of the way back to the prior."""
        offset, deviations, offset_variance, class_variance, _ = self._posterior(noise)
        prior = self._prior
        (kept, offset_kept) = self._prior.carry
        self._deviations = kept * (self._deviations + deviations)
        self._class_variance = kept**2 * class_variance + (1 - kept**2) * prior.class_variance
        self._offset = offset_kept * (self._offset + offset)
        fresh = (1 - offset_kept**2) * prior.offset_variance
        self._offset_variance = offset_kept**2 * offset_variance + fresh
        self._begin()

    def _posterior(self, noise: Vector) -> tuple[Array, ...]:
        """The offset, the deviations, the variances of each and of their sums."""
        surprises, errors, widths = self._observations(noise)
        own = _WIDTHS[:, :1, None] * widths
        precisions = (self._counts > 0)[:, None] / (own + errors)
        shared = _WIDTHS[:, 1:] * self._offset_variance
        offset_variance = 1 / (1 / shared + precisions.sum(axis=1))
        pull = (precisions * surprises).sum(axis=1)
        offsets = offset_variance * pull
        deviance = (precisions * surprises**2).sum(axis=(1, 2)) - (offsets * pull).sum(axis=1)
        deviance += np.log(shared / offset_variance).sum(axis=1)
        deviance += np.log(own + errors)[:, self._counts > 0].sum(axis=(1, 2))
        logs = _LOG_PRIOR - deviance / 2
        shares = np.exp(logs - logs.max())
        gains = (own * precisions)[:, :-1]
        deviations = gains * (surprises[:-1] - offsets[:, None])
        left = own[:, :-1] * (1 - gains)
        whole = left + (1 - gains) ** 2 * offset_variance[:, None]
        parts = offsets, deviations, offset_variance, left, whole
        return tuple((part.T @ shares).T / shares.sum() for part in parts)

    def _observations(self, noise: Vector) -> tuple[Matrix, Matrix, Matrix]:
        """By class: the sample mean's surprise, its sampling variance and its prior variance."""
        counts = np.maximum(self._counts, 1e-12)[:, None]
        mixture = self._rates @ self._start
        errors = noise / counts
        # In a sleep recording, say, many trials in a row have one class and so say little.
        run = (1 + self._prior.persistence) / max(1 - self._prior.persistence, 1e-3)
        unknown_rates = min(run / counts[-1, 0] + 1 / (self._prior.rate_counts.sum() + 1), 1)
        errors[-1] += unknown_rates * (self._rates @ (self._start - mixture) ** 2)
        surprises = self._sums / counts - np.vstack([self._start, mixture])
        mixed_variance = self._rates**2 @ self._class_variance
        return surprises, errors, np.vstack([self._class_variance, mixed_variance])
