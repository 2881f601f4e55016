"""What follows a decision: the confidence slider, and feedback."""

from dataclasses import dataclass

import numpy as np

from bci_desk.streams.network import clock
from paradigms.decision.protocol import DecisionWords, Rating
from paradigms.stage.film import Film
from paradigms.stage.inputs import LEFT_CLICK, RIGHT_CLICK, WHEEL_DOWN, WHEEL_UP, Press
from paradigms.stage.stage import Stage

STEPS = {WHEEL_UP: 1, "up": 1, "right": 1, WHEEL_DOWN: -1, "down": -1, "left": -1}
CONFIRM = (LEFT_CLICK, RIGHT_CLICK, "space", "return")
_WIDTH, _BAR_Y = 0.8, -0.455
# Blue against orange, with words or direction saying the same.
_GOOD, _BAD = "#58a6ff", "#f0883e"


class Slider:
    """Where it stands is no answer until it has been moved, so a stray click cannot rate."""

    def __init__(self, settings: Rating) -> None:
        self.percent = settings.start_percent
        self.moved = False
        self._step = settings.step_percent

    def take(self, press: str) -> bool:
        """Returns whether the press confirmed a rating."""
        if press in STEPS:
            self.percent = min(max(self.percent + STEPS[press] * self._step, 0), 100)
            self.moved = True
        return press in CONFIRM and self.moved


def draw_bar(
    stage: Stage, at: tuple[float, float], width: float, share: float, colour: str
) -> None:
    stage.screen.box(at, (width, 0.03), "#c9ced6")
    if share > 0:
        stage.screen.box((at[0] - width * (1 - share) / 2, at[1]), (width * share, 0.03), colour)


def draw_slider(stage: Stage, slider: Slider, settings: Rating, words: DecisionWords) -> None:
    screen = stage.screen
    screen.box((0, -0.435), (screen.width, 0.13), "black", 0.7)
    screen.text(words.rating, (0, -0.402), 0.028)
    for side, text in ((-1, words.lowest), (1, words.highest)):
        screen.text(text, (side * (_WIDTH / 2 + 0.13), _BAR_Y), 0.026)
    draw_bar(
        stage,
        (0, _BAR_Y),
        _WIDTH,
        slider.percent / 100,
        settings.colour if slider.moved else "#7d8590",
    )
    screen.text(f"{slider.percent}%" if slider.moved else "?", (_WIDTH / 2 + 0.13, -0.402), 0.036)


def warm_up(stage: Stage, settings: Rating, words: DecisionWords) -> None:
    """Lay out every label now: doing so takes longer than a frame."""
    slider = Slider(settings)
    draw_slider(stage, slider, settings, words)
    slider.moved = True
    for slider.percent in range(0, 101, settings.step_percent):
        draw_slider(stage, slider, settings, words)
    stage.screen.clear()


def ask_rating(
    stage: Stage, film: Film, settings: Rating, words: DecisionWords
) -> tuple[int | None, Press | None]:
    """The rating in percent, None if the slider was never moved; and what confirmed it, if any."""
    slider, shown = Slider(settings), clock()
    film.overlay = lambda: draw_slider(stage, slider, settings, words)
    film.stale = True
    accept, deadline = (*STEPS, *CONFIRM), shown + settings.timeout_seconds
    while (press := film.play(deadline, accept, shown)) and not slider.take(press.name):
        film.stale = True
    film.overlay, film.stale = None, True
    return slider.percent if slider.moved else None, press


def simulate_rating(stage: Stage, settings: Rating, confidence: float, start: float) -> None:
    steps = round((100 * confidence - settings.start_percent) / settings.step_percent)
    names = [WHEEL_UP if steps > 0 else WHEEL_DOWN] * abs(steps) or [WHEEL_DOWN, WHEEL_UP]
    times = [start + 0.3 * index / len(names) for index in range(len(names))]
    for time, name in zip([*times, start + 0.5], [*names, LEFT_CLICK], strict=True):
        stage.inputs.schedule(Press(time, name))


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


def draw_message(stage: Stage, text: str, good: bool) -> None:
    stage.screen.box((0, -0.435), (stage.screen.width, 0.13), "black", 0.7)
    stage.screen.text(text, (0, -0.435), 0.055, _GOOD if good else _BAD)


def draw_signed(stage: Stage, words: DecisionWords, signed_confidence: float) -> None:
    """A bar from the middle: far left for a sure error, far right for a sure correct answer."""
    screen, half = stage.screen, 0.4
    screen.box((0, -0.435), (screen.width, 0.13), "black", 0.7)
    screen.box((0, -0.435), (2 * half, 0.04), "#c9ced6")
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
        answer = words.left_click if opinion.target else words.right_click
        screen.text(f"{who}: {answer}", (x, -0.33), 0.04)
        if opinion.confidence is not None:
            draw_bar(stage, (x, -0.395), 0.4, opinion.confidence, "#1f6feb")
    screen.text(prompt, (0, -0.46), 0.03, "#9cc8ff")
