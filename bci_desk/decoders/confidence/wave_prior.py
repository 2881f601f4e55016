"""A prior for weights that go area by area and bin by bin: docs/tracking.md, "Waves".

A wave has one pattern over the scalp and one course in time. So weights are expected in the areas,
and at the times, in which the cohort's other weights are large.
"""

import numpy as np
from scipy.linalg import block_diag

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.variation import log_evidence

_STEPS = 2
_EVEN_SHARE = 0.1
"""Of the variance over areas, and of that over bins. It leaves room for a weaker wave."""
_SIGNAL_TO_NOISE = np.logspace(-4, 1, 21)
_SIGNAL_TO_NOISE_OF_OTHERS = 0.1


def wave_weights(precision: Matrix, pull: Vector, n_bins: int, noise: float) -> Vector:
    """The posterior mean of weights whose log likelihood is ``pull @ w - w @ precision @ w / 2``.

    Parameters
    ----------
    precision, pull
        Each area has ``n_bins`` weights. Fewer than that are left over at the end, and belong to
        other features, such as the response time.
    n_bins
        The number of bins in time.
    noise
        The variance of the ratings that the features leave.
    """
    n_areas, n_others = divmod(len(pull), n_bins)
    n_eeg = n_areas * n_bins
    of_others = _SIGNAL_TO_NOISE_OF_OTHERS * noise * np.eye(n_others)

    def posterior_mean(of_eeg: Matrix) -> Vector:
        covariance = block_diag(of_eeg, of_others)
        return np.linalg.solve(covariance @ precision + np.eye(len(pull)), covariance @ pull)

    variance = _eeg_variance(precision, pull, of_others, noise)
    weights = posterior_mean(variance * np.eye(n_eeg))
    for _ in range(_STEPS):
        waves = weights[:n_eeg].reshape(n_areas, n_bins)
        weights = posterior_mean(variance * np.kron(_shape_of(waves), _shape_of(waves.T)))
    return weights


def _eeg_variance(precision: Matrix, pull: Vector, of_others: Matrix, noise: float) -> float:
    """The most probable variance of an EEG weight, once the other features have had their part.

    Otherwise a telling response time would let 200 features of noise in.
    """
    n_eeg = len(pull) - len(of_others)
    shared = precision[:n_eeg, n_eeg:]
    slopes = shared @ np.linalg.inv(precision[n_eeg:, n_eeg:] + np.linalg.inv(of_others))
    values, axes = np.linalg.eigh(precision[:n_eeg, :n_eeg] - slopes @ shared.T)
    eeg_pull = pull[:n_eeg] - slopes @ pull[n_eeg:]
    variances = _SIGNAL_TO_NOISE * noise / n_eeg
    return float(variances[log_evidence(variances[:, None], values, eeg_pull @ axes).argmax()])


def _shape_of(rows: Matrix) -> Matrix:
    """How the rows vary together, with a mean variance of 1."""
    products = rows @ rows.T
    products /= max(products.diagonal().mean(), np.finfo(float).tiny)
    return (1 - _EVEN_SHARE) * products + _EVEN_SHARE * np.eye(len(rows))
