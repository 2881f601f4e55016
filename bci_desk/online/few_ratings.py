"""Which runs have few ratings, and how the verdict takes their trials: docs/fewer-ratings.md."""

from collections.abc import Sequence
from dataclasses import replace

from bci_desk.online.trials import FEWEST_TRIALS, Claim, Evidence, LabelledTrial, Outcome
from bci_desk.streams.events import Phase

FEW_SHARE = 0.3
"""A run has few ratings if less than this share of its online trials is rated."""


def are_few(n_rated: int, n_online: int) -> bool:
    return n_online >= FEWEST_TRIALS and n_rated < FEW_SHARE * n_online


def has_few_ratings(trials: Sequence[LabelledTrial]) -> bool:
    online = [trial for trial in trials if trial.phase is Phase.ONLINE]
    return are_few(sum(trial.label is not None for trial in online), len(online))


def as_judged(outcomes: Sequence[Outcome]) -> Sequence[Outcome]:
    """The outcomes of a whole run, for its verdict."""
    return [*map(as_denied, outcomes)] if has_few_ratings(outcomes) else outcomes


def as_denied(outcome: Outcome) -> Outcome:
    """With the prediction and the evidence of the decoder that lacked the recent ratings."""
    evidence = outcome.evidence
    if evidence is None or evidence.denied is None or outcome.prediction is None:
        return outcome
    prediction = replace(outcome.prediction, value=evidence.denied.rating)
    return replace(outcome, prediction=prediction, evidence=denied_evidence(evidence))


def denied_evidence(evidence: Evidence) -> Evidence:
    denied = evidence.denied
    if denied is None:
        return evidence
    shown = evidence.shown - {Claim.PREDICTS}
    return evidence._replace(
        log_e_values=evidence.log_e_values | {Claim.PREDICTS: denied.log_e_value},
        shown=shown | {Claim.PREDICTS} if denied.is_shown else shown,
        winnings=evidence.winnings | {Claim.PREDICTS: denied.winnings},
        is_denied=True,
    )
