"""Finding recordings that are copies of one another, even if filtered, cut or converted.

In a copy, trials that follow one another resemble trials that follow one another in the original.
The class means are taken out first, as people who got the same sequence share those.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.datasets.cohort import usable
from bci_desk.datasets.files import is_derived
from bci_desk.online.trials import LabelledTrial

_FEWEST_TRIALS = 8
_PROBES = 12
_DIMENSIONS = 96
_LEAST_CORRELATION = 0.5


def copies_among(recordings: Mapping[Path, Sequence[LabelledTrial]]) -> dict[Path, Path]:
    """From each copy to the file that is kept: raw before derived, and then the longer."""
    shapes = {path: _shapes(usable(trials)) for path, trials in recordings.items()}
    order = sorted(
        (path for path in shapes if len(shapes[path])),
        key=lambda path: (
            is_derived(path),
            -len(shapes[path]),
            "sub-" not in str(path),
            len(str(path)),
        ),
    )
    originals: dict[Path, Path] = {}
    kept: list[Path] = []
    for path in order:
        pairs = ((other, sorted((shapes[path], shapes[other]), key=len)) for other in kept)
        if original := next((other for other, pair in pairs if _lies_in(*pair)), None):
            originals[path] = original
        else:
            kept.append(path)
    return originals


def _shapes(trials: Sequence[LabelledTrial]) -> Matrix:
    """Each trial's own noise, as a short vector of length 1."""
    X = np.array([trial.features for trial in trials], float)
    if len(X) >= _FEWEST_TRIALS:
        classes = np.array([t.label if isinstance(t.label, str) else "" for t in trials])
        for name in np.unique(classes):
            X[classes == name] -= X[classes == name].mean(axis=0)
        X = X / np.maximum(X.std(axis=0), 1e-300)
    if X.ndim == 2 and X.shape[1] > _DIMENSIONS:
        X = X @ np.random.default_rng(0).normal(size=(X.shape[1], _DIMENSIONS))
    lengths = np.linalg.norm(X, axis=-1, keepdims=True)
    return np.asarray(X / np.maximum(lengths, 1e-300), np.float32)


def _lies_in(part: Matrix, whole: Matrix) -> bool:
    if part.shape[1] != whole.shape[1]:
        return False
    if len(part) < _FEWEST_TRIALS:
        return np.array_equal(part, whole) and bool(np.ptp(part))
    rows = np.unique(np.linspace(0, len(part) - 2, _PROBES).astype(int))
    likeness = part[np.append(rows, rows + 1)] @ whole.T
    first, second = likeness.argmax(axis=1).reshape(2, -1)
    alike = (likeness.max(axis=1).reshape(2, -1) > _LEAST_CORRELATION).all(axis=0)
    return bool(np.mean(alike & (second == first + 1)) >= 0.5)
