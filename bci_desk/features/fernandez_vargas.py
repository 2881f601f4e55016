"""The 129 confidence features of Fernandez-Vargas et al. (2021), sections 2.3 and 2.5.1."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.epochs import RATE, Band, times_between
from bci_desk.features.extractor import ChannelExtractor, Features, require_timely
from bci_desk.features.recipe import LOG_RT

_BASELINE_SECONDS = 0.025


class TwoAmplitudes(ChannelExtractor):
    """Per channel, one amplitude after the stimulus and one before the response; then rt."""

    name = "fernandez-vargas-2021"
    band = Band(0.15, 40.0)
    lock = "response"
    erp_times = times_between(-1.25, 0.25)

    def _names(self, channels: Sequence[str]) -> tuple[str, ...]:
        locks = ("stimulus", "response")
        return (*(f"{label} {lock}" for label in channels for lock in locks), LOG_RT)

    def times(self, rt: float) -> Vector:
        require_timely(rt)
        return times_between(min(-1.25, -rt - 1 / RATE), max(0.25, 0.75 - rt + 1 / RATE))

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        if eye_weights is None:
            # The paper has no EOG electrodes and no cues: it regresses on frontal differences.
            eye_weights = self._running_eye_weights(epoch)
        eeg = self._cleaned(epoch, eye_weights)
        times = self.times(rt)

        def mean(start: float, stop: float) -> Vector:
            return np.asarray(eeg[(times >= start) & (times <= stop)].mean(axis=0))

        baseline = mean(-_BASELINE_SECONDS, _BASELINE_SECONDS)
        after_stimulus = mean(0.5 - rt, 0.75 - rt) - mean(-rt, 0.5 - rt)
        amplitudes = np.column_stack([after_stimulus, mean(-1.25, -0.5) - baseline])
        vector = np.append(amplitudes.ravel(), np.log(rt))
        # Every trial has this part. What the stimulus needs beyond it varies with the rt.
        around_response = (eeg - baseline)[np.isin(times, self.erp_times)].T
        return Features(vector, around_response, erp=around_response[self._centre])
