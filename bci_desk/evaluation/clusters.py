"""When and where the EEG adds: a cluster permutation test over people (docs/when-and-where.md)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
import scipy

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.features.waveforms import wave_times
from bci_desk.features.wide_waves import N_EOG
from bci_desk.online.scores import defined_mean
from bci_desk.online.trials import MeanWaves
from bci_desk.streams.labels import directions

ALPHA = 0.05
FEWEST_PEOPLE = 6
"""The smallest p of a two-sided test of n people's signs is 2 / 2ⁿ."""
POINT_ALPHA = 0.01
"""A point joins a cluster if its own t test passes this level."""
N_PERMUTATIONS = 1024
_NEIGHBOUR_REACH = 1.6
"""Times the distance to a channel's nearest one."""
_FARTHEST_NEIGHBOUR = np.radians(50)


@dataclass(frozen=True)
class EffectMap:
    """For one lock and one target. Arrays are by person, time and channel, and NaN if unknown."""

    lock: str
    target: str
    r: Array
    microvolts: Array
    """The slope: from the lowest rating to the highest, or from the other classes to this one."""
    eye_microvolts: Array
    """The same for VEOG and HEOG."""

    @property
    def times(self) -> Vector:
        return wave_times(self.lock)

    @property
    def t(self) -> Matrix:
        """Over people, by time and channel. It is NaN where nothing was tested."""
        return np.where(np.isnan(self.r).all(axis=0), np.nan, _t_values(np.nan_to_num(self.r)))


class Cluster(NamedTuple):
    effect: EffectMap
    points: Mask
    """By time and channel."""
    peak: tuple[int, int]
    """The time and the channel of its largest mean correlation."""
    p: float
    r: float
    microvolts: float
    eye_microvolts: float
    """The least size of the EOG's slope at the same times, by its 95% interval over people."""

    @property
    def may_be_eyes(self) -> bool:
        """What a correction leaves of the eyes is smaller on the scalp than in the EOG."""
        return self.eye_microvolts > abs(self.microvolts)


@dataclass(frozen=True)
class ClusterTest:
    channels: list[str]
    effects: list[EffectMap]
    n_people: int
    n_without_eog: int
    clusters: list[Cluster]
    """The significant ones, the strongest first."""


def cluster_test(
    people: Sequence[Sequence[MeanWaves]], n_permutations: int = N_PERMUTATIONS
) -> ClusterTest:
    """From each person's recordings. People with too few trials are not counted."""
    people = [own for own in people if any(s.any() for day in own for s in day.added.values())]
    recordings = [recording for own in people for recording in own]
    channels = list(dict.fromkeys(label for own in recordings for label in own.channels))
    keys = dict.fromkeys(key for recording in recordings for key in recording.added)
    effects = [_effect_map(people, lock, target, channels) for lock, target in keys]
    has_eog = np.zeros(len(people), bool)
    for effect in effects:
        has_eog |= np.isfinite(effect.eye_microvolts).any(axis=(1, 2))
    has_enough = len(people) >= FEWEST_PEOPLE
    clusters = _significant(effects, channels, n_permutations) if has_enough else []
    return ClusterTest(channels, effects, len(people), int(np.sum(~has_eog)), clusters)


def _effect_map(
    people: Sequence[Sequence[MeanWaves]], lock: str, target: str, channels: list[str]
) -> EffectMap:
    """A person's recordings are pooled. A point that under half of the people have is left out."""
    sums = np.zeros((3, len(people), len(wave_times(lock)), len(channels) + N_EOG))
    for person, recordings in enumerate(people):
        for recording in recordings:
            if (lock, target) in recording.added:
                columns = [*map(channels.index, recording.channels), *range(-N_EOG, 0)]
                sums[:, person][..., columns] += recording.added[lock, target]
    products, signal_squares, label_squares = np.where(sums[2] > 0, sums, np.nan)
    slopes = products / label_squares
    r = (products / np.sqrt(signal_squares * label_squares))[..., :-N_EOG]
    r[:, np.isfinite(r).mean(axis=0) < 0.5] = np.nan
    return EffectMap(lock, target, r, slopes[..., :-N_EOG], slopes[..., -N_EOG:])


def _significant(
    effects: list[EffectMap], channels: list[str], n_permutations: int
) -> list[Cluster]:
    """The maps are tested as one, end to end, so that ``ALPHA`` holds for all of them together.

    What a person lacks is 0, which no change of sign alters. A row of zeros keeps the maps apart.
    """
    apart = [np.pad(np.nan_to_num(effect.r), ((0, 0), (0, 1), (0, 0))) for effect in effects]
    starts = np.cumsum([0, *(own.shape[1] for own in apart)])
    r = np.concatenate(apart, axis=1)
    threshold = scipy.stats.t.isf(POINT_ALPHA / 2, len(r) - 1)
    if not np.any(np.abs(_t_values(r)) > threshold):
        return []
    t, places, p_values, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        r,
        threshold,
        n_permutations,
        stat_fun=_t_values,
        adjacency=scipy.sparse.coo_array(neighbours(channels)),
        buffer_size=None,
        rng=0,
        verbose=False,
    )
    clusters = []
    for index in np.argsort([-abs(t[place].sum()) for place in places]):
        if p_values[index] < ALPHA:
            rows, columns = places[index]
            which = np.searchsorted(starts, rows[0], "right") - 1
            points = np.zeros(effects[which].r.shape[1:], bool)
            points[rows - starts[which], columns] = True
            clusters.append(_described(effects[which], points, float(p_values[index])))
    return clusters


def _t_values(values: Array) -> Array:
    """Over the first axis; 0 where nothing varies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(mne.stats.ttest_1samp_no_p(values), posinf=0, neginf=0)


def _described(effect: EffectMap, points: Mask, p: float) -> Cluster:
    r = defined_mean(effect.r)
    time, channel = np.unravel_index(np.argmax(np.where(points, np.abs(r), 0)), r.shape)
    microvolts = defined_mean(effect.microvolts)[points].mean()
    eyes = np.average(np.nan_to_num(effect.eye_microvolts), axis=1, weights=points.sum(axis=1))
    intervals = [mean_interval(slopes) for slopes in eyes.T]
    eye_microvolts = max(max(own.low, -own.high, 0.0) for own in intervals)
    peak = (int(time), int(channel))
    return Cluster(effect, points, peak, p, r[points].mean(), microvolts, eye_microvolts)


def neighbours(channels: Sequence[str]) -> Matrix:
    """Which channels are adjacent. One whose place is not known has no neighbour.

    MNE's triangulation would refuse a row of electrodes, and join those of a sparse cap across
    the head.
    """
    places = np.array([directions().get(label, np.zeros(3)) for label in channels])
    angles = np.arccos(np.clip(places @ places.T, -1, 1))
    np.fill_diagonal(angles, np.pi)
    reach = np.minimum(_NEIGHBOUR_REACH * angles.min(axis=1), _FARTHEST_NEIGHBOUR)
    return np.asarray(angles <= np.maximum.outer(reach, reach), float)
