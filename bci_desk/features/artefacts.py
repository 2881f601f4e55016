"""The five-measure channel rejection of Tremmel et al. (2022), section 3.4."""

import numpy as np

from bci_desk.core.types import Mask, Matrix, Vector

Z_LIMIT = 3.0
_HURST_LAGS = np.array([1, 2, 4, 8, 16])


def hurst_exponent(epoch: Matrix) -> Vector:
    """Per channel, the slope of log increment size against log lag."""
    sizes = [np.log(np.std(epoch[lag:] - epoch[:-lag], axis=0) + 1e-12) for lag in _HURST_LAGS]
    return np.polyfit(np.log(_HURST_LAGS), np.array(sizes), 1)[0]


def channel_measures(epoch: Matrix) -> Matrix:
    """Variance, range, deviation, Hurst exponent and mean correlation: shape (5, n_channels)."""
    correlation = np.corrcoef(epoch, rowvar=False)
    return np.array(
        [
            epoch.var(axis=0),
            np.ptp(epoch, axis=0),
            epoch.mean(axis=0) - epoch.mean(),
            hurst_exponent(epoch),
            (correlation.sum(axis=0) - 1) / (len(correlation) - 1),
        ]
    )


def outlying_channels(epoch: Matrix) -> Mask:
    """Channels of a baseline-corrected epoch that lie beyond 3 SD of the rest on any measure."""
    measures = channel_measures(epoch)
    deviations = np.abs(measures - measures.mean(axis=1, keepdims=True))
    return np.asarray((deviations > Z_LIMIT * measures.std(axis=1, keepdims=True)).any(axis=0))
