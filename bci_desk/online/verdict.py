"""What the evidence allows the desk to say of one person."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bci_desk.online.columns import Columns
from bci_desk.online.gain import LEVEL, Gain, gain_of_eeg, gain_over_baseline
from bci_desk.online.scores import balanced_accuracy, mae, pearson_r, rt_alone_metrics
from bci_desk.online.summary import Summary
from bci_desk.online.trials import ALPHA, FEWEST_TRIALS, Claim, Evidence, Outcome

CLAIM_NAMES = {
    Claim.PREDICTS: "The model predicts",
    Claim.EEG: "The EEG adds",
    Claim.EYES: "The eyes do",
}
_HOW = (
    "An e-value counts the evidence for a claim, and {needed:.0f} is needed. If a claim is false, "
    "the chance that it is ever made is at most {alpha:.0%}, however often you look."
)
_GAIN = (
    "The gain is the share of {error} that the model removes. Its {level:.0%} interval narrows "
    "as labelled trials come in, and you may look at it after each of them."
)


class Conclusion(StrEnum):
    TOO_FEW = "Too few labelled trials to judge"
    NOT_SHOWN = "It has not been shown yet that the model predicts"
    PREDICTS = "The model predicts"


@dataclass(frozen=True)
class Verdict:
    conclusion: Conclusion
    n_scored: int
    predicts: str
    """The first claim in words."""
    eeg: str = ""
    """The second claim in words. For classes, it also says what the eyes alone do."""
    shown: frozenset[Claim] = frozenset()
    ahead: bool = False
    """Whether the model has done better than its baseline, which may still be luck."""
    problem: str = ""
    """What should be put right before more trials are collected."""
    statistics: tuple[str, ...] = ()
    gain: Gain | None = None
    """Over the baseline."""
    is_denied: bool = False
    """Whether it is of a run with few ratings, and so of a decoder that lacked the recent ones."""

    @property
    def headline(self) -> str:
        """Until the claim is made, the gain says more than "not shown" would."""
        if self.gain is None:
            return self.conclusion
        if self.conclusion is Conclusion.PREDICTS:
            return f"{self.conclusion}, with a gain of {self.gain}"
        return f"Gain over guessing so far: {self.gain}"


def judge(outcomes: Sequence[Outcome], classes: Sequence[str] = ()) -> Verdict:
    """Judge one day, by predictions that were each fixed before their trial's label was seen."""
    return verdict_of(Summary.of(outcomes, classes))


def verdict_of(day: Summary) -> Verdict:
    n_scored = len(day.columns)
    problem = _problem(day)
    evidence = day.evidence
    if not n_scored and day.n_trials and not day.n_answered:
        text = "No trial has an answer, so no prediction can be checked."
        return Verdict(Conclusion.TOO_FEW, n_scored, text, problem=problem)
    if n_scored < FEWEST_TRIALS or evidence is None:
        text = f"{n_scored} trials could be scored, and a verdict takes at least {FEWEST_TRIALS}."
        return Verdict(Conclusion.TOO_FEW, n_scored, text, problem=problem)
    has_classes = bool(day.columns.classes)
    ahead, figures = _class_figures(day.columns) if has_classes else _rating_figures(day.columns)
    predicts = Claim.PREDICTS in evidence.shown
    about_predicting = _about_predicting(predicts, ahead, has_classes)
    if evidence.is_denied:
        about_predicting = f"{about_predicting} {_about_denial(day.columns)}"
    about_eeg = _about_eeg(evidence, has_classes)
    # A decoder that lacks the recent ratings is no match for a control that has them.
    eeg_gain = None if evidence.is_denied else gain_of_eeg(day.columns)
    if eeg_gain and Claim.EEG in evidence.log_e_values:
        about_eeg += f" The gain over the same method without EEG is {eeg_gain}."
    return Verdict(
        conclusion=Conclusion.PREDICTS if predicts else Conclusion.NOT_SHOWN,
        n_scored=n_scored,
        predicts=about_predicting,
        eeg=about_eeg,
        shown=evidence.shown,
        ahead=ahead,
        problem=problem,
        statistics=(figures, _about_gain(has_classes), *_about_e_values(evidence)),
        gain=gain_over_baseline(day.columns),
        is_denied=evidence.is_denied,
    )


