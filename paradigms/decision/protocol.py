"""The tables that every two-choice protocol has."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bci_desk.protocols.schema import Protocol, Seconds, Share, Span, Table, Words
from paradigms.staircase import Difficulty

_NAME = r"^[A-Za-z0-9_]{1,24}$"
_USUAL_RT = 1.1
_USUAL_RATING_SECONDS = 1.3


class Response(Table):
    timeout_seconds: Seconds
    """From the stimulus's onset; 0 waits for ever."""
    left_click: str = Field(pattern=_NAME)
    """The answer that the target was there, as it goes into the marker."""
    right_click: str = Field(pattern=_NAME)


class Rating(Table):
    every: int = Field(default=1, ge=0, le=1000)
    """Online, every K-th trial is rated; 0 for none. Calibration trials always are."""
    delay_seconds: Seconds = 0.0
    """Before the slider appears. 0.5 keeps scrolling out of the epoch."""
    timeout_seconds: float = Field(default=6.0, ge=1, le=3600)
    step_percent: Literal[1, 2, 5, 10, 20, 25, 50] = 10
    start_percent: int = Field(default=50, ge=0, le=100)
    colour: str = Field(default="#1f6feb", pattern=r"^#[0-9a-fA-F]{6}$")

    @model_validator(mode="after")
    def _starts_on_a_step(self) -> Self:
        if self.start_percent % self.step_percent:
            raise ValueError("start_percent must be a multiple of step_percent")
        return self


class Feedback(Table):
    kind: Literal["none", "correctness", "signed", "second opinion"] = "none"
    """After each main trial. Practice always tells correctness."""
    seconds: float = Field(default=1.0, ge=0.1, le=60)
    change_of_mind: bool = False
    """Whether the participant answers again after the second opinion."""
    opinion_accuracy: Share = 0.85
    """Of the simulated second opinion, where the trial brings no recorded one."""

    @model_validator(mode="after")
    def _has_something_to_reconsider(self) -> Self:
        if self.change_of_mind and self.kind != "second opinion":
            raise ValueError('change_of_mind needs kind = "second opinion"')
        return self


class DecisionWords(Words):
    left_click: str
    """The name of the answer that a left click gives."""
    right_click: str
    example: str = "{answer}: {button}"
    left_button: str = "left click"
    right_button: str = "right click"
    rating: str = "How sure are you? Scroll, then click."
    you: str = "You"
    other: str = "Expert"
    final: str = "Click your final answer."


class DecisionProtocol(Protocol):
    """The settings of a two-choice task. A subclass may add more fields of type ``Table``."""

    gap: Span
    """From the end of one trial to the next stimulus."""
    response: Response
    rating: Rating = Rating()
    feedback: Feedback = Feedback()
    difficulty: Difficulty = Difficulty()
    words: DecisionWords

    def rates(self, trial: int, online: bool) -> bool:
        every = self.rating.every
        return (
            every > 0 and trial % every == 0 if online else bool(every or self.trials.calibration)
        )

    def trial_seconds(self) -> float:
        rating = (self.rating.delay_seconds + _USUAL_RATING_SECONDS) / (self.rating.every or 1e9)
        feedback = self.feedback.seconds if self.feedback.kind != "none" else 0
        return self.gap.mean + _USUAL_RT + rating + feedback

    def for_demo(self, n_trials: int) -> Self:
        gap = Span(shortest=0.5, longest=0.8)
        feedback = self.feedback.changed(seconds=min(self.feedback.seconds, 0.7))
        return super().for_demo(n_trials).changed(gap=gap, feedback=feedback)
