"""Counts over a task's events: answers, late frames, and how a closed loop fared."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from bci_desk.core.text import counted
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase


@dataclass
class TaskTally:
    trials: int = 0
    late_frames: int = 0
    late_trials: int = 0
    moves: int = 0
    right_moves: int = 0
    right_undone: int = 0
    wrong_undone: int = 0
    answers: int = 0
    right_answers: int = 0
    misses: int = 0
    """These three leave practice out."""

    @classmethod
    def of(cls, task_events: Iterable[Event]) -> Self:
        tally = cls()
        for event in task_events:
            tally.add(event)
        return tally

    def add(self, event: Event) -> None:
        details = event.details
        if details.get("phase", Phase.PRACTICE) != Phase.PRACTICE:
            self.misses += event.name == events.MISS
            judged = details.get("external") or event.name.startswith(
                (events.RESPONSE, events.MOVE)
            )
            if judged and "correct" in details:
                self.answers += 1
                self.right_answers += details["correct"]
        if event.name == events.TRIAL_END:
            self.trials += 1
            self.late_frames += details["late_frames"]
            self.late_trials += details["late_frames"] > 0
        elif (
            event.name.startswith(events.FRAME)
            and details["right_key"]
            and details["phase"] == Phase.ONLINE
        ):
            self.moves += 1
            self.right_moves += not details["machine_error"]
            self.right_undone += details["undone"] and not details["machine_error"]
            self.wrong_undone += details["undone"] and details["machine_error"]

    @property
    def accuracy(self) -> float | None:
        """The participant's, over the trials that were answered in time."""
        return self.right_answers / self.answers if self.answers else None

    def frames_text(self) -> str:
        if not self.late_frames:
            return "No late frames"
        late = counted(self.late_frames, "late frame")
        return f"{late}, in {self.late_trials} of {self.trials} trials"

    def correction_text(self) -> str:
        if not self.moves:
            return ""
        kept = self.right_moves - self.right_undone
        wrong = self.moves - self.right_moves
        return (
            f"Of {self.moves} moves, {self.right_moves / self.moves:.0%} reached the target "
            f"without the correction and {kept / self.moves:.0%} with it. It undid "
            f"{self.wrong_undone} of {wrong} wrong moves and {self.right_undone} of "
            f"{self.right_moves} right ones, so {(kept + self.wrong_undone) / self.moves:.0%} "
            "of its decisions were right."
        )