def _problem(day: Summary) -> str:
    n_undecoded = day.reasons.total()
    if n_undecoded > day.n_trials / 2:
        commonest = day.reasons.most_common(1)[0][0]
        return f"Most trials could not be decoded ({commonest}). Remove the cause first."
    n_labels = day.labels.total()
    distinct = list(day.labels)
    if n_labels >= FEWEST_TRIALS and len(distinct) == 1 and isinstance(distinct[0], float):
        return (
            f"All {n_labels} ratings were {distinct[0]:.0%}, so there is nothing to predict. "
            "Ask the participant to use more of the scale."
        )
    return ""


def _rating_figures(columns: Columns) -> tuple[bool, str]:
    """Whether the model is ahead of its baseline, and by how much in words."""
    predicted, baseline, reported = columns.labels.T
    gains = (baseline - reported) ** 2 - (predicted - reported) ** 2
    ahead = bool(np.ptp(reported) > 0 and gains.sum() > 0)
    model_points = 100 * mae(predicted, reported)
    baseline_points = 100 * mae(baseline, reported)
    return ahead, (
        f"Over {len(reported)} trials its predictions were off by {model_points:.1f} points on "
        "average. The baseline, which guesses this person's mean rating, was off by "
        f"{baseline_points:.1f}."
    )


def _class_figures(columns: Columns) -> tuple[bool, str]:
    """Whether the model is ahead of chance, and by how much in words."""
    decided, _, true = columns.labels.T
    accuracy = balanced_accuracy(decided, true)
    if np.isnan(accuracy):
        return False, f"All {len(true)} trials were of one class."
    chance = 1 / len(np.unique(true))
    text = f"Over {len(true)} trials its balanced accuracy was {accuracy:.0%}."
    return accuracy > chance, f"{text} Guessing gives {chance:.0%}."


def _about_predicting(is_shown: bool, ahead: bool, has_classes: bool) -> str:
    rival = "chance" if has_classes else "guessing this person's mean rating"
    if is_shown:
        return f"The model is better than {rival}."
    if ahead:
        return f"The model has been better than {rival}, but that could still be luck."
    return f"The model has been no better than {rival}."


def _about_denial(columns: Columns) -> str:
    text = "It is judged without the recent ratings, which it lacks online."
    predicted, _, reported = columns.labels.T
    by_rt = rt_alone_metrics(columns.log_rt, reported, columns.correct).get("r", math.nan)
    if math.isnan(by_rt):
        return text
    by_model = pearson_r(predicted, reported)
    return f"{text} Its r is then {by_model:.2f}, and that of response time alone is {by_rt:.2f}."


def _about_eeg(evidence: Evidence, has_classes: bool) -> str:
    tested = evidence.log_e_values.keys()
    shown = evidence.shown
    if Claim.EEG not in tested:
        return "This model takes no EEG."
    controls = "the earlier trials" if has_classes else "behaviour and earlier ratings"
    if Claim.EYES in tested:
        controls = f"the eyes and {controls}"
    if Claim.EEG in shown:
        text = f"The EEG adds to what {controls} tell."
    else:
        text = f"It has not been shown yet that the EEG adds to what {controls} tell."
    if not has_classes:
        return text
    if Claim.EYES not in tested:
        return f"{text} The eyes were not measured, so eye movements cannot be ruled out."
    if Claim.EYES not in shown:
        return f"{text} It has not been shown that the eyes alone predict."
    if Claim.EEG in shown:
        return f"{text} The eyes alone also predict."
    return f"{text} The eyes alone predict, so the model may be reading eye movements."


def _about_gain(has_classes: bool) -> str:
    error = "a guesser's wrong decisions" if has_classes else "the baseline's squared error"
    return _GAIN.format(error=error, level=LEVEL)


def e_value_text(log_e_value: float) -> str:
    if log_e_value > math.log(1e6):
        return "over a million"
    e_value = math.exp(log_e_value)
    if e_value < 0.01:
        return "under 0.01"
    # Rounded up, one that falls just short would seem to be enough.
    return f"{math.floor(e_value):,}" if e_value >= 10 else f"{e_value:.2g}"


def _about_e_values(evidence: Evidence) -> tuple[str, str]:
    phrases = [
        f'"{CLAIM_NAMES[claim]}" has {e_value_text(log_e_value)}'
        for claim, log_e_value in evidence.log_e_values.items()
    ]
    return f"E-values: {'; '.join(phrases)}.", _HOW.format(needed=evidence.needed, alpha=ALPHA)
