"""Finding trials that the sources hold twice. A model would be scored on what it has learnt.

A copy is known by its trials' features. They are either the very same, or each trial has a twin:
a trial in the other source that lies much nearer than chance would put it.
"""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.files import is_derived
from bci_desk.features.recipe import BEHAVIOUR
from bci_desk.online.trials import Day, LabelledTrial

_LEAVE_IT_OUT = "A model would be scored on trials that it has learnt. Leave the copy out."
_FEWEST_TRIALS = 10
_FEWEST_IN_A_RECORDING = 8
_FEWEST_FEATURES = 2
_MOST_DIMENSIONS = 96
_PROBES_OF_A_RECORDING = 12
_PROBES_OF_A_COHORT = 3000
_PROBES_OF_A_PERSON = (20, 100)
_LEAST_CORRELATION = 0.5
_TWIN_RATIO = 0.5
"""A twin is at most this far away, as a share of the distance to the next nearest trial."""
_FALSE_ALARMS = 1e-3
_MOST_NAMED = 3


class _Neighbours(NamedTuple):
    """For each probe, its nearest trial. Distances are squared."""

    row: Array
    distance: Vector
    next_distance: Vector

    @property
    def is_twin(self) -> Mask:
        return self.distance.clip(1e-9) < _TWIN_RATIO**2 * self.next_distance


def _neighbours(probes: Matrix, trials: Matrix, n_skipped: int = 0) -> _Neighbours:
    """Where the probes are among the trials, one is skipped: the probe itself."""
    squares = (probes**2).sum(axis=1)[:, None] - 2 * probes @ trials.T + (trials**2).sum(axis=1)
    ranks = [n_skipped, n_skipped + 1]
    rows = np.argpartition(squares, ranks, axis=1)[:, ranks]
    distances = np.take_along_axis(squares, rows, axis=1)
    return _Neighbours(rows[:, 0], distances[:, 0], distances[:, 1])


def _standardised(X: Matrix) -> Matrix:
    return np.asarray((X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-300))


def _exact(trials: Sequence[LabelledTrial]) -> list[bytes]:
    return [trial.features.tobytes() for trial in trials if trial.features is not None]


def refuse_repeats(earlier: Day, later: Day, path: Path) -> None:
    """Two files of one person's day must not be mostly the same trials."""
    seen = set(_exact(earlier.trials)) - {b""}
    is_repeat = [features in seen for features in _exact(later.trials)]
    if sum(is_repeat) > len(is_repeat) / 2:
        raise DeskError(
            f"{path} repeats trials of {later.participant} that another source has. {_LEAVE_IT_OUT}"
        )


def refuse_shared_days(days: Sequence[Day]) -> None:
    """The same day under two codes would be in its own training set."""
    owners: dict[bytes, str] = {}
    for day in days:
        trials = _exact(usable(day.trials))
        if len(set(trials)) < _FEWEST_TRIALS:
            continue
        owner = owners.setdefault(hashlib.sha256(b"".join(trials)).digest(), day.participant)
        if owner != day.participant:
            raise DeskError(
                f"Participants {owner} and {day.participant} have the very same trials. "
                f"{_LEAVE_IT_OUT}"
            )


def copied_recordings(days: Mapping[Path, Day]) -> dict[Path, str]:
    """The recordings to leave out, each with its notice, even if filtered, cut or converted.

    The one that is kept is raw rather than derived, and then the longer.
    """
    noise = {path: _noise(usable(day.trials)) for path, day in days.items() if usable(day.trials)}

    def preference(path: Path) -> tuple[bool, int, bool, int]:
        return is_derived(path), -len(noise[path]), "sub-" not in str(path), len(str(path))

    kept: list[Path] = []
    notices = {}
    for path in sorted(noise, key=preference):
        original = next((other for other in kept if _overlap(noise[path], noise[other])), None)
        if original is None:
            kept.append(path)
            continue
        codes = {days[file].participant.casefold() for file in (path, original)}
        if len(codes - {""}) > 1:
            raise DeskError(
                f"{path} and {original} hold the same recording under two participants' codes. "
                f"{_LEAVE_IT_OUT}"
            )
        notices[path] = f"Left out: {path} is a copy of {original}, or of a part of it."
    return notices


