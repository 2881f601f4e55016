"""Giving a model its own channels by name, with bad or absent ones interpolated."""

import contextlib
import functools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Mask, Matrix
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import Undecodable
from bci_desk.streams.labels import directions

_MOST_INTERPOLATED = 0.3
_FEWEST_NEIGHBOURS = 3
_ORDERS = np.arange(1, 31)
_SPLINE = np.append(0, (2 * _ORDERS + 1) / (_ORDERS * (_ORDERS + 1.0)) ** 4 / (4 * np.pi))


def spline_weights(known: Matrix, wanted: Matrix) -> Matrix:
    """Spherical splines (Perrin et al., 1989) between unit vectors: (n_known, n_wanted)."""
    n = len(known)
    system = np.ones((n + 1, n + 1))
    system[:n, :n] = legendre.legval(known @ known.T, _SPLINE) + 1e-5 * np.eye(n)
    system[n, n] = 0
    right = np.vstack([legendre.legval(known @ wanted.T, _SPLINE), np.ones(len(wanted))])
    return np.asarray(np.linalg.solve(system, right)[:n])


def can_interpolate(bad: set[str], cap: Sequence[str]) -> bool:
    try:
        ChannelMap([label for label in cap if label not in bad], cap)
    except DeskError:
        return False
    return True


class ChannelMap:
    """From the ``present`` electrodes to the ``wanted`` ones."""

    def __init__(self, present: Sequence[str], wanted: Sequence[str]) -> None:
        if not present:
            raise DeskError("no good EEG channel")
        self.wanted = tuple(wanted)
        self._present = list(present)
        self._weights: dict[bytes, Matrix] = {}
        try:
            self._weights_for(np.ones(len(present), bool))
        except Undecodable as why:
            raise DeskError(str(why)) from None

    def __call__(self, eeg: Matrix, live: Mask) -> Matrix:
        return eeg[:, live] @ self._weights_for(live)

    def _weights_for(self, live: Mask) -> Matrix:
        key = live.tobytes()
        if key not in self._weights:
            labels = [label for label, used in zip(self._present, live, strict=True) if used]
            self._weights = {key: self._build(labels)}
        return self._weights[key]

    def _build(self, labels: list[str]) -> Matrix:
        lacking = [label for label in self.wanted if label not in labels]
        too_many = len(lacking) > _MOST_INTERPOLATED * len(self.wanted)
        weights = _channel_weights(labels, self.wanted)
        if too_many or not weights.any(axis=0).all():
            named = ", ".join(lacking[:4]) + (", ..." if len(lacking) > 4 else "")
            raise Undecodable(
                f"no usable signal at {len(lacking)} of the {len(self.wanted)} channels that the "
                f"model needs ({named})"
            )
        return weights


def filled_in(eeg: Matrix, present: Sequence[str], wanted: Sequence[str]) -> Matrix:
    """From (n_times, n_present) to (n_times, n_wanted), however many must be interpolated."""
    return eeg @ _channel_weights(present, wanted)


def _channel_weights(present: Sequence[str], wanted: Sequence[str]) -> Matrix:
    """Shape (n_present, n_wanted). A channel that cannot be interpolated gets only zeros."""
    weights = np.equal.outer(np.array(present, str), np.array(wanted, str)).astype(float)
    lacking = [column for column, label in enumerate(wanted) if label not in present]
    if not lacking:
        return weights
    places = directions()
    rows = [row for row, label in enumerate(present) if label in places]
    columns = [column for column in lacking if wanted[column] in places]
    if columns and len(rows) >= _FEWEST_NEIGHBOURS:
        known = np.array([places[present[row]] for row in rows])
        unknown = np.array([places[wanted[column]] for column in columns])
        weights[np.ix_(rows, columns)] = spline_weights(known, unknown)
    return weights


class ChannelRepair:
    """For electrodes that are marked bad during a run, when the features' layout is fixed."""

    def __init__(self, electrodes: Electrodes) -> None:
        self._labels = [channel.label for channel in electrodes.channels]
        self._eeg = np.array(electrodes.eeg, int)
        self._map = (
            ChannelMap(electrodes.eeg_labels, electrodes.eeg_labels) if electrodes.eeg else None
        )

    def __call__(self, epoch: Matrix, bad_labels: Sequence[str]) -> Matrix:
        """Bad EEG channels are interpolated. What cannot be becomes missing values."""
        bad = np.isin(self._labels, bad_labels)
        epoch = np.where(bad, np.nan, epoch)
        eeg, wanted = epoch[:, self._eeg], bad[self._eeg]
        if self._map and wanted.any():
            with contextlib.suppress(Undecodable):
                filled = self._map(eeg, np.isfinite(eeg.sum(axis=0)))
                epoch[:, self._eeg[wanted]] = filled[:, wanted]
        return epoch


@functools.lru_cache(maxsize=4)
def map_weights(labels: tuple[str, ...], pixels: int) -> Matrix:
    """From electrodes to a square picture of the head from above: (n_labels, pixels²)."""
    x, y = (
        axis.ravel() for axis in np.meshgrid(np.linspace(-1, 1, pixels), np.linspace(1, -1, pixels))
    )
    tilt, angle = np.minimum(np.hypot(x, y), 1) * np.pi / 2, np.arctan2(y, x)
    grid = np.column_stack(
        [np.sin(tilt) * np.cos(angle), np.sin(tilt) * np.sin(angle), np.cos(tilt)]
    )
    placed = [row for row, label in enumerate(labels) if label in directions()]
    weights = np.zeros((len(labels), len(grid)))
    if placed:
        weights[placed] = spline_weights(
            np.array([directions()[labels[row]] for row in placed]), grid
        )
    return weights
