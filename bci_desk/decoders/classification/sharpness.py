"""Keeps probabilities calibrated as trials come in: docs/tracking.md, eq. 10."""

import numpy as np

from bci_desk.core.types import Vector

_SLOPES = np.geomspace(0.02, 4, 40)
_LOG_PRIOR = -((np.log(_SLOPES) / 0.7) ** 2) / 2
_MEMORY = 200


class Sharpness:
    """A factor on the evidence, judged by predictions that were made before their labels came."""

    def __init__(self) -> None:
        self._log_likelihood = np.zeros(len(_SLOPES))

    @property
    def factor(self) -> float:
        logs = _LOG_PRIOR + self._log_likelihood
        weights = np.exp(logs - logs.max())
        return float(np.exp(weights @ np.log(_SLOPES) / weights.sum()))

    def learn(self, evidence: Vector, rates: Vector, label: int) -> None:
        """Old trials fade, since the classifier that they judged has since improved."""
        logits = _SLOPES[:, None] * evidence + np.log(rates)
        self._log_likelihood *= 1 - 1 / _MEMORY
        self._log_likelihood += logits[:, label] - np.logaddexp.reduce(logits, axis=1)
