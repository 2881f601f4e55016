"""All that the verdict and the Run page need of a day's trials."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from bci_desk.online.columns import Columns
from bci_desk.online.erps import Erp, group_means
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
    erps: list[Erp]
    scalps: list[Erp]

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], classes: Sequence[str] = ()) -> Self:
        return cls(
            n_trials=len(outcomes),
            n_online=len(online_only(outcomes)),
            n_answered=sum(o.answer is not None for o in outcomes),
            n_judged=sum(o.correct is not None for o in outcomes),
            reasons=Counter(o.reason for o in outcomes if o.reason),
            labels=Counter(o.label for o in outcomes if o.label is not None),
            evidence=next((o.evidence for o in reversed(outcomes) if o.evidence), None),
            columns=Columns.of(outcomes, classes),
            erps=group_means((o.erp, o.label) for o in outcomes),
            scalps=group_means((o.scalp, o.label) for o in outcomes),
        )
