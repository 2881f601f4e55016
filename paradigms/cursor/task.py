"""The cursor task of Schönleitner et al. (2020), open or closed loop."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from PIL import Image, ImageDraw
from pydantic import Field

from bci_desk.protocols.schema import Colour, Protocol, Seconds, Share, Span, Table, Within, Words
from bci_desk.streams import events
from bci_desk.streams.events import Phase
from bci_desk.streams.network import clock
from paradigms.stage.inputs import Press
from paradigms.task import Task, TrialInfo, balanced

DIRECTIONS = {"left": (-1, 0), "up": (0, 1), "right": (1, 0)}
_EPOCH_SECONDS = 0.85
_LONGEST_DECODING_SECONDS = 0.6
_SIMULATED_SLIPS = 0.02
_BOARD, _SQUARE, _TARGET = "#1b1e23", "#3d434d", "#58a6ff"


class Cursor(Table):
    directions: Literal["left, up and right", "left and right"] = Field(
        default="left, up and right", title="Directions"
    )
    error_rates: tuple[Share, ...] = Field(min_length=1, title="Share of wrong moves")
    """Give one or more from 0 to 1, with commas between them. The blocks take them in turn."""
    square_degrees: float = Field(gt=0, le=20, title="Size of a square")
    timeout_seconds: float = Field(ge=0.3, le=3600, title="Time to press the key")
    move_delay_seconds: Seconds = Field(title="Wait from the key to the move")
    frame_delay_seconds: float = Field(
        ge=_EPOCH_SECONDS, le=60, title="Wait from the move to the feedback"
    )
    """The feedback frame must come after the EEG epoch."""
    frame_seconds: float = Field(ge=0.05, le=60, title="Time that the feedback is shown")
    correct_colour: Colour = Field(default="#2ea043", title="Frame after a right move")
    wrong_colour: Colour = Field(default="#e5484d", title="Frame after a wrong move")

    @property
    def ways(self) -> list[str]:
        return [name for name in DIRECTIONS if name in self.directions]


class CursorWords(Words):
    example_key: str = Field(default="Press the arrow key", title="Under the first picture")
    example_right: str = Field(default="The right move", title="Under the second picture")
    example_wrong: str = Field(default="The computer's mistake", title="Under the third picture")


class ClosedLoop(Table):
    on: bool = Field(default=False, title="Undo a move after a detected error")
    threshold: Share = Field(default=0.5, title="Undo from this probability")
    """From 0 to 1. You can also change it during a run."""


class CursorProtocol(Protocol):
    classes = ("correct", "error")
    varies_by_trial = (
        *("gap", "closed_loop.on", "cursor.square_degrees", "cursor.timeout_seconds"),
        *("cursor.move_delay_seconds", "cursor.frame_delay_seconds", "cursor.frame_seconds"),
        *("cursor.correct_colour", "cursor.wrong_colour"),
    )
    varies_by_block = ("cursor.directions", "cursor.error_rates")

    gap: Span = Field(title="Time between trials")
    cursor: Cursor
    closed_loop: ClosedLoop = ClosedLoop()
    words: CursorWords = Field(title="Texts")

    def why_not_varied(self, key: str, by: Within) -> str:
        if key == "closed_loop.on" and not (self.closed_loop.on and self.trials.calibration == 0):
            return "a condition can only open a loop that is closed from the first block on"
        return super().why_not_varied(key, by)

    def undo_threshold(self) -> float | None:
        return self.closed_loop.threshold if self.closed_loop.on else None

    def trial_seconds(self) -> float:
        cursor = self.cursor
        return (
            self.gap.mean
            + 0.5
            + cursor.move_delay_seconds
            + cursor.frame_delay_seconds
            + cursor.frame_seconds
        )

    def for_demo(self, n_trials: int) -> Self:
        """Blocks are halved, so that a demo has both error rates."""
        short = super().for_demo(n_trials).changed(gap=Span(shortest=0.3, longest=0.5))
        per_block = min(self.trials.per_block, -(-n_trials // 2))
        return short.changed(trials=short.trials.changed(per_block=per_block))


@dataclass(frozen=True)
class Step:
    target: str
    swerve: int
    """0 follows the key, and a higher number chooses among the other directions."""


def plan_steps(
    n_trials: int,
    error_rate: float,
    rng: np.random.Generator,
    ways: Sequence[str] = tuple(DIRECTIONS),
) -> list[Step]:
    """The share of errors is exact, and they are spread evenly over the targets."""
    n_errors = round(error_rate * n_trials)
    targets = np.resize(rng.permutation(list(ways)), n_trials).tolist()
    swerves = balanced(range(1, len(ways)), n_errors, rng) + [0] * (n_trials - n_errors)
    return [Step(targets[index], swerves[index]) for index in rng.permutation(n_trials)]


def _picture(ways: Sequence[str], cursor: str | None) -> Image.Image:
    """The board with its target on the right. Before the move, it shows the key to press."""
    image = Image.new("RGB", (880, 620), _BOARD)
    draw = ImageDraw.Draw(image)
    for way in (None, *ways):
        dx, dy = DIRECTIONS.get(way or "", (0, 0))
        x, y = 440 + 260 * dx, 440 - 260 * dy
        draw.rectangle((x - 100, y - 100, x + 100, y + 100), _TARGET if way == "right" else _SQUARE)
        if way == cursor:
            draw.circle((x, y), 60, "white")
    if cursor is None:
        draw.rounded_rectangle((620, 110, 780, 270), 20, outline="white", width=8)
        draw.line((650, 190, 720, 190), "white", 16)
        draw.polygon(((712, 155), (756, 190), (712, 225)), "white")
    return image


class CursorTask(Task[CursorProtocol]):
    protocol_type = CursorProtocol

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Step]:
        """Each condition goes through the error rates by itself, so the two are not confounded."""
        rates = self.protocol.cursor.error_rates
        rate = rates[self.n_repeats % len(rates)]
        return plan_steps(n_trials, rate, rng, self.protocol.cursor.ways)

    def kind_of(self, planned: Step) -> tuple[Any, ...]:
        return (planned.swerve > 0, planned.target)

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        words, ways = self.protocol.words, self.protocol.cursor.ways
        return [
            (_picture(ways, None), words.example_key),
            (_picture(ways, "right"), words.example_right),
            (_picture(ways, "left"), words.example_wrong),
        ]

    def run_trial(self, trial: TrialInfo, planned: Step, rng: np.random.Generator) -> bool:
        stage, settings, target = self.stage, self.protocol.cursor, planned.target
        stage.show(self._draw, rng.uniform(self.protocol.gap.shortest, self.protocol.gap.longest))
        self._draw(target)
        onset = stage.flip(events.STIMULUS + target, **trial.details)
        self._simulate_key(trial, target, onset)
        press = stage.hold(
            lambda: self._draw(target), onset + settings.timeout_seconds, settings.ways, onset
        )
        if press is None:
            stage.mark(events.MISS, **trial.details, label=None)
            return False
        stage.mark(f"key/{press.name}", press.time, **trial.details)
        stage.hold(lambda: self._draw(target), press.time + settings.move_delay_seconds)
        names = settings.ways
        moved = names[
            (names.index(press.name) + (planned.swerve if press.name == target else 0)) % len(names)
        ]
        self._move(trial, target, moved, press.name == target, press.time - onset)
        return press.name == target

    def _move(self, trial: TrialInfo, target: str, moved: str, right_key: bool, rt: float) -> None:
        stage, settings = self.stage, self.protocol.cursor
        label = ("correct" if moved == target else "error") if right_key else None
        details = {**trial.details, "label": label, "rt": rt, "correct": right_key, "to": moved}
        self._draw(target, moved)
        apart = {} if right_key else {"left_out": "the wrong key was pressed"}
        onset = stage.flip(events.MOVE + (label or "wrong_key"), **details, **apart)
        stage.hold(lambda: self._draw(target, moved), onset + settings.frame_delay_seconds)
        detected = self._error_detected(trial, onset) if right_key else None
        undone = bool(detected)
        if undone:
            stage.show(lambda: self._draw(target), 0.3, "undo", **trial.details)
        marker = events.FRAME + ("correct" if moved == target else "wrong")
        facts = {
            **trial.details,
            "machine_error": label == "error",
            "right_key": right_key,
            "undone": undone,
            "decoded_in_time": detected is not None,
        }
        place = None if undone else moved
        stage.show(
            lambda: self._draw(target, place, moved == target),
            settings.frame_seconds,
            marker,
            **facts,
        )

    def _error_detected(self, trial: TrialInfo, onset: float) -> bool | None:
        """None in an open loop, and if the decoder has no answer in time. The move then stands."""
        if not self.protocol.closed_loop.on or trial.phase is not Phase.ONLINE:
            return None
        deadline = onset + _EPOCH_SECONDS + _LONGEST_DECODING_SECONDS
        while trial.number not in self.stage.undo and clock() < deadline:
            self.stage.wait(clock() + 0.005)
        return self.stage.undo.pop(trial.number, None)

    def _simulate_key(self, trial: TrialInfo, target: str, onset: float) -> None:
        if person := self.stage.simulated:
            rng = np.random.default_rng([person.seed, 6, trial.serial])
            slip = next(name for name in self.protocol.cursor.ways if name != target)
            key = slip if rng.random() < _SIMULATED_SLIPS else target
            self.stage.inputs.schedule(Press(onset + rng.uniform(0.35, 0.55), key))

    def _draw(
        self, target: str = "", cursor: str | None = None, correct: bool | None = None
    ) -> None:
        screen, settings = self.screen, self.protocol.cursor
        side = screen.degrees(settings.square_degrees)

        def place(direction: str | None) -> tuple[float, float]:
            x, y = DIRECTIONS.get(direction or "", (0, 0))
            return 1.3 * side * x, 1.3 * side * (y - 0.5)

        if correct is not None:
            # Thick for wrong and thin for correct, so that colour is not the only sign.
            edge = side * (0.12 if correct else 0.4)
            colour = settings.correct_colour if correct else settings.wrong_colour
            screen.box((0, 0), (4.4 * side + edge, 3.1 * side + edge), colour)
        screen.box((0, 0), (4.4 * side, 3.1 * side), _BOARD)
        for direction in (None, *settings.ways):
            screen.box(place(direction), (side, side), _TARGET if direction == target else _SQUARE)
        screen.dot(place(cursor), 0.6 * side, "white")
