"""The tracking classifier's second expert, which learns a person's own noise from few trials.

The EEG's noise is nearly a covariance between channels times one between moments, and those two
are small. A table's features count as one channel. See docs/tracking.md.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import eigh, helmert

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.classification.covariance import relative_scale
from bci_desk.decoders.classification.days import ClassDays
from bci_desk.decoders.classification.experts import Expert, discriminate, residual
from bci_desk.decoders.classification.prior import ClassPrior
from bci_desk.decoders.summaries import CheckedArrays, Shapes, single_precision
from bci_desk.decoders.variation import main_directions

SOURCE_TRIALS = 50
"""How many of a person's trials the source's covariance is worth in the two small ones."""
PRODUCT_TRIALS = 2000
"""How many their product is worth, beside the person's full covariance."""
MOST_FEATURES = 700
"""A refit takes time as their cube, and would hold a live run up."""
_ROUNDS = 3


def product_form(covariance: Matrix, n_channels: int) -> Matrix:
    """The Kronecker product of channels and moments under which the data are likeliest."""
    if n_channels == 1:
        return covariance
    n_times = len(covariance) // n_channels
    blocks = covariance.reshape(n_channels, n_times, n_channels, n_times).transpose(0, 2, 1, 3)
    temporal = np.eye(n_times)
    for _ in range(_ROUNDS):
        spatial = np.tensordot(blocks, np.linalg.inv(temporal)) / n_times
        temporal = np.tensordot(np.linalg.inv(spatial), blocks) / n_channels
    return np.asarray(np.kron(spatial, temporal), float)


@dataclass(frozen=True)
class EffectPrior(CheckedArrays):
    """How a person's class means differ from the source's, in the features' own units."""

    prefix: ClassVar[str] = "effect_"

    spatial: Matrix
    temporal: Matrix
    directions: Matrix

    @staticmethod
    def shapes(n_features: int, n_channels: int) -> Shapes:
        n_times = n_features // n_channels
        return {
            "spatial": (n_channels, n_channels),
            "temporal": (n_times, n_times),
            "directions": main_directions(np.empty((0, n_features))).shape,
        }

    @classmethod
    def learn(cls, days: ClassDays, prior: ClassPrior, n_channels: int) -> Self:
        """Equation 12."""
        means = prior.means @ np.linalg.inv(prior.basis)
        own = []
        shared = []
        for day, present in enumerate(days.counts > 0):
            contrasts = helmert(present.sum())
            own += [*contrasts @ days.means[day, present]]
            shared += [*contrasts @ means[present]]
        size = means.shape[1]
        effects = np.reshape(own, (-1, size))
        common = np.reshape(shared, (-1, size))
        waves = effects.reshape(len(effects), n_channels, size // n_channels)
        spatial = np.einsum("dct,dkt->ck", waves, waves) / max(len(waves), 1)
        temporal = np.einsum("dct,dcu->tu", waves, waves) / max(np.sum(waves**2), 1e-300)
        # The diagonal half allows any shape where effects were, such as another latency.
        temporal = (temporal + np.diag(temporal.diagonal())) / 2
        lines = np.vstack([common / np.sqrt(2), effects - common])
        return cls(*map(single_precision, (spatial, temporal, main_directions(lines))))

    @property
    def covariance(self) -> Matrix:
        return np.asarray(
            np.kron(self.spatial, self.temporal) + self.directions @ self.directions.T
        )


class StructuredExpert(Expert):
    """It works in axes in which the noise is white and the classes' deviations uncorrelated."""

    refit_share = 10

    def __init__(self, prior: ClassPrior, effects: EffectPrior) -> None:
        super().__init__(len(prior.centre))
        colouring = np.linalg.inv(prior.basis)
        self._prior = prior
        self._n_channels = len(effects.spatial)
        self._source = colouring.T @ colouring
        self._between = effects.covariance
        self._source_means = self._start = prior.means @ colouring
        self._rates = prior.rate_counts / prior.rate_counts.sum()
        self._scatter = np.zeros_like(self._source)
        self._n_trials = 0.0
        self._waiting: list[Vector] = []
        self._counts = np.zeros(len(self._rates) + 1)
        self._sums = np.zeros((len(self._counts), self._size))
        self._refit()

    def _discriminate(self, X: Matrix) -> tuple[Matrix, Vector]:
        return discriminate(X @ self._axes, self._means, lambda rows: rows / self._spread)

    def _learn(self, x: Vector, label: int | None, weight: float) -> None:
        """A trial without a label counts as one of a further class, a mixture of the others."""
        row = -1 if label is None else label
        surprise = x @ self._axes - self._with_mixture(self._means)[row]
        self._counts[row] += weight
        self._sums[row] += weight * x
        self._update_means()
        left = x @ self._axes - self._with_mixture(self._means)[row]
        # Without a label, the class effect looks like noise. A product form takes little of it.
        if label is not None or self._n_channels > 1:
            self._waiting.append(residual(surprise, left, weight) @ self._unaxes)

    def _with_mixture(self, means: Matrix) -> Matrix:
        return np.vstack([means, self._rates @ means])

    def _update_means(self) -> None:
        """Equation 6, with an offset that may also be as large as a class's deviation."""
        counts = self._counts[:, None]
        start = self._with_mixture(self._start) @ self._axes
        own = self._widths
        pulls = (self._sums @ self._axes - counts * start) / (1 + counts * own)
        precisions = counts / (1 + counts * own)
        offset_variance = 1 / (1 / (own + self._prior.offset_variance) + precisions.sum(0))
        offset = offset_variance * pulls.sum(axis=0)
        self._means = (start + offset + own * (pulls - precisions * offset))[:-1]
        kept = 1 - own * precisions[:-1]
        self._spread = 1 + self._rates @ (own * kept + kept**2 * offset_variance)

    def _refit(self) -> None:
        """Equation 11."""
        new = np.reshape(self._waiting, (-1, self._size))
        self._waiting = []
        self._scatter += new.T @ new
        self._n_trials += len(new)
        n = self._n_trials
        scale = relative_scale(self._scatter.diagonal() / max(n, 1), self._source.diagonal())
        scale = max(
            float(scale) ** (n / (n + 2)), 1e-12 * self._scatter.trace() / self._source.trace()
        )
        blend = (self._scatter + SOURCE_TRIALS * scale * self._source) / (n + SOURCE_TRIALS)
        noise = self._scatter + PRODUCT_TRIALS * product_form(blend, self._n_channels)
        noise /= n + PRODUCT_TRIALS
        widths, self._axes = eigh(self._between, noise, check_finite=False)
        self._widths = np.maximum(widths, 0)
        self._unaxes = self._axes.T @ noise
        self._update_means()

    def _carry_over(self) -> None:
        self._refit()
        kept = float(self._prior.carry[0])
        self._start = kept * self._means @ self._unaxes + (1 - kept) * self._source_means
        self._scatter *= kept**2
        self._n_trials *= kept**2
        self._counts = 0 * self._counts
        self._sums = 0 * self._sums
