"""Evening out the background of the EEG, over time and over the scalp: docs/recipes.md."""

import numpy as np
import scipy

from bci_desk.core.types import Matrix
from bci_desk.features.epochs import RATE

_KNEE_HZ = 2.0
_SMOOTHING_HZ = 6.0
_MEMORY = 0.9
"""What is left of an epoch's covariance after one more trial. The background soon changes."""
_LOADING = 0.01
_EARLY_LOADING = 0.01
"""More loading, for each channel, which fades with the number of epochs."""
_OUTPUT_LOADING = 0.05
_MOST_PATTERNS_CUT = 2
SMALLEST_VARIANCE = 1e-12


def flattened(epoch: Matrix) -> Matrix:
    """Turn slow drift down, and all that is too fast for an ERP. The shape is (n_times, n_signals).

    The cosine transform shifts no peak, and reads nothing outside the epoch.
    """
    frequencies = np.arange(len(epoch)) * RATE / (2 * len(epoch))
    gains = np.hypot(1, frequencies / _KNEE_HZ) * np.exp(-((frequencies / _SMOOTHING_HZ) ** 2) / 2)
    gains[0] = 0
    spectrum = scipy.fft.dct(epoch, axis=0)
    return np.asarray(scipy.fft.idct(gains[:, None] * spectrum, axis=0))


class RunningCovariance:
    """Between one person's channels, over their recent epochs. It needs no label."""

    def __init__(self, n_channels: int) -> None:
        self._sum = np.zeros((n_channels, n_channels))
        self._n_epochs = 0

    def update(self, eeg: Matrix) -> Matrix:
        """Take an epoch in, and return the covariance with enough loading to be inverted."""
        products = eeg.T @ eeg
        # Every epoch counts alike, so that one artefact cannot outweigh the others.
        self._sum = _MEMORY * self._sum + products / max(products.trace(), SMALLEST_VARIANCE)
        self._n_epochs += 1
        n_channels = len(products)
        share = _LOADING + _EARLY_LOADING * n_channels / self._n_epochs
        usual_variance = max(float(np.median(self._sum.diagonal())), SMALLEST_VARIANCE)
        return self._sum + share * usual_variance * np.eye(n_channels)


def without_strongest(covariance: Matrix) -> Matrix:
    """Its largest patterns are cut down to the size of the next one, unless they are one channel.

    A very large ERP would be such a pattern, and a filter would remove it as background.
    """
    variances, patterns = np.linalg.eigh(covariance)
    n_cut = min(_MOST_PATTERNS_CUT, len(variances) // 4)
    is_broad = np.max(patterns**2, axis=0) < 0.5
    variances = np.where(is_broad, np.minimum(variances, variances[-1 - n_cut]), variances)
    return np.asarray((patterns * variances) @ patterns.T)


def decorrelated(filters: Matrix, covariance: Matrix) -> Matrix:
    """The spatial filters, (n_channels, n_filters), nearest to these whose outputs are white."""
    variances, axes = np.linalg.eigh(filters.T @ covariance @ filters)
    variances = variances + _OUTPUT_LOADING * variances.mean()
    return np.asarray(filters @ (axes / np.sqrt(variances)) @ axes.T)
