"""All that the verdict and the Run page need of a day's trials.

Summaries add up. Worked out afresh, they would stall the window for 0.4 s a trial after four hours.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from bci_desk.online.columns import Columns
from bci_desk.online.erps import GroupSums
from bci_desk.online.trials import Evidence, Label, Outcome, online_only


@dataclass(frozen=True)
class Summary:
    n_trials: int
    n_online: int
    n_answered: int
    n_judged: int
    """Trials of which it is known whether the decision was right."""
    reasons: Counter[str]
    """Why trials were not decoded."""
    labels: Counter[Label]
    evidence: Evidence | None
    """The latest."""
    columns: Columns
    erps: GroupSums
    scalps: GroupSums

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], classes: Sequence[str] = ()) -> Self:
        return cls(
            len(outcomes),
            len(online_only(outcomes)),
            sum(o.answer is not None for o in outcomes),
            sum(o.correct is not None for o in outcomes),
            Counter(o.reason for o in outcomes if o.reason),
            Counter(o.label for o in outcomes if o.label is not None),
            next((o.evidence for o in reversed(outcomes) if o.evidence), None),
            Columns.of(outcomes, classes),
            GroupSums.of((o.erp, o.label) for o in outcomes),
            GroupSums.of((o.scalp, o.label) for o in outcomes),
        )

    def __add__(self, later: "Summary") -> "Summary":
        added = (name for name in vars(self) if name != "evidence")
        sums = {name: getattr(self, name) + getattr(later, name) for name in added}
        return Summary(**sums, evidence=later.evidence or self.evidence)
