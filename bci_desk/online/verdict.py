"""Has the model beaten its baseline for this person? In plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import special

from bci_desk.online.scores import balanced_accuracy, class_columns, pearson_r, rating_columns
from bci_desk.online.trials import Outcome, scored

FEWEST_TRIALS = 12
_FEWEST_PER_CLASS = 4
# Strict, because the verdict is looked at again after every trial.
ALPHA = 0.005
_PROMISING_ALPHA = 0.2
_WORTHWHILE_GAIN = 0.02


class Conclusion(StrEnum):
    TOO_FEW = "Too few labelled trials to judge"
    NOT_DECODABLE = "Not decodable so far: the model has not beaten its baseline"
    UNPROVEN = "Not proven: the model's lead over its baseline could be chance"
    BEATS = "The model beats its baseline"


@dataclass(frozen=True)
class Verdict:
    conclusion: Conclusion
    detail: str


def judge(outcomes: Sequence[Outcome], classes: Sequence[str] = ()) -> Verdict:
    """Judge by predictions that were each fixed before their trial's label was seen."""
    n = len(scored(outcomes))
    if not n and outcomes and all(outcome.answer is None for outcome in outcomes):
        return Verdict(
            Conclusion.TOO_FEW, "No trial has an answer, so no prediction can be checked."
        )
    if n < FEWEST_TRIALS:
        return Verdict(Conclusion.TOO_FEW, f"{n} trials could be scored; it takes {FEWEST_TRIALS}.")
    return _judge_classes(outcomes, classes) if classes else _judge_ratings(outcomes)


def _judge_ratings(outcomes: Sequence[Outcome]) -> Verdict:
    """Smaller errors are not enough: a better guess of the person's mean would give them too.

    The predictions must also follow the ratings from trial to trial.
    """
    model, baseline, reported = rating_columns(outcomes)
    n = len(reported)
    if np.ptp(reported) == 0:
        same = f"All {n} ratings were {reported[0]:.0%}, so there is nothing to predict."
        return Verdict(Conclusion.NOT_DECODABLE, same)
    gains = (baseline - reported) ** 2 - (model - reported) ** 2
    r = float(np.clip(pearson_r(model, reported), -0.999999, 0.999999))
    t_gain = gains.mean() / max(gains.std(ddof=1), 1e-12) * np.sqrt(n)
    p = special.stdtr(n - 2, -min(t_gain, r * np.sqrt((n - 2) / (1 - r**2))))
    off, naive = (100 * np.abs(values - reported).mean() for values in (model, baseline))
    return Verdict(
        _conclusion(p),
        f"Over {n} trials its predictions were off by {off:.1f} points on average. The "
        f"baseline, which guesses this person's mean rating, was off by {naive:.1f}.",
    )


def _judge_classes(outcomes: Sequence[Outcome], classes: Sequence[str]) -> Verdict:
    """By balanced accuracy, which knowing a block's error rate cannot raise."""
    _, (decided, _, true) = class_columns(outcomes, classes)
    present, counts = np.unique(true, return_counts=True)
    if len(present) < 2 or counts.min() < _FEWEST_PER_CLASS:
        return Verdict(Conclusion.TOO_FEW, f"It takes {_FEWEST_PER_CLASS} trials of each class.")
    shares = np.array([np.mean(decided == number) for number in present])
    spread = np.sqrt(np.sum(shares * (1 - shares) / counts)) / len(present)
    accuracy, chance = balanced_accuracy(decided, true), 1 / len(present)
    p = special.stdtr(len(true) - 2, (chance - accuracy) / max(spread, 1e-12))
    detail = f"Over {len(true)} trials its balanced accuracy was {accuracy:.0%}."
    return Verdict(_conclusion(p), f"{detail} Guessing gives {chance:.0%}.")


def _conclusion(p: float) -> Conclusion:
    if p < ALPHA:
        return Conclusion.BEATS
    return Conclusion.UNPROVEN if p < _PROMISING_ALPHA else Conclusion.NOT_DECODABLE


def advice_on_more(gain: float | None, n_trials: int) -> str:
    """Whether another block of calibration is worth its time; empty if the model cannot say."""
    if gain is None:
        return ""
    expected = f"{n_trials} more trials should cut the squared error by about {gain:.1%}"
    if gain < _WORTHWHILE_GAIN:
        return f"More calibration is no longer worth the time: {expected}."
    return f"More calibration is still worth it: {expected}."
