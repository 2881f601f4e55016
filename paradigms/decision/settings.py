"""The tables that every two-choice protocol has."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bci_desk.protocols.schema import Colour, MarkerName, Seconds, Share, Table, Words
from paradigms.decision.buttons import ARROWS, CLICKS, Button
from paradigms.stage.inputs import LEFT_CLICK
from paradigms.task import filled


class Response(Table):
    timeout_seconds: Seconds = Field(title="Time to answer")
    """It counts from the stimulus's onset. With 0, the task waits for the answer."""
    target_button: Button = Field(default="left click", title="Button for a target")
    other_button: Button = Field(default="right click", title="Button for no target")
    target_marker: MarkerName = Field(title="Marker for a target")
    """It names the answer, whichever button gives it."""
    other_marker: MarkerName = Field(title="Marker for no target")

    def button(self, target: bool) -> str:
        return self.target_button if target else self.other_button

    def marker(self, target: bool) -> str:
        return self.target_marker if target else self.other_marker

    @property
    def has_mouse(self) -> bool:
        return self.target_button in CLICKS or self.other_button in CLICKS

    # A lab's own paradigm may know the markers by their names in format 2.
    @property
    def left_click(self) -> str:
        return self.target_marker

    @property
    def right_click(self) -> str:
        return self.other_marker


class Rating(Table):
    every: int = Field(default=1, ge=0, le=1000, title="Ask after one trial in")
    """This holds online. With 0, no online trial is rated. Calibration trials always are."""
    share: Share = Field(default=1.0, title="Ask after a random share")
    """From 0 to 1. It is drawn for each online trial, so the participant cannot foresee it."""
    delay_seconds: Seconds = Field(default=0.0, title="Wait before the slider")
    """With 0.5 s, the hand moves after the EEG epoch. It can still prepare the movement in it."""
    timeout_seconds: float = Field(default=6.0, ge=1, le=3600, title="Time to rate")
    step_percent: Literal[1, 2, 5, 10, 20, 25, 50] = Field(default=10, title="Step of the slider")
    start_percent: int = Field(default=50, ge=0, le=100, title="Starting point of the slider")
    random_start: bool = Field(default=False, title="Start at a random point")
    random_direction: bool = Field(default=False, title="Swap its ends at random")
    """With these two, the hand cannot prepare its movement before the slider appears."""
    ticks: bool = Field(default=True, title="Show ticks")
    colour: Colour = Field(default="#1f6feb", title="Colour of the slider")

    @model_validator(mode="after")
    def _starts_on_a_step(self) -> Self:
        if self.start_percent % self.step_percent:
            raise ValueError("start_percent must be a multiple of step_percent")
        return self

    @model_validator(mode="after")
    def _has_one_schedule(self) -> Self:
        if self.every > 1 and self.share < 1:
            raise ValueError("for a random share of the trials, ask after one trial in 1")
        return self

    @property
    def online_share(self) -> float:
        return self.share / self.every if self.every else 0.0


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


class FixationCross(Table):
    on: bool = Field(default=False, title="Show a cross")
    """It stays in the middle from the end of one trial to the next stimulus."""
    size_degrees: float = Field(default=0.6, gt=0, le=10, title="Size of the cross")
    colour: Colour = Field(default="#ffffff", title="Colour of the cross")


class Targets(Table):
    share: Share = Field(default=0.5, title="Share of trials with a target")
    """From 0 to 1. It holds in every block."""


class DecisionWords(Words):
    instructions: str = Field(title="Instructions")
    """A line of --- begins a new page. {target_button} and {other_button} name the buttons."""
    target_answer: str = Field(title="Answer for a target")
    other_answer: str = Field(title="Answer for no target")
    example: str = Field(default="{answer}: {button}", title="Under an example")
    left_button: str = Field(default="left click", title="Name of the left button")
    right_button: str = Field(default="right click", title="Name of the right button")
    key: str = Field(default="key {key}", title="Name of a key")
    rating: str = Field(default="How sure are you? Scroll, then click.", title="Above the slider")
    rating_by_keys: str = Field(
        default="How sure are you? Arrow keys, then space bar.",
        title="Above the slider, with keys",
    )
    unmoved: str = Field(
        default="Move the slider first. You can move it back.", title="If it was not moved"
    )
    lowest: str = Field(default="I was wrong", title="At 0% of the slider")
    highest: str = Field(default="Completely sure", title="At 100% of the slider")
    you: str = Field(default="You", title="Beside the participant's answer")
    other: str = Field(default="Expert", title="Beside the second opinion")
    final: str = Field(default="Give your final answer.", title="Before the final answer")

    def answer(self, target: bool) -> str:
        return self.target_answer if target else self.other_answer

    def name_of(self, button: str) -> str:
        if button in CLICKS:
            return self.left_button if button == LEFT_CLICK else self.right_button
        return filled(self.key, key=ARROWS.get(button, button.upper()))

    # A lab's own paradigm may know the answers by their names in format 2.
    @property
    def left_click(self) -> str:
        return self.target_answer

    @property
    def right_click(self) -> str:
        return self.other_answer
