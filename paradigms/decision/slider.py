"""The confidence slider."""

from typing import Any

import numpy as np

from bci_desk.streams import events
from bci_desk.streams.network import clock
from paradigms.decision.overlays import TRACK, draw_band
from paradigms.decision.protocol import DecisionProtocol
from paradigms.decision.settings import Rating
from paradigms.stage.film import Film
from paradigms.stage.inputs import CONFIRM, LEFT_CLICK, WHEEL_DOWN, WHEEL_UP, Press
from paradigms.stage.stage import Stage

STEPS = {WHEEL_UP: 1, "up": 1, "right": 1, WHEEL_DOWN: -1, "down": -1, "left": -1}
"""To the right."""
_WIDTH = 0.8
_BAR_Y = -0.455
_TEXT_Y = -0.402
_LABEL_X = _WIDTH / 2 + 0.135
_UNMOVED = "#7d8590"
_HINT = "#ffd479"


class Slider:
    """Where it stands is no answer until it has been moved, so a stray click cannot rate."""

    def __init__(self, settings: Rating, rng: np.random.Generator) -> None:
        self._step = settings.step_percent
        drawn = self._step * int(rng.integers(100 // self._step + 1))
        self.percent = drawn if settings.random_start else settings.start_percent
        self.direction = -1 if settings.random_direction and rng.random() < 0.5 else 1
        """1 if 100% lies at the right."""
        self.moved = False
        self.was_refused = False
        """Whether the last press tried to confirm it unmoved."""

    @property
    def details(self) -> dict[str, Any]:
        """For its onset's marker."""
        return {"start": self.percent / 100, "reversed": self.direction < 0}

    def take(self, press: str) -> bool:
        """Returns whether the press confirmed a rating."""
        if press in STEPS:
            change = STEPS[press] * self.direction * self._step
            self.percent = min(max(self.percent + change, 0), 100)
            self.moved = True
        self.was_refused = not self.moved
        return press in CONFIRM and self.moved

    def presses_for(self, confidence: float) -> list[str]:
        """What a simulated participant presses."""
        steps = self.direction * round((100 * confidence - self.percent) / self._step)
        there_and_back = (
            [WHEEL_DOWN, WHEEL_UP] if self.x_of(self.percent) > 0 else [WHEEL_UP, WHEEL_DOWN]
        )
        return [WHEEL_UP if steps > 0 else WHEEL_DOWN] * abs(steps) or there_and_back

    def x_of(self, percent: float) -> float:
        return self.direction * _WIDTH * (percent / 100 - 0.5)


def draw_slider(stage: Stage, slider: Slider, protocol: DecisionProtocol) -> None:
    screen = stage.screen
    words = protocol.words
    draw_band(stage)
    question = words.rating if protocol.response.has_mouse else words.rating_by_keys
    text, colour = (words.unmoved, _HINT) if slider.was_refused else (question, "white")
    screen.text(text, (0, _TEXT_Y), 0.028, colour, within=(_WIDTH + 0.1, 0.05))
    for side, label in ((-1, words.lowest), (1, words.highest)):
        at = (side * slider.direction * _LABEL_X, _BAR_Y)
        screen.text(label, at, 0.026, within=(0.24, 0.065))
    screen.text(f"{slider.percent}%" if slider.moved else "?", (_LABEL_X, _TEXT_Y), 0.036)
    _draw_scale(stage, slider, protocol.rating)


def _draw_scale(stage: Stage, slider: Slider, settings: Rating) -> None:
    screen = stage.screen
    zero = slider.x_of(0)
    x = slider.x_of(slider.percent)
    screen.box((0, _BAR_Y), (_WIDTH, 0.03), TRACK)
    if slider.percent:
        colour = settings.colour if slider.moved else _UNMOVED
        screen.box(((zero + x) / 2, _BAR_Y), (abs(x - zero), 0.03), colour)
    if settings.ticks:
        screen.ticks((0, _BAR_Y - 0.024), (_WIDTH, 0.014), 100 // max(settings.step_percent, 10))
        screen.box((x, _BAR_Y), (0.008, 0.046), "white")


def warm_up(stage: Stage, protocol: DecisionProtocol) -> None:
    """Lay out every label now: doing so takes longer than a frame."""
    slider = Slider(protocol.rating, np.random.default_rng(0))
    for slider.direction in (-1, 1) if protocol.rating.random_direction else (1,):
        for slider.was_refused in (True, False):
            draw_slider(stage, slider, protocol)
    slider.moved = True
    for slider.percent in range(0, 101, protocol.rating.step_percent):
        draw_slider(stage, slider, protocol)
    stage.screen.clear()


def ask_rating(
    stage: Stage, film: Film, slider: Slider, protocol: DecisionProtocol, details: dict[str, Any]
) -> Press | None:
    """What confirmed the rating; None if the time ran out. ``details`` are the trial's."""
    shown = clock()
    film.overlay = lambda: draw_slider(stage, slider, protocol)
    film.redraw(events.SLIDER, **details, **slider.details)
    deadline = shown + protocol.rating.timeout_seconds
    while (press := film.play(deadline, (*STEPS, *CONFIRM), shown)) and not slider.take(press.name):
        film.stale = True
    film.cover(None)
    return press


def simulate_rating(stage: Stage, slider: Slider, confidence: float, start: float) -> None:
    names = slider.presses_for(confidence)
    for index, name in enumerate(names):
        stage.inputs.schedule(Press(start + 0.3 * index / len(names), name))
    stage.inputs.schedule(Press(start + 0.5, LEFT_CLICK))
