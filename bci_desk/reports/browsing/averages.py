"""Single trials' waveforms, and their averages by rating or class as in the run's report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.waveforms import wave_times
from bci_desk.online.erps import Erp, by_group, range_limits
from bci_desk.online.scores import defined_mean
from bci_desk.online.trials import Label
from bci_desk.recording.rejections import Rejections
from bci_desk.reports.review import Review

SCALP_SECONDS = 0.1
_LARGEST_MICROVOLTS = 30_000.0
"""They are kept as float16, in which a range of twice this still fits."""
_IMAGE_ROWS_UNSMOOTHED = 60


@dataclass(frozen=True)
class TrialWaves:
    """Every trial's waveforms around one kind of event."""

    lock: str
    channels: tuple[str, ...]
    numbers: list[int]
    labels: list[Label | None]
    event_times: Vector
    microvolts: Array
    """Shape (n_trials, n_times, n_channels)."""

    @property
    def times(self) -> Vector:
        return wave_times(self.lock)

    def of_trials(self, numbers: Sequence[int], rejections: Rejections) -> Self:
        """These trials in this order, without the rejected ones. A marked channel is NaN."""
        row_of = {number: row for row, number in enumerate(self.numbers)}
        rows = [row_of[n] for n in numbers if n in row_of and n not in rejections.trials]
        event_times = self.event_times[rows]
        microvolts = self.microvolts[rows].astype(np.float32)
        for mark in rejections.marks:
            if mark.channel in self.channels:
                begun = event_times + self.times[-1] >= mark.start
                not_over = event_times + self.times[0] <= mark.stop
                microvolts[begun & not_over, :, self.channels.index(mark.channel)] = np.nan
        return replace(
            self,
            numbers=[self.numbers[row] for row in rows],
            labels=[self.labels[row] for row in rows],
            event_times=event_times,
            microvolts=microvolts,
        )

    @cached_property
    def averages(self) -> list[Erp]:
        """Each is (n_times, n_channels), without the epochs whose range is an outlier."""
        groups = by_group(enumerate(self.labels))
        if not groups:
            return []
        limits = range_limits(self.microvolts[[row for rows in groups.values() for row in rows]])
        is_usual = np.ptp(self.microvolts, axis=1, keepdims=True) <= limits
        usual = np.where(is_usual, self.microvolts, np.nan)
        return [Erp(group, len(rows), defined_mean(usual[rows])) for group, rows in groups.items()]

    def image(self, channel: str) -> Matrix:
        """One row a trial. Where there are many, each is the mean of its neighbours."""
        rows = np.nan_to_num(self.microvolts[:, :, self.channels.index(channel)])
        n_averaged = 1 + len(rows) // _IMAGE_ROWS_UNSMOOTHED
        return np.asarray(scipy.ndimage.uniform_filter1d(rows, n_averaged, axis=0))

    def scalp(self, time: float) -> tuple[str, dict[str, float]]:
        """The last group minus the first, or the only one: its name, and µV by channel."""
        first = self.averages[0]
        last = self.averages[-1]
        name = last.group if last is first else f"{last.group} − {first.group}"
        waves = last.microvolts if last is first else last.microvolts - first.microvolts
        means = defined_mean(waves[np.abs(self.times - time) <= SCALP_SECONDS / 2])
        pairs = zip(self.channels, means.tolist(), strict=True)
        return name, {channel: mean for channel, mean in pairs if np.isfinite(mean)}


def waves_of(review: Review, lock: str) -> TrialWaves:
    trials = [outcome for outcome in review.outcomes if lock in (outcome.waveforms or {})]
    channels = tuple(Electrodes(review.run.info.montage).eeg_labels)
    microvolts = np.empty((len(trials), len(wave_times(lock)), len(channels)), np.float16)
    event_times = np.empty(len(trials))
    for row, trial in enumerate(trials):
        assert trial.waveforms is not None and trial.time is not None
        microvolts[row] = trial.waveforms[lock].clip(-_LARGEST_MICROVOLTS, _LARGEST_MICROVOLTS)
        event_times[row] = trial.time - (trial.rt or 0.0) if lock == "stimulus" else trial.time
    numbers = [trial.number for trial in trials]
    labels = [trial.label for trial in trials]
    return TrialWaves(lock, channels, numbers, labels, event_times, microvolts)


def locks_of(classes: Sequence[str]) -> tuple[str, ...]:
    """The events around which a task's trials have waveforms."""
    return ("marker",) if classes else ("response", "stimulus")
