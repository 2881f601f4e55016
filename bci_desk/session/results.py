"""What the online view shows, whether it comes from a live run or from a table."""

import time
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from bci_desk.features.eyes import EyeCalibration
from bci_desk.models.card import ModelCard
from bci_desk.online.few_ratings import FEW_SHARE, are_few, as_denied
from bci_desk.online.messages import Answered, Gain, Predicted
from bci_desk.online.summary import Summary
from bci_desk.online.tally import TaskTally
from bci_desk.online.trials import Outcome
from bci_desk.online.verdict import Verdict, verdict_of
from bci_desk.streams.events import Event

_OPEN_TRIALS = 2


class _Judged(NamedTuple):
    version: int
    summary: Summary
    verdict: Verdict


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
    eyes: EyeCalibration | None = None
    gain: float | None = None
    marks: list[Event] = field(default_factory=list)
    """Task events that the traces have not shown yet."""
    _rating_share: float | None = None
    _heard: set[tuple[str, float]] = field(default_factory=set)
    _judged: _Judged | None = None
    _earlier: dict[bool, Summary] = field(default_factory=dict)
    """Of all the trials but the latest few, which may still change; by whether it is denied."""

    @property
    def listed(self) -> list[Outcome]:
        return list(self.outcomes.values())

    @property
    def summary(self) -> Summary:
        return self._current().summary

    @property
    def verdict(self) -> Verdict:
        return self._current().verdict

    def expect_share(self, share: float) -> None:
        """So many of the online trials will be rated. Without this, their own ratings tell."""
        self._rating_share = share
        self.version += 1

    def latest(self, n: int) -> list[Outcome]:
        return list(islice(reversed(self.outcomes.values()), n))[::-1]

    def has_heard(self, event: Event) -> bool:
        return (event.name, event.time) in self._heard

    def take(self, update: Event | EyeCalibration | Predicted | Answered | Gain) -> None:
        """A decoder that catches up tells again what an earlier one has told."""
        match update:
            case Event() if not self.has_heard(update):
                self._heard.add((update.name, update.time))
                self.tally.add(update)
                if "external" not in update.details:  # the traces have the marker itself
                    self.marks.append(update)
            case EyeCalibration():
                self.eyes = update
            case Predicted() if update.outcome.number > self.answered:
                self.add(update.outcome)
            case Answered():
                self.add(update.outcome)
                self.answered = max(self.answered, update.outcome.number)
            case Gain():
                self.gain = update.share

    def add(self, outcome: Outcome, key: int | None = None) -> None:
        key = outcome.number if key is None else key
        if key in self.outcomes and key not in islice(reversed(self.outcomes), _OPEN_TRIALS):
            self._earlier.clear()
        self.outcomes[key] = outcome
        self.version += 1

    def _current(self) -> _Judged:
        if self._judged is None or self._judged.version != self.version:
            summary = self._summary(is_denied=False)
            judged = self._summary(is_denied=True) if self._has_few_ratings(summary) else summary
            self._judged = _Judged(self.version, summary, verdict_of(judged))
        return self._judged

    def _has_few_ratings(self, summary: Summary) -> bool:
        if self._rating_share is None:
            return are_few(int(summary.columns.online.sum()), summary.n_online)
        return self._rating_share < FEW_SHARE

    def _summary(self, is_denied: bool) -> Summary:
        classes = self.card.classes if self.card else ()
        earlier = self._earlier.get(is_denied)
        if earlier is None or earlier.columns.classes != classes:
            earlier = Summary.of([], classes)
        new = self.latest(len(self.outcomes) - earlier.n_trials)
        if is_denied:
            new = [*map(as_denied, new)]
        earlier += Summary.of(new[:-_OPEN_TRIALS], classes)
        self._earlier[is_denied] = earlier
        return earlier + Summary.of(new[-_OPEN_TRIALS:], classes)

    def is_settled(self, number: int) -> bool:
        """Whether nothing more will be learnt of this trial."""
        outcome = self.outcomes.get(number)
        return outcome is not None and (outcome.prediction is None or self.answered >= number)


class Playback:
    """A stored participant's outcomes, given out at a pace that can be watched."""

    def __init__(
        self, title: str, card: ModelCard, outcomes: list[Outcome], trials_per_second: float
    ) -> None:
        self.title = title
        self.results = Results(card)
        self._outcomes = outcomes
        self._rate = trials_per_second
        self._started = time.monotonic()

    def poll(self) -> Results:
        due = min(int((time.monotonic() - self._started) * self._rate) + 1, len(self._outcomes))
        for index in range(len(self.results.outcomes), due):
            self.results.add(self._outcomes[index], index)
        return self.results
