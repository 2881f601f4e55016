"""How one recording's signals follow its labels, once the confounds are taken out of both."""

from collections.abc import Sequence

import numpy as np
import scipy

from bci_desk.core.types import Array, Matrix
from bci_desk.datasets.confounds import confounds_of
from bci_desk.features.extractor import FEWEST_FOR_AVERAGE_REFERENCE
from bci_desk.features.eyes import RunningEyeWeights
from bci_desk.features.wide_waves import N_EOG
from bci_desk.online.trials import LabelledTrial

RATING = "rating"
FEWEST_SPARE_TRIALS = 20
"""Beyond one for each confound."""
_LEAST_VARIANCE_LEFT = 0.02
_LIMIT_DEVIATIONS = 4.0
_DEVIATION_PER_MAD = 1.4826


def added_sums(
    trials: Sequence[LabelledTrial], classes: Sequence[str], eye_weights: Matrix | None
) -> dict[tuple[str, str], Array]:
    """Sums of products, from which a partial correlation and a slope follow.

    Parameters
    ----------
    trials : sequence of LabelledTrial
        All of one recording in their order, with their ``wide_waves``.
    classes : sequence of str
        Empty for ratings.
    eye_weights : ndarray, shape (2, n_eeg), or None
        From the eye calibration. Without them, they are regressed over these trials.

    Returns
    -------
    dict of ndarray, shape (3, n_times, n_eeg + 2)
        By lock and target, the sums of signal times label, of signal squared, and of label
        squared. The last two channels are the EOG. All are 0 where there are too few trials.
    """
    waves = {
        row: trial.wide_waves
        for row, trial in enumerate(trials)
        if trial.wide_waves and trial.label is not None
    }
    if len(waves) < FEWEST_SPARE_TRIALS:
        return {}
    targets, labels = _targets(trials, classes)
    rows = list(waves)
    confounds = confounds_of(trials, labels)[rows]
    baselines = np.array([own.baseline for own in waves.values()])
    sums = {}
    for lock in waves[rows[0]].by_lock:
        stack = np.array([own.by_lock[lock] for own in waves.values()])
        if eye_weights is None:
            eye_weights = _regressed_eye_weights(stack)
        cleaned_baselines = _cleaned(baselines, eye_weights)
        by_time = [
            _sums_at(_cleaned(signals, eye_weights), cleaned_baselines, labels[rows], confounds)
            for signals in stack.transpose(1, 0, 2)
        ]
        for target, own in zip(targets, np.stack(by_time, axis=2), strict=True):
            sums[lock, target] = own.astype(np.float32)
    return sums


def _targets(trials: Sequence[LabelledTrial], classes: Sequence[str]) -> tuple[list[str], Matrix]:
    """Their names, and their values in each trial. Of two classes, the second says it all."""
    if not classes:
        return [RATING], np.array([[trial.label] for trial in trials], float)
    names = list(classes[1:] if len(classes) == 2 else classes)
    labels = np.array([[trial.label == name for name in names] for trial in trials], float)
    labels[[trial.label is None for trial in trials]] = np.nan
    return names, labels


def _regressed_eye_weights(stack: Array) -> Matrix:
    regression = RunningEyeWeights()
    weights = np.zeros((N_EOG, stack.shape[2] - N_EOG))
    for wave in stack:
        known = wave[np.isfinite(wave[:, -N_EOG:]).all(axis=1)].astype(float)
        if len(known):
            weights = regression.update(known[:, :-N_EOG], known[:, -N_EOG:])
    return weights


def _cleaned(signals: Array, eye_weights: Matrix) -> Matrix:
    """Of (n_trials, n_eeg + 2). A trial is NaN throughout or nowhere.

    The EOG is subtracted, and is not among the confounds. If gaze followed the label, a regression
    would credit each channel for the noise that it shares with the EOG.
    """
    cleaned = np.full(signals.shape, np.nan)
    eog = signals[:, -N_EOG:]
    eeg = signals[:, :-N_EOG] - eog @ eye_weights
    kept = np.isfinite(eeg).any(axis=1)
    if kept.any():
        eeg = eeg[kept]
        if eeg.shape[1] >= FEWEST_FOR_AVERAGE_REFERENCE:
            eeg -= np.nanmean(eeg, axis=1, keepdims=True)
        cleaned[kept] = np.hstack([_without_outliers(eeg), eog[kept]])
    return cleaned


def _without_outliers(eeg: Matrix) -> Matrix:
    """Distances from each channel's median, clipped. A missing value counts as the median."""
    eeg = np.where(np.isfinite(eeg).any(axis=0), eeg, 0)
    median = np.nanmedian if np.isnan(eeg).any() else np.median  # which is much faster
    distances = eeg - median(eeg, axis=0)
    limits = _LIMIT_DEVIATIONS * _DEVIATION_PER_MAD * median(np.abs(distances), axis=0)
    return np.asarray(np.nan_to_num(distances).clip(-limits, limits))


def _sums_at(signals: Matrix, baselines: Matrix, labels: Matrix, confounds: Matrix) -> Array:
    """At one time of the epoch, over the trials that have it: (n_targets, 3, n_channels).

    Each channel's baseline is one more confound. To subtract it would add all of its noise.
    """
    sums = np.zeros((labels.shape[1], 3, signals.shape[1]))
    kept = ~np.isnan(signals[:, 0])
    if kept.sum() < FEWEST_SPARE_TRIALS:
        return sums
    basis = scipy.linalg.orth(confounds[kept])
    if kept.sum() - basis.shape[1] < FEWEST_SPARE_TRIALS:
        return sums
    baselines_left = _left_by(basis, baselines[kept])
    signals_left = _left_by_own_column(baselines_left, _left_by(basis, signals[kept]))
    for target, label in enumerate(labels[kept].T):
        label_left = _left_by(basis, label)
        if np.ptp(label) and label_left.var() > _LEAST_VARIANCE_LEFT * label.var():
            by_channel = _left_by_own_column(baselines_left, label_left[:, None])
            products = (signals_left * by_channel, signals_left**2, by_channel**2)
            sums[target] = np.sum(products, axis=1) * signals_left.any(axis=0)
    return sums


def _left_by(basis: Matrix, values: Array) -> Array:
    """The residuals of a regression on orthonormal columns."""
    return np.asarray(values - basis @ (basis.T @ values))


def _left_by_own_column(regressors: Matrix, values: Matrix) -> Matrix:
    """The residuals of a regression of each column of ``values`` on that of ``regressors``."""
    squares = np.sum(regressors**2, axis=0)
    slopes = np.sum(regressors * values, axis=0) / np.where(squares > 0, squares, 1)
    return np.asarray(values - slopes * regressors)