def _noise(trials: Sequence[LabelledTrial]) -> Matrix:
    """Each trial as a short vector of length 1.

    The class means are taken out, as people who got the same sequence share those.
    """
    X = np.array([trial.features for trial in trials], float)
    if len(X) >= _FEWEST_IN_A_RECORDING:
        classes = np.array([t.label if isinstance(t.label, str) else "" for t in trials])
        for name in np.unique(classes):
            X[classes == name] -= X[classes == name].mean(axis=0)
        X = _standardised(X)
    if X.shape[1] > _MOST_DIMENSIONS:
        X = X @ np.random.default_rng(0).normal(size=(X.shape[1], _MOST_DIMENSIONS))
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    return np.asarray(X / np.maximum(lengths, 1e-300), np.float32)


def _overlap(one: Matrix, other: Matrix) -> bool:
    """In a copy, trials that follow one another are nearest to trials that follow one another."""
    part, whole = sorted((one, other), key=len)
    if part.shape[1] != whole.shape[1]:
        return False
    if len(part) < _FEWEST_IN_A_RECORDING:
        return np.array_equal(part, whole) and bool(np.ptp(part))
    rows = np.unique(np.linspace(0, len(part) - 2, _PROBES_OF_A_RECORDING).astype(int))
    first = _neighbours(part[rows], whole)
    second = _neighbours(part[rows + 1], whole)
    correlation = 1 - np.maximum(first.distance, second.distance) / 2
    is_copied = (correlation > _LEAST_CORRELATION) & (second.row == first.row + 1)
    return bool(is_copied.mean() >= 0.5)


def near_copy_notices(cohort: Cohort) -> list[str]:
    """For tables, whose rows may have been shuffled and given noise."""
    is_signal = ~np.isin(cohort.recipe.features, cohort.recipe.of_kind(BEHAVIOUR))
    if is_signal.sum() < _FEWEST_FEATURES:
        return []
    X, _, _, owners = cohort.training_arrays()
    X = _standardised(X[:, is_signal])
    codes = [code for code in cohort.participants if np.sum(owners == code) >= _FEWEST_TRIALS]
    if len(codes) < 2:
        return []
    shares, is_too_high = _shares_with_twins([X[owners == code] for code in codes])
    pairs = np.argwhere(np.triu(is_too_high | is_too_high.T))
    if not len(pairs):
        return []
    shares = np.maximum(shares, shares.T)
    worst = sorted(pairs.tolist(), key=lambda pair: -shares[*pair])[:_MOST_NAMED]
    listed = ", ".join(f"{codes[a]} and {codes[b]} ({shares[a, b]:.0%})" for a, b in worst)
    return [
        f"{len(np.unique(pairs))} of {len(codes)} participants have near-copies of another's "
        f"trials, such as {listed}. A model can memorise these, so scores on people who are left "
        "out will be too good. Check how the table was made."
    ]


def _shares_with_twins(people: list[Matrix]) -> tuple[Matrix, Mask]:
    """By pair: the share of the first's trials with a twin in the second, and if it is too high.

    How many twins come by chance depends on the features, so they are also counted within people.
    """
    rng = np.random.default_rng(0)
    n_probes = int(np.clip(_PROBES_OF_A_COHORT / len(people), *_PROBES_OF_A_PERSON))
    samples = [rng.permutation(trials)[:n_probes] for trials in people]
    sizes = np.array([len(sample) for sample in samples])
    starts = sizes.cumsum() - sizes
    probes = np.vstack(samples)
    has_twin = (_neighbours(probes, trials).is_twin.astype(int) for trials in people)
    counts = np.array([np.add.reduceat(column, starts) for column in has_twin]).T
    n_within = sum(
        _neighbours(sample, trials, n_skipped=1).is_twin.sum()
        for sample, trials in zip(samples, people, strict=True)
    )
    # Twice the usual rate and more, as people's clouds of trials differ in shape.
    by_chance = min(2 * n_within / sizes.sum() + 0.01, 1)
    p = stats.binom.sf(counts - 1, sizes[:, None], by_chance)
    is_too_high = (p < _FALSE_ALARMS / len(people) ** 2) & ~np.eye(len(people), dtype=bool)
    return counts / sizes[:, None], is_too_high
