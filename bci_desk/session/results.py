"""What the online view shows, whether it comes from a live run or from a table."""

from dataclasses import dataclass, field

from bci_desk.models.card import ModelCard
from bci_desk.online.tally import TaskTally
from bci_desk.online.trials import Outcome


@dataclass
class Results:
    card: ModelCard | None = None
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    """In time order."""
    version: int = 0
    """It grows with every change, so that a view knows when to redraw."""
    answered: int = 0
    """The last trial whose answer, or lack of one, is known."""
    tally: TaskTally = field(default_factory=TaskTally)

    @property
    def listed(self) -> list[Outcome]:
        return list(self.outcomes.values())

    def add(self, outcome: Outcome, key: int | None = None) -> None:
        self.outcomes[outcome.number if key is None else key] = outcome
        self.version += 1

    def is_settled(self, number: int) -> bool:
        """Whether nothing more will be learnt of this trial."""
        outcome = self.outcomes.get(number)
        return outcome is not None and (outcome.prediction is None or self.answered >= number)
