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
_MEMORY, _LIMIT = 200, 3.0
_NEW_DAY_TRIALS = 400


class Correctness:
    """Bayesian logistic regression, updated by one Newton step for each trial.

    Its inputs are measured from the person's own past: the predicted rating, log rt and the EEG.
    """

    def __init__(self, n_features: int) -> None:
        self._n_eeg = n = n_features if n_features <= _MOST_FEATURES else 0
        self._weights = np.append(PRIOR_MEANS, np.zeros(n))
        spreads = np.append(PRIOR_SPREADS, np.full(n, EEG_SPREAD / math.sqrt(max(n, 1))))
        self._covariance = np.diag(spreads**2)
        self._means, self._variances, self._counts = np.zeros((3, n + 2))
        self._n_right = self._n_judged = 0

    @property
    def accuracy(self) -> float:
        """The person's so far, which starts at the usual one. It is the baseline."""
        return (self._n_right + 3) / (self._n_judged + 4)

    def predict(self, rating: float, log_rt: float, eeg: Vector) -> float:
        z = self._standardised(self._inputs(rating, log_rt, eeg))
        doubt = z @ self._covariance @ z
        return float(expit(self._weights @ z / math.sqrt(1 + math.pi * doubt / 8)))

    def learn(self, rating: float, log_rt: float, eeg: Vector, correct: bool | None) -> None:
        x = self._inputs(rating, log_rt, eeg)
        if correct is not None:
            z = self._standardised(x)
            p, along = float(expit(self._weights @ z)), self._covariance @ z
            gain = along / (1 + p * (1 - p) * (z @ along))
            self._weights += gain * (correct - p)
            self._covariance -= np.outer(p * (1 - p) * gain, along)
            self._n_right, self._n_judged = self._n_right + correct, self._n_judged + 1
        self._covariance[0, 0] += LEVEL_DRIFT**2
        known = np.isfinite(x)
        self._counts += known
        rates = known / self._counts.clip(1, _MEMORY)
        steps = np.where(known, x - self._means, 0)
        self._means += rates * steps
        self._variances = (1 - rates) * (self._variances + rates * steps**2)

    def start_day(self) -> None:
        self._covariance[0, 0] += _NEW_DAY_TRIALS * LEVEL_DRIFT**2

    def _inputs(self, rating: float, log_rt: float, eeg: Vector) -> Vector:
        return np.concatenate([(rating, log_rt), eeg[: self._n_eeg]])

    def _standardised(self, x: Vector) -> Vector:
        """With a 1 in front. An input counts little until its spread is known."""
        z = (x - self._means) / np.sqrt(self._variances + 1e-12)
        z = np.where(np.isfinite(z), z, 0).clip(-_LIMIT, _LIMIT) * self._counts / (self._counts + 5)
        return np.append(1.0, z)
