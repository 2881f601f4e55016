"""What the online view shows, whether it comes from a live run or from a table."""

import time
from dataclasses import dataclass, field

from bci_desk.models.card import ModelCard
from bci_desk.online.tally import TaskTally
from bci_desk.online.trials import Outcome
from bci_desk.online.verdict import Verdict, judge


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
    _judged: tuple[int, Verdict] | None = None

    @property
    def listed(self) -> list[Outcome]:
        return list(self.outcomes.values())

    @property
    def verdict(self) -> Verdict:
        if self._judged is None or self._judged[0] != self.version:
            self._judged = self.version, judge(self.listed, self.card.classes if self.card else ())
        return self._judged[1]

    def add(self, outcome: Outcome, key: int | None = None) -> None:
        self.outcomes[outcome.number if key is None else key] = outcome
        self.version += 1

    def is_settled(self, number: int) -> bool:
        """Whether nothing more will be learnt of this trial."""
        outcome = self.outcomes.get(number)
        return outcome is not None and (outcome.prediction is None or self.answered >= number)


class Playback:
    """A stored participant's outcomes, given out at a pace that can be watched."""

    def __init__(
        self, title: str, card: ModelCard, outcomes: list[Outcome], trials_per_second: float
    ) -> None:
        self.title, self.results, self._outcomes = title, Results(card), outcomes
        self._rate, self._started = trials_per_second, time.monotonic()

    def poll(self) -> Results:
        due = min(int((time.monotonic() - self._started) * self._rate) + 1, len(self._outcomes))
        for index in range(len(self.results.outcomes), due):
            self.results.add(self._outcomes[index], index)
        return self.results
