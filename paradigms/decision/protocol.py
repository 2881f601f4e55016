"""The tables that every two-choice protocol has."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bci_desk.protocols.schema import (
    Colour,
    MarkerName,
    Protocol,
    Seconds,
    Share,
    Span,
    Table,
    Words,
)
from paradigms.staircase import Difficulty

_USUAL_RT = 1.1
_USUAL_RATING_SECONDS = 1.3


class Response(Table):
    timeout_seconds: Seconds = Field(title="Time to answer")
    """It counts from the stimulus's onset. With 0, the task waits for the answer."""
    left_click: MarkerName = Field(title="Marker of a left click")
    """A left click says that the target was there."""
    right_click: MarkerName = Field(title="Marker of a right click")


class Rating(Table):
    every: int = Field(default=1, ge=0, le=1000, title="Ask after one trial in")
    """This holds online. With 0, no online trial is rated. Calibration trials always are."""
    delay_seconds: Seconds = Field(default=0.0, title="Wait before the slider")
    """A wait of 0.5 s keeps the hand movement out of the EEG epoch."""
    timeout_seconds: float = Field(default=6.0, ge=1, le=3600, title="Time to rate")
    step_percent: Literal[1, 2, 5, 10, 20, 25, 50] = Field(default=10, title="Step of the slider")
    start_percent: int = Field(default=50, ge=0, le=100, title="Starting point of the slider")
    colour: Colour = Field(default="#1f6feb", title="Colour of the slider")

    @model_validator(mode="after")
    def _starts_on_a_step(self) -> Self:
        if self.start_percent % self.step_percent:
            raise ValueError("start_percent must be a multiple of step_percent")
        return self


class Feedback(Table):
    kind: Literal["none", "correctness", "signed", "second opinion"] = Field(
        default="none", title="Feedback after each trial"
    )
    """The kind "signed" is a bar of the confidence. Practice always says if an answer was right."""
    seconds: float = Field(default=1.0, ge=0.1, le=60, title="Time that it is shown")
    change_of_mind: bool = Field(default=False, title="Answer again after the second opinion")
    opinion_accuracy: Share = Field(default=0.85, title="Accuracy of a simulated opinion")
    """From 0 to 1. It is used where the trial has no recorded opinion."""

    @model_validator(mode="after")
    def _has_something_to_reconsider(self) -> Self:
        if self.change_of_mind and self.kind != "second opinion":
            raise ValueError('change_of_mind needs kind = "second opinion"')
        return self


class DecisionWords(Words):
    left_click: str = Field(title="Answer of a left click")
    right_click: str = Field(title="Answer of a right click")
    example: str = Field(default="{answer}: {button}", title="Under an example")
    left_button: str = Field(default="left click", title="Name of the left button")
    right_button: str = Field(default="right click", title="Name of the right button")
    rating: str = Field(default="How sure are you? Scroll, then click.", title="Above the slider")
    lowest: str = Field(default="I was wrong", title="At 0% of the slider")
    highest: str = Field(default="Completely sure", title="At 100% of the slider")
    you: str = Field(default="You", title="Beside the participant's answer")
    other: str = Field(default="Expert", title="Beside the second opinion")
    final: str = Field(default="Click your final answer.", title="Before the final answer")


class DecisionProtocol(Protocol):
    """The settings of a two-choice task. A subclass may add more fields of type ``Table``."""

    gap: Span = Field(title="Time between trials")
    """From the end of one trial to the next stimulus."""
    response: Response
    rating: Rating = Field(default=Rating(), title="Confidence rating")
    feedback: Feedback = Feedback()
    difficulty: Difficulty = Difficulty()
    words: DecisionWords = Field(title="Texts")

    def rates(self, trial: int, online: bool) -> bool:
        every = self.rating.every
        return (
            every > 0 and trial % every == 0 if online else bool(every or self.trials.calibration)
        )

    def buttons(self) -> dict[str, str]:
        return {self.response.left_click: "left click", self.response.right_click: "right click"}

    def trial_seconds(self) -> float:
        rating = (self.rating.delay_seconds + _USUAL_RATING_SECONDS) / (self.rating.every or 1e9)
        feedback = self.feedback.seconds if self.feedback.kind != "none" else 0
        return self.gap.mean + _USUAL_RT + rating + feedback

    def for_demo(self, n_trials: int) -> Self:
        gap = Span(shortest=0.5, longest=0.8)
        feedback = self.feedback.changed(seconds=min(self.feedback.seconds, 0.7))
        return super().for_demo(n_trials).changed(gap=gap, feedback=feedback)
