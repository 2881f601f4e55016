"""A two-choice trial: gap, stimulus, click, rating, feedback."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
from PIL import Image

from bci_desk.protocols.schema import Protocol
from bci_desk.streams import events
from bci_desk.streams.events import Phase
from bci_desk.streams.network import clock
from paradigms.decision import overlays
from paradigms.decision.overlays import Opinion
from paradigms.decision.protocol import DecisionProtocol
from paradigms.stage.film import Film
from paradigms.stage.inputs import LEFT_CLICK, RIGHT_CLICK, Press
from paradigms.stage.stage import Stage
from paradigms.task import Task, TrialInfo, filled

P = TypeVar("P", bound=DecisionProtocol)
_CLICKS = (LEFT_CLICK, RIGHT_CLICK)
# The epoch runs this far past the response, and feedback inside it would give the answer away.
_EPOCH_END_SECONDS = 0.55


@dataclass(frozen=True)
class Stimulus:
    """One planned trial."""

    name: str
    """It goes into the marker, as in "stimulus/helmet"."""
    target: bool
    """Whether a left click is right."""
    details: dict[str, Any] = field(default_factory=dict)
    """Whatever else describes it, as JSON values. It is recorded with the marker."""
    opinion: Opinion | None = None


@dataclass(frozen=True)
class Showing:
    """The stimulus of the trial under way."""

    stimulus: Stimulus
    onset_frame: int
    difficulty: float
    answered: bool = False


class DecisionTask(Task[P]):
    """A subclass gives ``plan`` and ``picture``. The response and the slider are shared."""

    protocol_type: ClassVar[type[Protocol]] = DecisionProtocol
    frame_rate = 20.0
    picture_height = 1.0
    """In screen heights."""

    def __init__(self, stage: Stage, protocol: P, folder: Path) -> None:
        super().__init__(stage, protocol, folder)
        self.prepare()
        self.film = Film(stage, self.frame_rate, self.picture_height)
        self.film.cut_to(lambda frame: self.picture(frame, None))
        overlays.warm_up(stage, protocol.rating, protocol.words)

    @property
    def lead_frames(self) -> int:
        """How many frames before its onset ``picture`` learns of a stimulus."""
        return 1

    def prepare(self) -> None:
        """Do the slow work, before the first trial."""

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> Sequence[Stimulus]:
        """The ``n_trials`` stimuli of a block, in order.

        Parameters
        ----------
        n_trials, block : int
            The block's length and number. Practice is block 0.
        rng : numpy.random.Generator
            Take all chance from it, so that the run's seed reproduces the block.
        """
        raise NotImplementedError

    def picture(self, frame: int, showing: Showing | None) -> Image.Image | None:
        """What is on the screen, or None for nothing. Return the same object if it is unchanged.

        Parameters
        ----------
        frame : int
            It counts at ``frame_rate`` Hz. It may lie before the onset, or long after it.
        showing : Showing or None
            The stimulus of the trial under way, with its onset and its difficulty from 0 to 1.
        """
        raise NotImplementedError

    def before_stimulus(self, trial: TrialInfo, stimulus: Stimulus) -> None:
        """Give a cue, if the paradigm has one."""

    def visible(self, frame: int, showing: Showing | None, seconds: float) -> bool:
        """Whether ``frame`` lies in the first ``seconds`` of the stimulus."""
        return bool(showing and 0 <= frame - showing.onset_frame < round(seconds * self.frame_rate))

    def captioned(self, target: Image.Image, other: Image.Image) -> list[tuple[Image.Image, str]]:
        """Two ``examples``, each with its answer and button."""
        words = self.protocol.words
        return [
            (target, filled(words.example, answer=words.left_click, button=words.left_button)),
            (other, filled(words.example, answer=words.right_click, button=words.right_button)),
        ]

    def resume(self) -> None:
        self.film.overlay = None  # an interrupted trial may have left its slider
        self.film.cut_to(lambda frame: self.picture(frame, None))
        self.film.restart()

    def run_trial(self, trial: TrialInfo, planned: Stimulus, rng: np.random.Generator) -> bool:
        gap = rng.uniform(self.protocol.gap.shortest, self.protocol.gap.longest)
        other = planned.opinion or overlays.simulated_opinion(
            planned.target, self.protocol.feedback.opinion_accuracy, rng
        )
        self.film.play(clock() + gap)
        self.before_stimulus(trial, planned)
        press = self._present(trial, planned)
        if press is None:
            if trial.phase is Phase.PRACTICE:
                self._show(
                    lambda: overlays.draw_message(self.stage, self.protocol.words.too_slow, False)
                )
            return False
        own = Opinion(press.name == LEFT_CLICK, self._rate(trial, press.time))
        self.film.play(press.time + _EPOCH_END_SECONDS)
        self._give_feedback(trial, planned, own, other)
        return own.target == planned.target

    def _present(self, trial: TrialInfo, stimulus: Stimulus) -> Press | None:
        stage, response = self.stage, self.protocol.response
        showing = Showing(stimulus, self.film.frame + 1 + self.lead_frames, trial.difficulty)
        self.film.cut_to(lambda frame: self.picture(frame, showing))
        known = {**trial.details, "simulated": stage.simulated is not None}
        shown = {
            **stimulus.details,
            **known,
            "serial": trial.serial,
            "difficulty": trial.difficulty,
        }
        onset = self.film.play_to(showing.onset_frame, events.STIMULUS + stimulus.name, **shown)
        self._simulate_response(trial, stimulus, onset)
        deadline = onset + (response.timeout_seconds or math.inf)
        press = self.film.play(deadline, _CLICKS, onset)
        answered = replace(showing, answered=True)
        self.film.cut_to(lambda frame: self.picture(frame, answered))
        if press is None or press.time > deadline:
            stage.mark(events.MISS, deadline, **known)
            return None
        said_target = press.name == LEFT_CLICK
        name = events.RESPONSE + (response.left_click if said_target else response.right_click)
        stage.mark(
            name, press.time, **known, rt=press.time - onset, correct=said_target == stimulus.target
        )
        return press

    def _simulate_response(self, trial: TrialInfo, stimulus: Stimulus, onset: float) -> None:
        if person := self.stage.simulated:
            decision = person.decide(trial.serial, trial.difficulty)
            timeout = self.protocol.response.timeout_seconds
            if not timeout or not (decision.missed or decision.rt > timeout):
                button = LEFT_CLICK if stimulus.target == decision.correct else RIGHT_CLICK
                self.stage.inputs.schedule(Press(onset + decision.rt, button))

    def _rate(self, trial: TrialInfo, responded: float) -> float | None:
        stage, settings = self.stage, self.protocol.rating
        percent, press = None, None
        if self.protocol.rates(trial.number, trial.phase is Phase.ONLINE):
            self.film.play(responded + settings.delay_seconds)
            if person := stage.simulated:
                confidence = person.decide(trial.serial, trial.difficulty).confidence
                overlays.simulate_rating(stage, settings, confidence, clock() + 0.3)
            percent, press = overlays.ask_rating(stage, self.film, settings, self.protocol.words)
        time = press.time if press else clock()
        if percent is None:
            stage.mark(events.UNRATED, time, **trial.details)
            return None
        rating = {"confidence": percent / 100, "confirmed": press is not None}
        stage.mark(f"{events.RATING}{percent}", time, **trial.details, **rating)
        return percent / 100

    def _give_feedback(
        self, trial: TrialInfo, stimulus: Stimulus, own: Opinion, other: Opinion
    ) -> None:
        stage, words, correct = self.stage, self.protocol.words, own.target == stimulus.target
        kind = self.protocol.feedback.kind
        if kind == "second opinion":
            self._second_opinion(trial, stimulus, own, other)
        if kind == "signed" and own.confidence is not None:
            signed = own.confidence if correct else -own.confidence
            stage.mark("feedback/signed", **trial.details, value=signed)
            self._show(lambda: overlays.draw_signed(stage, words, signed))
        elif kind in ("correctness", "signed") or trial.phase is Phase.PRACTICE:
            stage.mark("feedback/correct" if correct else "feedback/wrong", **trial.details)
            self._show(
                lambda: overlays.draw_message(
                    stage, words.correct if correct else words.wrong, correct
                )
            )

    def _second_opinion(
        self, trial: TrialInfo, stimulus: Stimulus, own: Opinion, other: Opinion
    ) -> None:
        stage, words, again = self.stage, self.protocol.words, self.protocol.feedback.change_of_mind
        told = {**vars(other), "simulated_opinion": stimulus.opinion is None}
        stage.mark("feedback/opinion", **trial.details, **told)
        if again and stage.simulated:
            final = max(own, other, key=lambda opinion: opinion.confidence or 0.5)
            stage.inputs.schedule(Press(clock() + 0.8, LEFT_CLICK if final.target else RIGHT_CLICK))
        prompt = words.final if again else ""
        press = self._show(lambda: overlays.draw_opinions(stage, words, own, other, prompt), again)
        if press is not None:
            said, response = press.name == LEFT_CLICK, self.protocol.response
            name = f"final/{response.left_click if said else response.right_click}"
            stage.mark(
                name,
                press.time,
                **trial.details,
                changed=said != own.target,
                correct=said == stimulus.target,
            )

    def _show(self, overlay: Callable[[], None], until_click: bool = False) -> Press | None:
        self.film.overlay, self.film.stale = overlay, True
        seconds = math.inf if until_click else self.protocol.feedback.seconds
        press = self.film.play(clock() + seconds, _CLICKS if until_click else (), clock() + 0.2)
        self.film.overlay, self.film.stale = None, True
        return press
