"""Whether an earlier eye calibration and difficulty fit the next run, and how to say so."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Self

from bci_desk.core.text import counted
from bci_desk.core.types import Matrix
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.protocols.schema import Protocol
from bci_desk.session.history import EarlierDifficulty, EarlierEyes, History, staircase_target
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

_LONGEST_BREAK = timedelta(hours=2)
"""After a longer one, the cap has probably been off, or its gel has dried."""


@dataclass(frozen=True)
class CarryOver:
    """Each value is None if it is not taken over. Its text then says why, if there was one."""

    eye_weights: Matrix | None = None
    eyes_text: str = ""
    difficulty: float | None = None
    difficulty_text: str = ""
    is_adjusted: bool = False
    """Whether this run's practice adjusts the difficulty."""

    def after_practice(self, difficulty: float | None) -> Self:
        if not self.is_adjusted or difficulty is None:
            return self
        text = f"The difficulty is {difficulty:.2f}, from this run's practice."
        return replace(self, difficulty_text=text)

    def added_to(self, checkpoint: Checkpoint) -> Checkpoint:
        if self.eye_weights is not None:
            checkpoint = replace(checkpoint, eye_weights=self.eye_weights)
        return replace(checkpoint, difficulty=self.difficulty)


def carry_over(
    history: History,
    protocol: Protocol | None,
    amplifier: StreamHeader,
    montage: Montage,
    resumed: Checkpoint = Checkpoint(),
) -> CarryOver:
    """What a ``resumed`` run had reached comes before any earlier run."""
    if protocol is None:
        return CarryOver()
    fields = protocol.model_dump(include={"difficulty"})
    level, text = _difficulty(history.difficulty, fields, resumed.difficulty)
    is_adjusted = staircase_target(fields) is not None
    carried = CarryOver(difficulty=level, difficulty_text=text, is_adjusted=is_adjusted)
    eyes = history.eyes
    if eyes is None or resumed.eye_weights is not None:
        return carried

    age = datetime.now().astimezone() - eyes.ended
    if why := _why_not(eyes, age, amplifier, montage):
        text = f"The eye calibration of {eyes.origin} is not taken over, because {why}."
        return replace(carried, eyes_text=text)
    minutes = counted(max(round(age.total_seconds() / 60), 1), "minute")
    text = f"The eye calibration is that of {eyes.origin}, which ended {minutes} ago."
    return replace(carried, eye_weights=eyes.calibration.weights, eyes_text=text)


def _why_not(eyes: EarlierEyes, age: timedelta, amplifier: StreamHeader, montage: Montage) -> str:
    if abs(age) > _LONGEST_BREAK:
        return "that run ended more than two hours ago"
    if eyes.calibration.problem:
        return "it was poor"
    if eyes.amplifier != amplifier.identity:
        return "it was made with another amplifier"
    if eyes.montage.with_bad(set()).channels != montage.with_bad(set()).channels:
        return "it was made with another montage"
    if eyes.is_marked_later or eyes.montage.bad_labels != montage.bad_labels:
        return "other channels were marked bad then"
    return ""


def _difficulty(
    earlier: EarlierDifficulty | None, fields: dict[str, Any], resumed: float | None
) -> tuple[float | None, str]:
    target = staircase_target(fields)
    if not fields or (target is None and earlier is None):
        return resumed, ""
    if resumed is not None:
        return resumed, f"The difficulty is {resumed:.2f}, as in the interrupted run."
    if earlier and earlier.target == target:
        text = f"The difficulty is {earlier.level:.2f}, from the practice of {earlier.origin}."
        return earlier.level, text

    text = f"The difficulty is {fields['difficulty']['start']:.2f}, the protocol's starting value."
    if earlier is None:
        return None, text
    why = "aims at another accuracy" if target else "does not adjust it in practice"
    return None, (
        f"{text} The {earlier.level:.2f} of {earlier.origin} is not taken over, because this "
        f"protocol {why}."
    )
