"""Carrying out the desk's orders: instructions, eye cues, blocks, rests and pauses."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bci_desk.session.processes.task_messages import (
    Done,
    Order,
    PauseState,
    RunBlock,
    TaskState,
    TrialBegun,
)
from bci_desk.streams import events
from bci_desk.streams.events import Phase
from bci_desk.streams.network import clock
from paradigms.stage.inputs import LEFT_CLICK, RIGHT_CLICK, Press
from paradigms.stage.stage import PAUSE_KEYS, Aborted, Interrupted
from paradigms.staircase import Difficulty, Staircase
from paradigms.task import Task, TrialInfo, filled

_GO = (LEFT_CLICK, RIGHT_CLICK, "space", "return")
_LOOK_SECONDS = 0.1
_SIMULATED_READING_SECONDS = 1.2
_CUE_SECONDS = 0.7
_CUE_PLACES = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}
_INPUT_LOST = (
    "The task has lost the mouse and keyboard, and is waiting.{} Press Resume to give them back."
)


class Runner:
    def __init__(self, task: Task[Any], seed: int, difficulty: float | None) -> None:
        self._task, self._stage, self._screen = task, task.stage, task.screen
        self._protocol, self._words, self._seed = task.protocol, task.protocol.words, seed
        self._settings: Difficulty = getattr(task.protocol, "difficulty", Difficulty())
        self._difficulty = self._settings.start if difficulty is None else difficulty
        self._message = ""
        self._rest_until = self._accuracy = 0.0
        self._spoilt = ""
        """What to tell the experimenter of the trial that was just interrupted."""
        self._was_away = False
        """Whether the experimenter has had the keyboard since the participant last went on."""

    def serve(self) -> None:
        """Until the desk says so or is gone. Raises ``Aborted``."""
        while True:
            text = f"{self._message}\n\n{self._words.wait}".strip()
            self._idle(lambda: self._screen.text(text), lambda: bool(self._stage.orders))  # noqa: B023
            if (order := self._stage.orders.popleft()) is Order.GOODBYE:
                self._stage.show(
                    lambda: self._screen.text(f"{self._message}\n\n{self._words.goodbye}"), 1.5
                )
                return
            if not self._stage.focus.held:
                self._take_input()
            self._stage.focus.stay_in_view()
            if isinstance(order, RunBlock):
                self._block(*order)
            else:
                self._eyes()
            self._stage.desk.send(Done(self._difficulty, self._accuracy))

    def _idle(self, draw: Callable[[], None], over: Callable[[], bool]) -> None:
        while not over():
            if self._stage.desk.peer_gone:
                raise Aborted
            self._stage.show(draw, _LOOK_SECONDS)

    def _take_input(self) -> None:
        self._stage.pause_wanted = self._stage.input_lost = False
        self._stage.focus.take()

    def _prompt(self, draw: Callable[[], None]) -> None:
        """Show something until the participant goes on."""

        def prompted() -> None:
            draw()
            self._screen.text(self._words.start, (0, -0.43), 0.032, "#9cc8ff")

        shown = clock()
        self._stage.desk.send(TaskState.PROMPTING)
        while True:
            if self._pause_if_asked():
                shown = clock()
            if self._stage.simulated and clock() > shown + _SIMULATED_READING_SECONDS:
                self._stage.inputs.schedule(Press(clock(), "space"))
            prompted()
            self._stage.flip()
            # Not at once: the click that ended the last trial must not start the next block.
            if self._stage.wait(clock() + 3 * _LOOK_SECONDS, _GO, shown + 0.4):
                self._was_away = False
                self._stage.desk.send(TaskState.RUNNING)
                return

    def _between_trials(self) -> bool:
        """Returns whether it paused. If the input was away, the participant says when to go on."""
        paused = self._pause_if_asked()
        if self._was_away:
            self._prompt(lambda: self._screen.text(self._words.paused, size=0.06))
        return paused

    def _pause_if_asked(self) -> bool:
        """For the experimenter, or while the desk holds the task because of a fault."""
        stage = self._stage
        if stage.desk.peer_gone:
            raise Aborted
        if not (stage.pause_wanted or stage.held):
            return False
        stage.mark(events.PAUSE)
        wanted = None
        while stage.pause_wanted or stage.held:
            if wanted != stage.pause_wanted:
                wanted = stage.pause_wanted
                self._turn_to(experimenter=wanted)
            self._wait_in_pause()
        self._turn_to(experimenter=False)
        stage.mark(events.RESUME)
        stage.desk.send(PauseState(False, False, ""))
        return True

    def _turn_to(self, experimenter: bool) -> None:
        stage, lost = self._stage, ""
        if experimenter:
            stage.hand_over(turn_is_over=False)
            lost = _INPUT_LOST.format(self._spoilt) if stage.input_lost else ""
        elif not stage.focus.held:
            self._take_input()
        self._spoilt = ""
        stage.desk.send(PauseState(True, experimenter, lost))

    def _wait_in_pause(self) -> None:
        stage, words = self._stage, self._words
        has_keys = stage.focus.has_keyboard
        self._was_away |= not (has_keys or stage.simulated)
        if has_keys and self._screen.minimised and self._was_away:
            self._screen.restore()  # somebody has switched to this window
        self._screen.text(words.paused, size=0.06)
        self._screen.text(
            words.paused_keys if has_keys and not stage.held else words.wait, (0, -0.12), 0.032
        )
        stage.flip()
        press = stage.wait(clock() + _LOOK_SECONDS, PAUSE_KEYS)
        ends = press and press.name == "escape" and (stage.pause_wanted or stage.rehearsal)
        if stage.desk.peer_gone or ends:
            raise Aborted
        stage.pause_wanted ^= press is not None

    def _eyes(self) -> None:
        eyes, stage, screen = self._protocol.eyes, self._stage, self._screen
        self._message = ""
        self._prompt(lambda: screen.text(self._words.eyes))

        def draw(cue: str = "") -> None:
            x, y = _CUE_PLACES.get(cue, (0, 0))
            screen.dot((0.42 * screen.width * x, 0.42 * y), 0.03, "white")
            screen.text((self._words.blink if cue == "blink" else ""), (0, 0.08), 0.06)

        stage.mark(events.EYES_START)
        stage.show(draw, 1.0)
        for cue in eyes.cues * eyes.repeats:
            self._between_trials()
            with contextlib.suppress(Interrupted), stage.interruptible():
                stage.show(lambda: draw(cue), _CUE_SECONDS, events.CUE + cue)  # noqa: B023
                stage.show(draw, eyes.seconds_per_cue - _CUE_SECONDS)
        stage.mark(events.EYES_END)

    def _block(self, number: int, phase: Phase, first: int, count: int, instruct: bool) -> None:
        practice = phase == Phase.PRACTICE
        self._introduce(
            self._words.practice if practice else filled(self._words.block, block=number), instruct
        )
        rng = np.random.default_rng([self._seed, number, first])
        staircase = Staircase(self._settings, self._difficulty, count)
        self._stage.mark(events.BLOCK_START, block=number, phase=phase)
        self._task.seed, self._task.first_trial = self._seed, first
        self._task.resume()
        answers = []
        for index, planned in enumerate(self._task.plan(count, number, rng)):
            if self._between_trials():
                self._task.resume()
            trial = TrialInfo(first + index, number, phase, round(staircase.level, 3))
            correct = self._trial(trial, planned, rng, f"{index + 1} of {count}")
            if correct is None:
                continue
            answers.append(correct)
            if practice and self._settings.staircase:
                staircase.update(correct)
        self._difficulty, accuracy = staircase.settled, sum(answers) / max(len(answers), 1)
        self._stage.mark(
            events.BLOCK_END, block=number, accuracy=accuracy, difficulty=self._difficulty
        )
        self._accuracy = accuracy
        self._message = filled(self._words.accuracy, accuracy=round(100 * accuracy))
        self._rest_until = clock() + self._protocol.trials.rest_seconds

    def _trial(
        self, trial: TrialInfo, planned: Any, rng: np.random.Generator, place: str
    ) -> bool | None:
        """Whether the participant was right; None if the trial was interrupted."""
        stage = self._stage
        stage.desk.send(TrialBegun(place))
        stage.late_frames = 0
        try:
            with stage.interruptible():
                correct: bool | None = self._task.run_trial(trial, planned, rng)
        except Interrupted as why:
            correct, self._spoilt = None, f" Trial {trial.number} is marked as interrupted."
            stage.mark(events.INTERRUPTED, **trial.details, text=str(why))
        stage.mark(events.TRIAL_END, **trial.details, late_frames=stage.late_frames)
        return correct

    def _introduce(self, title: str, instruct: bool) -> None:
        def resting() -> None:
            seconds = max(math.ceil(self._rest_until - clock()), 0)
            self._screen.text(f"{self._message}\n\n{filled(self._words.rest, seconds=seconds)}")

        while clock() < self._rest_until:
            self._pause_if_asked()
            self._stage.show(resting, _LOOK_SECONDS)
        if instruct:
            examples = self._task.examples(self._difficulty)
            self._prompt(lambda: self._instructions(examples))
        self._prompt(lambda: self._screen.text(f"{self._message}\n\n{title}".strip()))

    def _instructions(self, examples: list[Any]) -> None:
        self._screen.text(self._words.instructions.strip(), (0, 0.24 if examples else 0.05), 0.034)
        step = min(0.55, self._screen.width / max(len(examples), 1))
        for index, (image, caption) in enumerate(examples):
            x, widest = step * (index - (len(examples) - 1) / 2), step - 0.05
            self._screen.picture(image, min(0.3, widest * image.height / image.width), (x, -0.14))
            self._screen.text(caption, (x, -0.335), 0.034)
