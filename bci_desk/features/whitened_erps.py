"""The usual recipe for ratings: the ERP around the stimulus and the response, on any cap."""

import itertools
from collections.abc import Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RATE, WIDE_BAND, times_between
from bci_desk.features.extractor import (
    FEWEST_FOR_AVERAGE_REFERENCE,
    Extractor,
    Features,
    central_site,
    require_timely,
)
from bci_desk.features.interpolation import filled_in
from bci_desk.features.recipe import LOG_RT, Recipe
from bci_desk.features.recipe_file import span_name
from bci_desk.features.whitening import (
    SMALLEST_VARIANCE,
    RunningCovariance,
    decorrelated,
    flattened,
    without_strongest,
)
from bci_desk.streams.labels import directions

AREAS = ("Fz", "FC5", "FC6", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
"""Each area of the scalp is named for the site at its centre, which a cap need not have."""
_EDGES = {
    "stimulus": (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.85),
    "response": (-1.0, -0.6, -0.35, -0.15, 0.0, 0.1, 0.2, 0.35, 0.5),
}
BINS = tuple((lock, span) for lock, edges in _EDGES.items() for span in itertools.pairwise(edges))
"""Each has an event, and its start and stop in seconds from that event."""
_FIRST_TIME = _EDGES["response"][0]
_LAST_TIME = _EDGES["response"][-1]
_BEFORE_STIMULUS = 0.1
_AREA_WIDTH = 0.5
"""In head radii."""


def _recipe(name: str, signals: Sequence[str], channels: Sequence[str] = ()) -> Recipe:
    features = [f"{signal} {lock} {span_name(span)}" for signal in signals for lock, span in BINS]
    return Recipe(name=name, features=(*features, LOG_RT), channels=tuple(channels))


class WhitenedErps(Extractor):
    """Area by area, the whitened EEG's mean in each of ``BINS``; and then log rt.

    The features are the same on every cap. ``channels`` only say which the cleaned epoch has.
    """

    name = "whitened-erp"
    recipe = _recipe(name, AREAS)
    band = WIDE_BAND
    lock = "response"
    erp_times = times_between(_FIRST_TIME, _LAST_TIME)

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        super().__init__(electrodes)
        self.epoch_channels = tuple(channels or electrodes.cap_labels)
        self._labels = np.array(electrodes.eeg_labels, dtype=str)
        self._used = self._channels_to_use()
        self._covariance = RunningCovariance(len(self._used))

    def times(self, rt: float) -> Vector:
        """However fast the response, the stimulus's bins get nothing after ``_LAST_TIME``."""
        require_timely(rt)
        return times_between(min(_FIRST_TIME, -rt - _BEFORE_STIMULUS), _LAST_TIME)

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        eeg, eog = self._referenced(epoch)
        is_live = self._live_channels(epoch, eeg)
        if eye_weights is None:
            eye_weights = self._running.update(eeg, eog)
        eeg = (eeg - np.nan_to_num(eog) @ eye_weights)[:, is_live]
        live_labels = self._labels[is_live].tolist()

        signals = self._whitened(_rereferenced(filled_in(eeg, live_labels, self._used)))
        means = self._bin_weights(rt) @ signals
        shown = _rereferenced(filled_in(eeg, live_labels, self.epoch_channels))
        shown = shown[-len(self.erp_times) :]
        shown = shown - shown[np.abs(self.erp_times) <= 0.1].mean(axis=0)
        return Features(
            vector=np.append(means.T, np.log(rt)),
            epoch=shown.T,
            erp=shown[:, self.epoch_channels.index(central_site(self.epoch_channels))],
            rejected=tuple(self._labels[~is_live].tolist()),
        )

    def eye_means(self, epoch: Matrix, rt: float) -> Vector | None:
        """In the EEG's own bins, so that the controls see whatever the eyes could leave there."""
        if all(weights is None for weights in self._electrodes.eye_weights):
            return None
        _, eog = self._referenced(epoch)
        return np.ravel(self._bin_weights(rt) @ flattened(np.nan_to_num(eog)))

    def _channels_to_use(self) -> list[str]:
        placed = [label for label in self._electrodes.eeg_labels if label in directions()]
        if 2 * len(placed) <= len(self._labels):
            raise DeskError("too few good EEG channels with a known place, such as Cz or Pz")
        return placed

    def _filters(self, covariance: Matrix) -> Matrix:
        """For each area, the filter that best tells a wave there from this person's background."""
        places = np.array([directions()[label] for label in self._used])
        centres = np.array([directions()[site] for site in AREAS])
        distances = np.linalg.norm(centres[:, None] - places, axis=2)
        patterns = _rereferenced(np.exp(-((distances / _AREA_WIDTH) ** 2) / 2))
        return np.asarray(np.linalg.solve(without_strongest(covariance), patterns.T))

    def _whitened(self, eeg: Matrix) -> Matrix:
        """Each signal has a variance of 1 in each epoch, so a noisy trial weighs no more."""
        eeg = flattened(eeg)
        covariance = self._covariance.update(eeg)
        signals = eeg @ decorrelated(self._filters(covariance), covariance)
        return signals / np.sqrt(np.maximum(signals.var(axis=0), SMALLEST_VARIANCE))

    def _bin_weights(self, rt: float) -> Matrix:
        """Shape (n_bins, n_times). A sample on an edge is shared between its two bins."""
        events = {"stimulus": -rt, "response": 0.0}
        starts, stops = np.array([np.add(span, events[lock]) for lock, span in BINS]).T[:, :, None]
        times = self.times(rt)
        overlaps = np.minimum(stops, times + 0.5 / RATE) - np.maximum(starts, times - 0.5 / RATE)
        return np.asarray(np.maximum(overlaps, 0) / (stops - starts))


class UnplacedErps(WhitenedErps):
    """For a cap whose labels say nothing of places: groups of channels stand in for the areas.

    Its model serves only a cap with the same labels.
    """

    name = "whitened-erp-unplaced"

    def __init__(self, electrodes: Electrodes, channels: Sequence[str] = ()) -> None:
        super().__init__(electrodes, channels)
        n_groups = min(len(self.epoch_channels), len(AREAS))
        groups = np.array_split(np.array(self.epoch_channels), n_groups)
        self._members = np.column_stack([np.isin(self._used, group) for group in groups])
        names = [f"{own[0]} to {own[-1]}" if len(own) > 1 else str(own[0]) for own in groups]
        self.recipe = _recipe(self.name, names, self.epoch_channels)

    def _channels_to_use(self) -> list[str]:
        used = [label for label in self.epoch_channels if label in self._labels]
        if 2 * len(used) <= len(self.epoch_channels):
            wanted = ", ".join(self.epoch_channels[:4])
            raise DeskError(f"too few of the EEG channels that the model needs ({wanted}, ...)")
        return used

    def _filters(self, covariance: Matrix) -> Matrix:
        return self._members.astype(float)


def _rereferenced(values: Matrix) -> Matrix:
    """On a dense cap, against the average of the channels, which are the columns."""
    if values.shape[1] < FEWEST_FOR_AVERAGE_REFERENCE:
        return values
    return values - values.mean(axis=1, keepdims=True)
