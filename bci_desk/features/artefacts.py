"""The five-measure channel rejection of Tremmel et al. (2022), section 3.4."""

import numpy as np

from bci_desk.core.types import Mask, Matrix, Vector

Z_LIMIT = 3.0
_HURST_LAGS = np.array([1, 2, 4, 8, 16])
_SLOPE = np.polyfit(np.log(_HURST_LAGS), np.eye(len(_HURST_LAGS)), 1)[0]


def hurst_exponent(epoch: Matrix) -> Vector:
    """Per channel, the slope of log increment size against log lag."""
    sizes = [_spread(epoch[lag:] - epoch[:-lag]) for lag in _HURST_LAGS]
    return np.asarray(_SLOPE @ np.log(np.array(sizes) + 1e-12))


def _spread(steps: Matrix) -> Vector:
    """The standard deviation in one pass, which is exact enough for values that lie around 0."""
    squares = np.einsum("ij,ij->j", steps, steps) / len(steps)
    return np.asarray(np.sqrt(np.maximum(squares - (steps.sum(axis=0) / len(steps)) ** 2, 0)))


def channel_measures(epoch: Matrix) -> Matrix:
    """Variance, range, deviation, Hurst exponent and mean correlation: shape (5, n_channels)."""
    means = epoch.mean(axis=0)
    centred = epoch - means
    spread = _spread(centred)
    # Each channel's correlations add up to its covariance with the sum of all, standardised.
    summed = (centred @ (1 / spread)) @ centred / (len(epoch) * spread)
    return np.array(
        [
            spread**2,
            np.ptp(epoch, axis=0),
            means - means.mean(),
            hurst_exponent(epoch),
            (summed - 1) / (len(summed) - 1),
        ]
    )


def outlying_channels(epoch: Matrix) -> Mask:
    """Channels of a baseline-corrected epoch that lie beyond 3 SD of the rest on any measure."""
    measures = channel_measures(epoch)
    deviations = np.abs(measures - measures.mean(axis=1, keepdims=True))
    return np.asarray((deviations > Z_LIMIT * measures.std(axis=1, keepdims=True)).any(axis=0))
