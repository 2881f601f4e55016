"""ERPs by class, or by the four confidence levels of Fernandez-Vargas et al. (2021)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
import scipy

from bci_desk.core.types import Array, Vector
from bci_desk.features.waveforms import Waveforms
from bci_desk.online.scores import defined_mean
from bci_desk.online.trials import Label, LabelledTrial, MeanWaves

T = TypeVar("T")
LEVELS = ("Low", "Mid", "High", "Sure")
SPEEDS = ("fastest third", "middle third", "slowest third")
DECISIONS = {True: "correct decisions", False: "wrong decisions"}
_UPPER_BOUNDS = (0.35, 0.65, 0.95)
_SMOOTHING_SAMPLES = 3.0


@dataclass(frozen=True)
class Erp:
    group: str
    n: int
    microvolts: Vector


def by_group(labelled: Iterable[tuple[T | None, Label | None]]) -> dict[str, list[T]]:
    """Sorted from Low to Sure, or by class name."""
    groups: dict[str, list[T]] = defaultdict(list)
    known = [(item, label) for item, label in labelled if item is not None and label is not None]
    for item, label in sorted(known, key=lambda pair: pair[1]):
        name = label if isinstance(label, str) else LEVELS[np.searchsorted(_UPPER_BOUNDS, label)]
        groups[name].append(item)
    return dict(groups)


@dataclass(frozen=True)
class GroupSums:
    """By group, the number of trials and the sum of their signals."""

    groups: dict[str, tuple[int, Vector]]

    @classmethod
    def of(cls, labelled: Iterable[tuple[Vector | None, Label | None]]) -> Self:
        return cls({k: (len(own), np.sum(own, axis=0)) for k, own in by_group(labelled).items()})

    def __add__(self, other: "GroupSums") -> "GroupSums":
        groups = dict(self.groups)
        for name, (n, total) in other.groups.items():
            before = groups.get(name, (0, 0.0))
            groups[name] = before[0] + n, before[1] + total
        return GroupSums(groups)

    def means(self) -> list[Erp]:
        """Sorted as by ``by_group``."""
        are_levels = set(self.groups) <= set(LEVELS)
        names = sorted(self.groups, key=LEVELS.index) if are_levels else sorted(self.groups)
        return [Erp(name, n, total / n) for name in names for n, total in [self.groups[name]]]


def central_erps(sums: GroupSums) -> list[Erp]:
    """Means of the recipe's display signal; lightly smoothed for the slow waves of confidence."""
    return [
        replace(erp, microvolts=scipy.ndimage.gaussian_filter1d(erp.microvolts, _SMOOTHING_SAMPLES))
        if erp.group in LEVELS
        else erp
        for erp in sums.means()
    ]


def scalp_difference(sums: GroupSums) -> Vector | None:
    """The last class minus the first, per channel of the recipe, once both have a trial."""
    means = sums.means()
    return means[-1].microvolts - means[0].microvolts if len(means) > 1 else None


def speeds_of(trials: Sequence[LabelledTrial]) -> list[str]:
    """Each trial's third of these trials' response times; empty without one."""
    times = [trial.rt for trial in trials if trial.rt]
    edges = np.quantile(times or [0], [1 / 3, 2 / 3])
    return [SPEEDS[np.searchsorted(edges, trial.rt)] if trial.rt else "" for trial in trials]


def _with_subsets(trial: LabelledTrial, speed: str) -> Waveforms | None:
    """Ratings go with speed and with being right, so trials that are alike are also shown apart."""
    if not trial.waveforms or "marker" in trial.waveforms:
        return trial.waveforms
    waves = dict(trial.waveforms)
    if speed and "response" in waves:
        waves[f"response, {speed}"] = waves["response"]
    if trial.correct is not None:
        for lock, wave in trial.waveforms.items():
            waves[f"{lock}, {DECISIONS[trial.correct]}"] = wave
    return waves


def stacked_waves(trials: Sequence[LabelledTrial]) -> dict[str, dict[str, Array]]:
    """By lock and group, (n_trials, n_times, n_channels), with outlying epochs as NaN."""
    pairs = zip(trials, speeds_of(trials), strict=True)
    groups = by_group((_with_subsets(trial, speed), trial.label) for trial, speed in pairs)
    stacks: dict[str, dict[str, Array]] = {}
    for lock in dict.fromkeys(lock for found in groups.values() for own in found for lock in own):
        waves = {
            group: [own[lock] for own in found if lock in own] for group, found in groups.items()
        }
        limits = range_limits(np.array([wave for found in waves.values() for wave in found]))
        stacks[lock] = {
            group: np.where(np.ptp(found, axis=1, keepdims=True) <= limits, found, np.nan)
            for group, found in waves.items()
            if found
        }
    return stacks


def range_limits(waves: Array) -> Array:
    """Per channel, Tukey's upper fence of the peak-to-peak range, as in section 2.3."""
    low, high = np.quantile(np.nan_to_num(np.ptp(waves, axis=1)), [0.25, 0.75], axis=0)
    return np.asarray(high + 1.5 * (high - low))


def mean_waves(channels: Sequence[str], trials: Sequence[LabelledTrial]) -> MeanWaves:
    means = {
        lock: {group: defined_mean(stack).astype(np.float32) for group, stack in groups.items()}
        for lock, groups in stacked_waves(trials).items()
    }
    return MeanWaves(tuple(channels), means)
