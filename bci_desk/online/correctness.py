"""The chance that a decision was right, learnt trial by trial: docs/using-confidence.md."""

import math

import numpy as np
from scipy.special import expit

from bci_desk.core.types import Vector

# The level, and the slopes on the predicted rating and on log rt, as in the Confidence Database.
PRIOR_MEANS = (1.3, 0.2, -0.2)
PRIOR_SPREADS = (0.7, 0.3, 0.3)
LEVEL_DRIFT = 0.01
"""The standard deviation of the level's change from one trial to the next."""
EEG_SPREAD = 0.5
"""That of the log odds which all the other features together may add: as much as those two."""
_MOST_FEATURES = 300
_MEMORY_TRIALS = 200
_LIMIT_DEVIATIONS = 3.0
_NEW_DAY_TRIALS = 400
_NO_EEG = np.empty(0)


class Correctness:
    """Bayesian logistic regression, updated by one Newton step for each trial.

    Its inputs are measured from the person's own past: the predicted rating, log rt and the EEG.
    """

    def __init__(self, n_features: int) -> None:
        self._n_eeg = n_features if n_features <= _MOST_FEATURES else 0
        eeg_spreads = np.full(self._n_eeg, EEG_SPREAD / math.sqrt(max(self._n_eeg, 1)))
        self._weights = np.append(PRIOR_MEANS, np.zeros(self._n_eeg))
        self._covariance = np.diag(np.append(PRIOR_SPREADS, eeg_spreads) ** 2)
        n_inputs = 2 + self._n_eeg
        self._means = np.zeros(n_inputs)
        self._variances = np.zeros(n_inputs)
        self._counts = np.zeros(n_inputs)
        self._n_right = 0
        self._n_judged = 0

    @property
    def accuracy(self) -> float:
        """The person's so far, which starts at the usual one. It is the baseline."""
        return (self._n_right + 3) / (self._n_judged + 4)

    def predict(self, rating: float, log_rt: float, eeg: Vector) -> float:
        """Doubt about the weights draws the chance toward a half."""
        row = self._standardised(self._inputs(rating, log_rt, eeg))
        log_odds = self._weights @ row
        variance = row @ self._covariance @ row
        return float(expit(log_odds / math.sqrt(1 + math.pi * variance / 8)))

    def learn(self, rating: float, log_rt: float, eeg: Vector, correct: bool | None) -> None:
        inputs = self._inputs(rating, log_rt, eeg)
        if correct is not None:
            self._newton_step(self._standardised(inputs), correct)
            self._n_judged += 1
            if correct:
                self._n_right += 1
        self._covariance[0, 0] += LEVEL_DRIFT**2
        self._follow_scale(inputs)

    def start_day(self) -> None:
        self._covariance[0, 0] += _NEW_DAY_TRIALS * LEVEL_DRIFT**2

    def _newton_step(self, row: Vector, correct: bool) -> None:
        chance = float(expit(self._weights @ row))
        curvature = chance * (1 - chance)
        direction = self._covariance @ row
        gain = direction / (1 + curvature * (row @ direction))
        self._weights += gain * (correct - chance)
        self._covariance -= np.outer(curvature * gain, direction)

    def _follow_scale(self, inputs: Vector) -> None:
        is_known = np.isfinite(inputs)
        self._counts += is_known
        rates = is_known / self._counts.clip(1, _MEMORY_TRIALS)
        steps = np.where(is_known, inputs - self._means, 0)
        self._means += rates * steps
        self._variances = (1 - rates) * (self._variances + rates * steps**2)

    def _inputs(self, rating: float, log_rt: float, eeg: Vector) -> Vector:
        return np.concatenate([(rating, log_rt), eeg[: self._n_eeg]])

    def _standardised(self, inputs: Vector) -> Vector:
        """With a 1 in front. An input counts little until its spread is known."""
        z = (inputs - self._means) / np.sqrt(self._variances + 1e-12)
        z = np.where(np.isfinite(z), z, 0).clip(-_LIMIT_DEVIATIONS, _LIMIT_DEVIATIONS)
        return np.append(1.0, z * self._counts / (self._counts + 5))


class CorrectnessByRt:
    """The same from the response time alone, which also stands in for the predicted rating."""

    def __init__(self) -> None:
        self._regression = Correctness(0)

    def predict(self, log_rt: float) -> float | None:
        if math.isnan(log_rt):
            return None
        return self._regression.predict(-log_rt, log_rt, _NO_EEG)

    def learn(self, log_rt: float, correct: bool | None) -> None:
        self._regression.learn(-log_rt, log_rt, _NO_EEG, correct)

    def start_day(self) -> None:
        self._regression.start_day()
