"""The wizard's eye calibration: what was ordered, what came of it, and whether it will do."""

import math

from bci_desk.features.eyes import EyeCalibration
from bci_desk.session.decoder_keeper import DecoderState
from bci_desk.session.run import Run


class EyeStep:
    def __init__(self, run: Run, is_carried: bool) -> None:
        self.ordered_at = -math.inf
        self._run = run
        self._is_carried = is_carried

    @property
    def result(self) -> EyeCalibration | None:
        """That of the last calibration that was ordered."""
        eyes = self._run.results.eyes
        return eyes if eyes and eyes.time > self.ordered_at else None

    @property
    def is_carried(self) -> bool:
        """Whether an earlier run's holds. Any calibration that is finished replaces it."""
        return self._is_carried and self._run.results.eyes is None

    @property
    def is_optional(self) -> bool:
        """Errors can be decoded without it, and confidence with any that gave weights."""
        has_weights = self.result is not None and self.result.weights is not None
        return bool(self._run.plan.classes) or has_weights

    @property
    def is_passed(self) -> bool:
        if self.result is not None:
            return not self.result.problem
        decoder = self._run.decoder
        # Without a decoder, the review finds the calibration in the recording.
        return decoder is not None and decoder.state is DecoderState.GIVEN_UP

    def describe(self) -> str:
        eyes = self.result
        if eyes is None and self.is_passed:
            return ""
        if eyes is None:
            return "The eye calibration was not recorded to its end. Repeat it."
        if eyes.problem:
            return f"{eyes.problem} Check the electrodes near the eyes, and repeat it."
        return (
            f"The eye calibration found blinks of {eyes.blink_microvolts:.0f} µV and eye "
            f"movements of {eyes.saccade_microvolts:.0f} µV."
        )
