"""Has the model beaten its baseline for this person? In plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import special

from bci_desk.evaluation.loop import Outcome
from bci_desk.evaluation.metrics import columns, pearson_r

FEWEST_TRIALS = 12
# Strict, because the verdict is looked at again after every trial.
ALPHA = 0.005
_PROMISING_ALPHA = 0.2


class Standing(StrEnum):
    TOO_FEW = "too few"
    NOT_DECODABLE = "not decodable"
    UNPROVEN = "unproven"
    BEATS = "beats"


_HEADLINES = {
    Standing.TOO_FEW: "Too few rated trials to judge",
    Standing.NOT_DECODABLE: "Not decodable so far: the model has not beaten its baseline",
    Standing.UNPROVEN: "Not proven: the model's lead over its baseline could be chance",
    Standing.BEATS: "The model beats its baseline",
}


@dataclass(frozen=True)
class Verdict:
    standing: Standing
    detail: str

    @property
    def headline(self) -> str:
        return _HEADLINES[self.standing]


def judge(outcomes: Sequence[Outcome]) -> Verdict:
    """Judge by predictions that were each fixed before their trial's rating was seen.

    Smaller errors are not enough: a model can get them from a better guess of the person's
    mean. Its predictions must also follow the ratings from trial to trial.
    """
    predicted, baseline, reported = columns(outcomes)
    n = len(reported)
    if n < FEWEST_TRIALS:
        return Verdict(Standing.TOO_FEW, f"{n} trials could be scored; it takes {FEWEST_TRIALS}.")
    if np.ptp(reported) == 0:
        same = f"All {n} ratings were {reported[0]:.0%}, so there is nothing to predict."
        return Verdict(Standing.NOT_DECODABLE, same)
    gains = (baseline - reported) ** 2 - (predicted - reported) ** 2
    r = float(np.clip(pearson_r(predicted, reported), -0.999999, 0.999999))
    t_gain = gains.mean() / max(gains.std(ddof=1), 1e-12) * np.sqrt(n)
    p = special.stdtr(n - 2, -min(t_gain, r * np.sqrt((n - 2) / (1 - r**2))))
    standing = (
        Standing.BEATS
        if p < ALPHA
        else Standing.UNPROVEN
        if p < _PROMISING_ALPHA
        else Standing.NOT_DECODABLE
    )
    model, naive = (100 * np.abs(values - reported).mean() for values in (predicted, baseline))
    return Verdict(
        standing,
        f"Over {n} trials its predictions were off by {model:.1f} points on average. The "
        f"baseline, which guesses this person's mean rating, was off by {naive:.1f}.",
    )
