"""The evidence of many days and people, as one verdict: docs/group-verdict.md.

Each bettor carries its wealth from day to day and from person to person. So the result is again
an e-value that may be looked at after every run.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.online.trials import ALPHA, Claim, Outcome, Winnings

GROUP_CLAIMS = (Claim.PREDICTS, Claim.EEG)
NEEDED = 1 / ALPHA
_LARGEST_LOG = math.log(1e300)


@dataclass(frozen=True)
class GroupClaim:
    log_e_value: float
    """Without the person who speaks most for the claim, unless there is only one."""
    n_people: int
    """Those for whom the claim could be tested."""
    n_shown: int
    """The claim is shown to hold for at least so many of them. It does not say for whom."""

    @property
    def e_value(self) -> float:
        return math.exp(min(self.log_e_value, _LARGEST_LOG))

    @property
    def is_shown(self) -> bool:
        return self.log_e_value >= math.log(NEEDED)


GroupVerdict = dict[Claim, GroupClaim]
"""A claim that could not be tested for anybody is left out."""


def winnings_of(outcomes: Iterable[Outcome]) -> Winnings:
    return added(outcome.evidence.winnings for outcome in outcomes if outcome.evidence)


def added(parts: Iterable[Winnings]) -> Winnings:
    """The parts must not share a trial."""
    rows: dict[Claim, list[tuple[float, ...]]] = {}
    for part in parts:
        for claim, winnings in part.items():
            rows.setdefault(claim, []).append(winnings)
    return {claim: tuple(np.sum(own, axis=0).tolist()) for claim, own in rows.items()}


def group_verdict(people: Sequence[Winnings], trained_on_each_other: bool = False) -> GroupVerdict:
    """``people`` has one entry for each person, with all their days.

    If each person's model was trained on all the others, a chance likeness of two people wins
    twice: once in the bets on each. Then half of the winnings count.
    """
    share = 0.5 if trained_on_each_other else 1.0
    verdict = {}
    for claim in GROUP_CLAIMS:
        if rows := [person[claim] for person in people if claim in person]:
            verdict[claim] = _judged(share * np.array(rows))
    return verdict


def _judged(winnings: Matrix) -> GroupClaim:
    """``winnings`` has the shape (n_people, n_bettors)."""
    n_people = len(winnings)
    log_e_values = _without_the_strongest(winnings)
    return GroupClaim(
        log_e_value=float(log_e_values[1 if n_people > 1 else 0]),
        n_people=n_people,
        n_shown=int(np.sum(log_e_values >= math.log(NEEDED))),
    )


def _without_the_strongest(winnings: Matrix) -> Vector:
    """Element k is the log e-value against "the claim holds for k people at most".

    Whoever those k are, the others have won at least what is left without the k largest wins.
    """
    n_bettors = winnings.shape[1]
    largest_first = np.sort(np.maximum(winnings, 0), axis=0)[::-1]
    taken_out = largest_first.cumsum(axis=0) - largest_first
    left = winnings.sum(axis=0) - taken_out
    return np.asarray(np.logaddexp.reduce(left, axis=1) - math.log(n_bettors))
