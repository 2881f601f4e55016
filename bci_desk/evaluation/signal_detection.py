"""d′, criterion, meta-d′ (Maniscalco & Lau 2012) and M-ratio, of decisions between two answers.

See docs/metacognition.md.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.evaluation.statistics import UNKNOWN, Estimate

FEWEST_TRIALS = 50
FEWEST_ERRORS = 10
_FEWEST_OF_A_STIMULUS = 5
_LEAST_D_PRIME = 0.3
_LARGEST_STANDARD_ERROR = 1.0
_MOST_LEVELS = 11
_Z = 1.959964
_TINY = 1e-12
_NO_SIGNAL = "none"


class Decision(NamedTuple):
    choice: str
    """It is empty if there was no answer, or it is not known."""
    correct: bool | None
    confidence: float | None
    """Only its order counts, so any scale will do."""


@dataclass(frozen=True)
class Sensitivity:
    """One person's measures, with 95% intervals. Those that cannot be given are NaN."""

    n_trials: int = 0
    n_errors: int = 0
    signal: str = ""
    """A positive criterion is a reluctance to give this answer."""
    d_prime: Estimate = UNKNOWN
    criterion: Estimate = UNKNOWN
    meta_d_prime: Estimate = UNKNOWN
    m_ratio: Estimate = UNKNOWN
    why_missing: str = ""


def sensitivity(decisions: Iterable[Decision]) -> Sensitivity:
    """All four measures are of the rated trials. With too few of them, d′ is of all trials."""
    judged = [decision for decision in decisions if decision.correct is not None]
    answered = [decision for decision in judged if decision.choice]
    answers = sorted({own.choice for own in answered}, key=lambda name: (name != _NO_SIGNAL, name))
    if not judged:
        return Sensitivity(why_missing="not known which decisions were right")
    if not answered:
        return Sensitivity(why_missing="not known which answers were chosen")
    if len(answers) != 2:
        why = "only one answer was chosen" if len(answers) == 1 else "more than two answers"
        return Sensitivity(why_missing=why)

    rated = [decision for decision in answered if decision.confidence is not None]
    used = rated if len(rated) >= FEWEST_TRIALS else answered
    said_signal = np.array([decision.choice == answers[1] for decision in used])
    correct = np.array([decision.correct for decision in used], bool)
    result = _type_1(said_signal, correct, answers[1])
    if len(rated) < FEWEST_TRIALS:
        return replace(result, why_missing=f"under {FEWEST_TRIALS} trials with a confidence")
    if why := result.why_missing or _why_not_fitted(result, said_signal, correct):
        return replace(result, why_missing=why)
    confidence = np.array([decision.confidence for decision in used], float)
    counts = [_counts(confidence[side], correct[side]) for side in (~said_signal, said_signal)]
    return _with_type_2(result, counts)


def _type_1(said_signal: Mask, correct: Mask, signal: str) -> Sensitivity:
    counted = Sensitivity(len(correct), int(np.sum(~correct)), signal)
    was_signal = said_signal == correct
    if min(was_signal.sum(), np.sum(~was_signal)) < _FEWEST_OF_A_STIMULUS:
        return replace(counted, why_missing=f"under {_FEWEST_OF_A_STIMULUS} trials of a stimulus")
    z_hits, hits_variance = _z_of_rate(said_signal[was_signal])
    z_alarms, alarms_variance = _z_of_rate(said_signal[~was_signal])
    error = math.sqrt(hits_variance + alarms_variance)
    return replace(
        counted,
        d_prime=_around(z_hits - z_alarms, error),
        criterion=_around(-(z_hits + z_alarms) / 2, error / 2),
    )


def _z_of_rate(happened: Mask) -> tuple[float, float]:
    """The z score and its variance. A rate of 0 or 1 is moved inwards by half a trial."""
    n_trials = len(happened)
    rate = np.clip(happened.sum(), 0.5, n_trials - 0.5) / n_trials
    z = float(scipy.special.ndtri(rate))
    density = math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return z, rate * (1 - rate) / n_trials / density**2


def _around(value: float, standard_error: float) -> Estimate:
    return Estimate(value, value - _Z * standard_error, value + _Z * standard_error)


def _why_not_fitted(result: Sensitivity, said_signal: Mask, correct: Mask) -> str:
    if result.n_errors < FEWEST_ERRORS:
        return f"under {FEWEST_ERRORS} errors"
    if result.d_prime.high < 0:
        return "worse than chance"
    if result.d_prime.low <= 0 or result.d_prime.value < _LEAST_D_PRIME:
        return "d′ is too near 0"
    if len(np.unique(said_signal[~correct])) == 1:
        return "no error with one of the answers"
    return ""


