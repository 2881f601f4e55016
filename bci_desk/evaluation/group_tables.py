"""Verdicts for a group, as tables."""

from collections.abc import Iterable, Mapping, Sequence

from bci_desk.evaluation.tables import Table
from bci_desk.online.group_verdict import GROUP_CLAIMS, NEEDED, GroupClaim, GroupVerdict
from bci_desk.online.verdict import CLAIM_NAMES, e_value_text

TITLE = "Verdict for the study"
NOTE = (
    "An e-value adds up the evidence of all days, in a group without its strongest person. "
    f"A claim needs {NEEDED:.0f}."
)
COLUMNS = ("method", "claim", "shown", "e_value")


def verdict_table(verdicts: Iterable[tuple[str, GroupVerdict]]) -> Table:
    """A row for each name under which something was tested. It is empty if there is none."""
    rows = [
        [name, *(_cell(verdict.get(claim)) for claim in GROUP_CLAIMS)]
        for name, verdict in verdicts
        if verdict
    ]
    return [["All people", *(CLAIM_NAMES[claim] for claim in GROUP_CLAIMS)], *rows] if rows else []


def _cell(claim: GroupClaim | None) -> str:
    if claim is None:
        return "not tested"
    return f"{_for_whom(claim)} (e-value {e_value_text(claim.log_e_value)})"


def _for_whom(claim: GroupClaim) -> str:
    if claim.n_people == 1:
        return "shown for the one person" if claim.is_shown else "not yet shown for the one person"
    if claim.is_shown:
        return f"shown for at least {claim.n_shown} of {claim.n_people} people"
    if claim.n_shown:
        return f"shown for only one of {claim.n_people} people so far"
    return f"not yet shown in {claim.n_people} people"


def method_rows(verdicts: Mapping[str, GroupVerdict]) -> list[Sequence[object]]:
    """With a header."""
    rows: list[Sequence[object]] = [COLUMNS]
    for method, verdict in verdicts.items():
        rows += claim_rows(method, verdict)
    return rows


def claim_rows(method: str, verdict: GroupVerdict) -> list[Sequence[object]]:
    """In the order of ``COLUMNS``. Where no bet was placed, the e-value is still 1."""
    untested = GroupClaim(log_e_value=0.0, n_people=0, n_shown=0)
    claims = {claim: verdict.get(claim, untested) for claim in GROUP_CLAIMS}
    return [(method, name.value, int(own.is_shown), own.e_value) for name, own in claims.items()]
