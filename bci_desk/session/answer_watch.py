"""Noticing early that a participant has not understood the task, or has given up on it.

A rule looks at the latest trials, however many, up to ``_LOOK_BACK``. It warns of what a usual
participant would do less often than ``_RARE``.
"""

import functools
import math
from collections import deque
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from bci_desk.online.trials import FEWEST_TRIALS, Outcome
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase

_LOOK_BACK = 64
_RARE = 1e-4
_USUAL_ERROR_RATE = 0.25
_USUAL_MISS_RATE = 0.1
_SAME_FROM_THE_START = 10
_SAME_IN_A_ROW = 20
_WRONG_AMONG_THE_SAME = 0.3
"""Where one answer is nearly always the right one, giving it every time is no fault."""
_KEY = "key/"


class _Answer(NamedTuple):
    choice: str
    correct: bool


class AnswerWatch:
    """``warning`` is empty while all is well. Practice and the main trials are judged apart."""

    def __init__(self, done: Iterable[Outcome] = ()) -> None:
        self.warning = ""
        self._answers: deque[_Answer] = deque(maxlen=_LOOK_BACK)
        self._misses: deque[bool] = deque(maxlen=_LOOK_BACK)
        """For each trial. Both have the newest first."""
        self._phase = Phase.ONLINE
        self._key = ""
        self._told: dict[str, int] = {}
        """By rule, the trial at which it last held."""
        self._n_trials = 0
        for outcome in done:
            if outcome.correct is not None:
                self._take(_Answer(outcome.choice, outcome.correct))
        self._judge(is_step_over=False)

    def add(self, event: Event) -> str:
        """Returns the warning if it is news."""
        details = event.details
        if event.name == events.BLOCK_START:
            self._begin_block(Phase(details["phase"]))
        elif event.name.startswith(_KEY):
            self._key = event.name
        elif event.name == events.MISS:
            self._take(None)
            return self._judge(is_step_over=False)
        elif event.name.startswith((events.RESPONSE, events.MOVE)) and "correct" in details:
            choice = event.name.partition(events.RESPONSE)[2] or self._key
            self._take(_Answer(choice, details["correct"]))
            return self._judge(is_step_over=False)
        elif event.name == events.BLOCK_END:
            return self._judge(is_step_over=self._phase is not Phase.ONLINE)
        return ""

    def _begin_block(self, phase: Phase) -> None:
        if Phase.PRACTICE in (phase, self._phase):  # the task may have been explained again
            self._answers.clear()
            self._misses.clear()
            self._told.clear()
            self.warning = ""
        self._phase = phase

    def _take(self, answer: _Answer | None) -> None:
        self._n_trials += 1
        self._misses.appendleft(answer is None)
        if answer is not None:
            self._answers.appendleft(answer)

    def _judge(self, is_step_over: bool) -> str:
        """The first rule that holds is shown, as one button only also explains wrong answers."""
        warnings = {
            "button": self._one_button(),
            "accuracy": self._too_many_errors(is_step_over),
            "misses": self._too_many_misses(),
        }
        holding = [rule for rule, warning in warnings.items() if warning]
        self.warning = warnings[holding[0]] if holding else ""
        if not holding:
            return ""
        is_news = self._n_trials - self._told.get(holding[0], -math.inf) > _LOOK_BACK
        self._told |= dict.fromkeys(holding, self._n_trials)
        return self.warning if is_news else ""

    def _one_button(self) -> str:
        answers = self._answers
        n_needed = _SAME_IN_A_ROW if len(answers) > _SAME_IN_A_ROW else _SAME_FROM_THE_START
        latest = list(islice(answers, _SAME_IN_A_ROW))
        choices = {answer.choice for answer in latest}
        if len(latest) < n_needed or len(choices) > 1 or choices == {""}:
            return ""
        if sum(not answer.correct for answer in latest) < _WRONG_AMONG_THE_SAME * len(latest):
            return ""
        return (
            f"The last {len(latest)} answers were all the same. Check that the other button "
            "works, and that the participant knows when to press it."
        )

    def _too_many_errors(self, is_step_over: bool) -> str:
        """After practice or calibration, it is enough that half of all the answers were wrong."""
        errors = [not answer.correct for answer in self._answers]
        n_answers = _longest_with_too_many(errors, _USUAL_ERROR_RATE, least_share=0.5)
        if is_step_over and len(errors) >= FEWEST_TRIALS and 2 * sum(errors) >= len(errors):
            n_answers = len(errors)
        if not n_answers:
            return ""
        n_right = n_answers - sum(errors[:n_answers])
        return (
            f"The participant is at or below chance, with {n_right} of the last {n_answers} "
            "answers right. Check that they know the task, and which button means what."
        )

    def _too_many_misses(self) -> str:
        misses = list(self._misses)
        n_trials = _longest_with_too_many(misses, _USUAL_MISS_RATE)
        if not n_trials:
            return ""
        return (
            f"The participant missed {sum(misses[:n_trials])} of the last {n_trials} trials. "
            "Check that they are awake, and that the buttons work."
        )


def _longest_with_too_many(faults: list[bool], usual_rate: float, least_share: float = 0.0) -> int:
    """The length of the longest beginning of ``faults`` that has too many; 0 if none has."""
    longest = 0
    n_faults = 0
    for n_trials, is_fault in enumerate(faults, 1):
        n_faults += is_fault
        is_rare = _chance_of_at_least(n_faults, n_trials, usual_rate) < _RARE
        if is_rare and n_faults >= least_share * n_trials:
            longest = n_trials
    return longest


@functools.cache
def _chance_of_at_least(count: int, n_trials: int, rate: float) -> float:
    """The binomial tail, without SciPy, which the window may not have loaded yet."""
    counts = range(count, n_trials + 1)
    return sum(math.comb(n_trials, k) * rate**k * (1 - rate) ** (n_trials - k) for k in counts)