def _counts(confidence: Vector, correct: Mask) -> Matrix:
    """Right and wrong decisions (two rows) at each level of confidence that occurs."""
    if len(np.unique(confidence)) > _MOST_LEVELS:
        shares_below = (scipy.stats.rankdata(confidence) - 0.5) / len(confidence)
        confidence = np.floor(_MOST_LEVELS * shares_below)
    values, levels = np.unique(confidence, return_inverse=True)
    rows = [np.bincount(levels[side], minlength=len(values)) for side in (correct, ~correct)]
    return np.array(rows, float)


def _with_type_2(result: Sensitivity, counts: list[Matrix]) -> Sensitivity:
    if all(own.shape[1] == 1 for own in counts):
        return replace(result, why_missing="the confidence does not vary")
    d_prime = result.d_prime
    meta_d_prime, error = fit_meta_d_prime(counts, result.criterion.value / d_prime.value)
    if not error <= _LARGEST_STANDARD_ERROR:
        return replace(result, why_missing="meta-d′ is too uncertain")
    d_prime_error = (d_prime.high - d_prime.value) / _Z
    return replace(
        result,
        meta_d_prime=_around(meta_d_prime, error),
        m_ratio=_ratio(meta_d_prime, error, d_prime.value, d_prime_error),
    )


def _ratio(top: float, top_error: float, bottom: float, bottom_error: float) -> Estimate:
    """With Fieller's interval for independent estimates. That of ``bottom`` must exclude 0."""
    top_margin = top**2 - (_Z * top_error) ** 2
    bottom_margin = bottom**2 - (_Z * bottom_error) ** 2
    centre = top * bottom / bottom_margin
    half = math.sqrt(centre**2 - top_margin / bottom_margin)
    return Estimate(top / bottom, centre - half, centre + half)


def fit_meta_d_prime(counts: list[Matrix], relative_criterion: float) -> tuple[float, float]:
    """Maximise the likelihood of the confidence levels, given each trial's stimulus and answer.

    Parameters
    ----------
    counts : list of two arrays, shape (2, n_levels)
        For the other answer and then for the signal: right and wrong decisions by rising
        confidence. The answers may have different levels, and each level has a trial.
    relative_criterion : float
        The criterion divided by d′, which the fitted observer shares with the real one.

    Returns
    -------
    meta_d_prime, standard_error : float
        The error is from the Fisher information. It is huge or NaN if there is no maximum.
    """
    observed = np.hstack(counts).ravel()
    totals = [own.sum(axis=1, keepdims=True) for own in counts]
    n_first = counts[0].shape[1] - 1

    def expected(parameters: Vector) -> Vector:
        meta_d_prime = parameters[0]
        steps = np.exp(np.clip(parameters[1:], -20, 3))
        criterion = relative_criterion * meta_d_prime
        other = _level_shares(meta_d_prime, -criterion, steps[:n_first])
        signal = _level_shares(meta_d_prime, criterion, steps[n_first:])
        return np.maximum(np.hstack([totals[0] * other, totals[1] * signal]).ravel(), _TINY)

    def deviance_residuals(parameters: Vector) -> Vector:
        """Their sum of squares is least where the likelihood is greatest."""
        fitted = expected(parameters)
        deviances = 2 * scipy.special.kl_div(observed, fitted)
        return np.asarray(np.sign(observed - fitted) * np.sqrt(np.maximum(deviances, 0)))

    start = np.concatenate([[0.0], *map(_log_steps_of_guessing, counts)])
    best = scipy.optimize.least_squares(deviance_residuals, start, method="lm").x
    slopes = scipy.optimize.approx_fprime(best, expected) / np.sqrt(expected(best))[:, None]
    # What the criteria can explain as well is no information about meta-d′.
    explained = slopes[:, 1:] @ np.linalg.lstsq(slopes[:, 1:], slopes[:, 0], rcond=None)[0]
    information = np.sum((slopes[:, 0] - explained) ** 2)
    return float(best[0]), 1 / math.sqrt(max(information, _TINY))


def _level_shares(meta_d_prime: float, criterion: float, steps: Vector) -> Matrix:
    """Of one answer's right and wrong decisions. ``steps`` lie between its confidence criteria."""
    means = np.array([[meta_d_prime], [-meta_d_prime]]) / 2 - criterion
    edges = np.concatenate([[0.0], np.cumsum(steps), [np.inf]])
    log_beyond = scipy.special.log_ndtr(means - edges)
    beyond = np.exp(log_beyond - log_beyond[:, :1])
    return np.asarray(beyond[:, :-1] - beyond[:, 1:])


def _log_steps_of_guessing(counts: Matrix) -> Vector:
    """The best fit for a meta-d′ of 0."""
    shares_below = np.cumsum(counts.sum(axis=0))[:-1] / counts.sum()
    edges = scipy.special.ndtri(0.5 + shares_below / 2)
    return np.asarray(np.log(np.diff(edges, prepend=0.0)))
