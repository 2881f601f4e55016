"""What may go with both a trial's label and its EEG, without the EEG telling anything new."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.online.trials import LabelledTrial

_TRIALS_PER_KNOT = 20
_MOST_KNOTS = 8
_MOST_DRIFT_KNOTS = 40
_OVERLAP_SECONDS = 1.25
_FEWEST_NEIGHBOURS = 2
_MOST_NEIGHBOURS = 12


def confounds_of(trials: Sequence[LabelledTrial], labels: Matrix) -> Matrix:
    """Regressors for one recording, (n_trials, n). They may repeat each other.

    ``labels`` is (n_trials, n_targets), with NaN for a trial that has none.
    """
    is_labelled = ~np.isnan(labels[:, 0])
    n_knots = 2 + int(is_labelled.sum()) // _TRIALS_PER_KNOT
    log_rts = np.array([trial.log_rt for trial in trials])
    difficulties = np.array([trial.difficulty for trial in trials], float)
    order = np.arange(len(trials), dtype=float)
    return np.hstack(
        [
            _curve(log_rts, is_labelled, min(n_knots + 2, _MOST_KNOTS)),
            _curve(difficulties, is_labelled, min(n_knots, _MOST_KNOTS)),
            _curve(order, is_labelled, min(n_knots, _MOST_DRIFT_KNOTS)),
            _levels([trial.choice for trial in trials]),
            _levels([str(trial.block) for trial in trials]),
            _neighbours(labels, _n_neighbours(trials)),
        ]
    )


def _curve(values: Vector, is_labelled: Vector, n_knots: int) -> Matrix:
    """Any line that bends at quantiles of the values. Unknown values have a level of their own."""
    is_known = ~np.isnan(values)
    fitted = values[is_known & is_labelled]
    if not len(fitted):
        return np.empty((len(values), 0))
    knots = np.unique(fitted)
    if len(knots) > n_knots:
        knots = np.unique(np.quantile(fitted, np.linspace(0, 1, n_knots)))
    hats = [np.interp(values, knots, heights) * is_known for heights in np.eye(len(knots))]
    return np.nan_to_num(np.column_stack([*hats, ~is_known]))


def _levels(names: Sequence[str]) -> Matrix:
    return np.equal.outer(names, np.unique(names)).astype(float)


def _n_neighbours(trials: Sequence[LabelledTrial]) -> int:
    """On each side. Where markers follow each other fast, an epoch holds the ERPs of several."""
    intervals = np.diff(np.unique([trial.time for trial in trials if trial.time is not None]))
    n_overlapping = np.ceil(_OVERLAP_SECONDS / np.median(intervals)) if len(intervals) else 0
    return int(np.clip(n_overlapping, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS))


def _neighbours(labels: Matrix, n_each_side: int) -> Matrix:
    """The labels of the trials before and after. One that is not known counts as the mean."""
    centred = np.nan_to_num(labels - np.nanmean(labels, axis=0))
    padded = np.pad(centred, ((n_each_side, n_each_side), (0, 0)))
    starts = (start for start in range(2 * n_each_side + 1) if start != n_each_side)
    return np.hstack([padded[start : start + len(labels)] for start in starts])
