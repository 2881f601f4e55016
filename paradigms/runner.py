"""Carrying out the desk's orders: eye cues, and blocks with all that is shown around them."""

import contextlib
import math
from typing import Any

import numpy as np

from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.questions import Moment
from bci_desk.session.processes.task_messages import Done, Order, RunBlock, TrialBegun
from bci_desk.streams import events
from bci_desk.streams.events import Phase
from bci_desk.streams.network import clock
from paradigms import questions
from paradigms.conditions import RunConditions, Variant
from paradigms.instructions import instruct
from paradigms.prompts import Prompts
from paradigms.stage.stage import Interrupted
from paradigms.staircase import Difficulty, Staircase
from paradigms.task import Task, TrialInfo, filled

_CUE_SECONDS = 0.7
_CUE_PLACES = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}


class Runner:
    def __init__(
        self, task: Task[Any], seed: int, difficulty: float | None, design: RunDesign
    ) -> None:
        self._task = task
        self._stage = task.stage
        self._screen = task.screen
        self._protocol = task.protocol
        self._words = task.protocol.words
        self._seed = seed
        self._design = design
        self._conditions = RunConditions(task.protocol, design, seed)
        self._prompts = Prompts(task.stage, self._words)
        self._settings: Difficulty = getattr(task.protocol, "difficulty", Difficulty())
        self._difficulty = self._settings.start if difficulty is None else difficulty
        self._message = ""
        """What is said of the last block, until the next one begins."""
        self._instructed: tuple[str, ...] | None = None
        self._rest_until = self._accuracy = 0.0
        for protocol in self._conditions.protocols:
            task.prepare_for(protocol)
        self._enter(self._conditions.of_block(0))

    def serve(self) -> None:
        """Until the desk says so or is gone. Raises ``Aborted``."""
        stage = self._stage
        while True:
            self._prompts.idle(lambda: self._say(self._words.wait), lambda: bool(stage.orders))
            if (order := stage.orders.popleft()) is Order.GOODBYE:
                stage.show(lambda: self._say(self._words.goodbye), 1.5)
                return
            if not stage.focus.held:
                self._prompts.take_input()
            stage.focus.stay_in_view()
            if isinstance(order, RunBlock):
                self._block(order)
            else:
                self._eyes()
            stage.desk.send(Done(self._difficulty, self._accuracy))

    def _say(self, text: str) -> None:
        self._screen.text(f"{self._message}\n\n{text}".strip())

    def _enter(self, variant: Variant) -> None:
        self._task.protocol = variant.protocol
        self._stage.shared_details = variant.condition.details

    def _eyes(self) -> None:
        eyes, stage, screen = self._protocol.eyes, self._stage, self._screen
        self._message = ""
        self._prompts.prompt(lambda: screen.text(self._words.eyes))

        def draw(cue: str = "") -> None:
            x, y = _CUE_PLACES.get(cue, (0, 0))
            screen.dot((0.42 * screen.width * x, 0.42 * y), 0.03, "white")
            screen.text((self._words.blink if cue == "blink" else ""), (0, 0.08), 0.06)

        stage.mark(events.EYES_START)
        stage.show(draw, 1.0)
        for cue in eyes.cues * eyes.repeats:
            self._prompts.between_trials()
            with contextlib.suppress(Interrupted), stage.interruptible():
                stage.show(lambda: draw(cue), _CUE_SECONDS, events.CUE + cue)  # noqa: B023
                stage.show(draw, eyes.seconds_per_cue - _CUE_SECONDS)
        stage.mark(events.EYES_END)

    def _block(self, block: RunBlock) -> None:
        if block.rating_share is not None:
            protocol = self._protocol.with_rating_share(block.rating_share)
            self._conditions = RunConditions(protocol, self._design, self._seed)
        is_practice = block.phase is Phase.PRACTICE
        variant = self._conditions.of_block(block.number)
        if is_practice:
            self._message = ""
        self._prompts.rest(self._draw_rest, self._rest_until)
        if block.first_trial == 1 and not is_practice:
            self._ask("before", 0)
        self._enter(variant)
        self._introduce(block)

        self._stage.mark(events.BLOCK_START, block=block.number, phase=block.phase)
        answers = self._trials(block)
        self._enter(variant)
        self._accuracy = sum(answers) / max(len(answers), 1)
        self._stage.mark(
            events.BLOCK_END,
            block=block.number,
            accuracy=self._accuracy,
            difficulty=self._difficulty,
        )

        words = variant.protocol.words
        said = words.practice_over if is_practice else words.accuracy
        self._message = filled(said, accuracy=round(100 * self._accuracy))
        self._rest_until = clock() + self._protocol.trials.rest_seconds
        if not is_practice:
            self._ask("between", block.number)
        self._enter(self._conditions.of_block(0))
        if block.is_last:
            self._ask("after", block.number)

    def _trials(self, block: RunBlock) -> list[bool]:
        """Whether each answer was right. A resumed block is planned whole, as it was before."""
        task = self._task
        n_planned = block.n_done + block.n_trials
        task.seed = self._seed
        task.first_trial = block.first_trial - block.n_done
        earlier = [self._conditions.of_block(number) for number in range(1, block.number)]
        task.earlier_blocks = [variant.protocol for variant in earlier]
        task.n_repeats = earlier.count(self._conditions.of_block(block.number))
        rng = np.random.default_rng([self._seed, block.number, task.first_trial])
        task.resume()
        plan = task.plan(n_planned, block.number, rng)
        variants = self._conditions.of_trials(block.number, [task.kind_of(own) for own in plan])
        staircase = Staircase(self._settings, self._difficulty, n_planned)
        answers = []
        for index in range(block.n_done, len(plan)):
            if self._prompts.between_trials():
                task.resume()
            self._enter(variants[index])
            trial = self._trial_info(block, index, variants[index], staircase.level)
            correct = self._trial(trial, plan[index], rng, f"{index + 1} of {n_planned}")
            if correct is None:
                continue
            answers.append(correct)
            if block.phase is Phase.PRACTICE and self._settings.staircase:
                staircase.update(correct)
        self._difficulty = staircase.settled
        return answers

    def _trial_info(self, block: RunBlock, index: int, variant: Variant, level: float) -> TrialInfo:
        is_practice = block.phase is Phase.PRACTICE
        difficulty = level if is_practice else self._conditions.difficulty(variant, level)
        # Where the conditions differ in their ratings, calibration must not make them alike.
        is_compared = self._design.varies("rating.every", "rating.share") and not is_practice
        return TrialInfo(
            self._task.first_trial + index,
            block.number,
            block.phase,
            round(difficulty, 3),
            staircase_level=round(level, 3),
            rated_as_online=block.phase is Phase.ONLINE or is_compared,
        )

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
            correct = None
            self._prompts.spoilt = f" Trial {trial.number} is marked as interrupted."
            stage.mark(events.INTERRUPTED, **trial.details, text=str(why))
        stage.mark(events.TRIAL_END, **trial.details, late_frames=stage.late_frames)
        return correct

    def _draw_rest(self) -> None:
        seconds = max(math.ceil(self._rest_until - clock()), 0)
        self._say(filled(self._words.rest, seconds=seconds))

    def _introduce(self, block: RunBlock) -> None:
        """The instructions come again whenever a condition has changed them."""
        protocol = self._task.protocol
        instructions = protocol.instructions()
        if block.instruct or self._instructed not in (None, instructions):
            instruct(self._screen, self._prompts, protocol, self._task.examples(self._difficulty))
            self._message = ""
        self._instructed = instructions
        title = protocol.words.practice
        if block.phase is not Phase.PRACTICE:
            n_blocks = block.n_blocks or protocol.trials.n_blocks
            title = filled(protocol.words.block, block=block.number, blocks=n_blocks)
        self._prompts.prompt(lambda: self._say(protocol.wording(title)))

    def _ask(self, when: Moment, block: int) -> None:
        for question in self._design.questions:
            if question.when == when:
                questions.ask(self._stage, self._prompts, self._words, question, block)
