"""What is drawn over a two-choice task's picture: the fixation cross, and feedback."""

from dataclasses import dataclass

import numpy as np

from paradigms.decision.settings import DecisionWords, FixationCross
from paradigms.stage.stage import Stage

TRACK = "#c9ced6"
# Blue against orange, with words or direction saying the same.
_GOOD, _BAD = "#58a6ff", "#f0883e"


@dataclass(frozen=True)
class Opinion:
    target: bool
    """Whether it says that the target was there."""
    confidence: float | None


def simulated_opinion(target: bool, accuracy: float, rng: np.random.Generator) -> Opinion:
    """Right on ``accuracy`` of the trials, and on average surer when right."""
    right = bool(rng.random() < accuracy)
    confidence = np.clip(rng.normal(0.8 if right else 0.5, 0.18), 0.1, 1.0)
    return Opinion(target == right, round(float(confidence), 1))


def draw_cross(stage: Stage, cross: FixationCross) -> None:
    length = stage.screen.degrees(cross.size_degrees)
    thickness = max(length / 8, 2 / stage.screen.pixels[1])
    stage.screen.box((0, 0), (length, thickness), cross.colour)
    stage.screen.box((0, 0), (thickness, length), cross.colour)


def draw_band(stage: Stage) -> None:
    stage.screen.box((0, -0.435), (stage.screen.width, 0.13), "black", 0.7)


def draw_message(stage: Stage, text: str, good: bool) -> None:
    draw_band(stage)
    stage.screen.text(text, (0, -0.435), 0.055, _GOOD if good else _BAD)


def draw_signed(stage: Stage, words: DecisionWords, signed_confidence: float) -> None:
    """A bar from the middle: far left for a sure error, far right for a sure correct answer."""
    screen, half = stage.screen, 0.4
    draw_band(stage)
    screen.box((0, -0.435), (2 * half, 0.04), TRACK)
    length = half * signed_confidence
    screen.box((length / 2, -0.435), (abs(length), 0.04), "#1f6feb" if length > 0 else "#d1600f")
    screen.box((0, -0.435), (0.004, 0.07), "white")
    screen.text(words.wrong, (-half - 0.12, -0.435), 0.034, _BAD)
    screen.text(words.correct, (half + 0.12, -0.435), 0.034, _GOOD)


def draw_opinions(
    stage: Stage, words: DecisionWords, own: Opinion, other: Opinion, prompt: str
) -> None:
    screen = stage.screen
    screen.box((0, -0.39), (screen.width, 0.22), "black", 0.75)
    for x, who, opinion in ((-0.3, words.you, own), (0.3, words.other, other)):
        screen.text(f"{who}: {words.answer(opinion.target)}", (x, -0.33), 0.04, within=(0.58, 0.08))
        if opinion.confidence is not None:
            _draw_bar(stage, (x, -0.395), 0.4, opinion.confidence)
    screen.text(prompt, (0, -0.46), 0.03, "#9cc8ff")


def _draw_bar(stage: Stage, at: tuple[float, float], width: float, share: float) -> None:
    stage.screen.box(at, (width, 0.03), TRACK)
    if share > 0:
        stage.screen.box((at[0] - width * (1 - share) / 2, at[1]), (width * share, 0.03), "#1f6feb")
