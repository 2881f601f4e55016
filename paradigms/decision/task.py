"""A two-choice trial: gap, stimulus, answer, rating, feedback."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
from PIL import Image

from bci_desk.protocols.schema import Protocol
from bci_desk.streams import events
from bci_desk.streams.events import Phase
from bci_desk.streams.network import clock
from paradigms.decision import overlays, slider
from paradigms.decision.answers import Answer, Answering
from paradigms.decision.overlays import Opinion
from paradigms.decision.protocol import EPOCH_END_SECONDS, DecisionProtocol
from paradigms.stage.film import Film
from paradigms.stage.stage import Stage
from paradigms.task import Chance, Task, TrialInfo, filled

P = TypeVar("P", bound=DecisionProtocol)
# The epoch runs this far past the response, and feedback inside it would give the answer away.


@dataclass(frozen=True)
class Stimulus:
    """One planned trial."""

    name: str
    """It goes into the marker, as in "stimulus/helmet"."""
    target: bool
    """Whether the answer for a target is right. With the usual buttons, that is a left click."""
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
        self._cut_to(None)
        self.prepare_for(protocol)

    @property
    def lead_frames(self) -> int:
        """How many frames before its onset ``picture`` learns of a stimulus."""
        return 1

    def prepare(self) -> None:
        """Do the slow work, before the first trial."""

    def prepare_for(self, protocol: P) -> None:
        slider.warm_up(self.stage, protocol)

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

    def kind_of(self, planned: Stimulus) -> tuple[Any, ...]:
        sides = [f"{key}={value}" for key, value in planned.details.items() if type(value) is bool]
        return (bool(planned.target), planned.name, *sides)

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
        return [(target, self._caption(True)), (other, self._caption(False))]

    def _caption(self, target: bool) -> str:
        words = self.protocol.words
        button = words.name_of(self.protocol.response.button(target))
        return filled(words.example, answer=words.answer(target), button=button)

    def resume(self) -> None:
        self.film.overlay = None  # an interrupted trial may have left its slider
        self._cut_to(None)
        self.film.restart()

    def run_trial(self, trial: TrialInfo, planned: Stimulus, rng: np.random.Generator) -> bool:
        protocol = self.protocol
        answering = Answering(self.stage, self.film, protocol, trial, bool(planned.target))
        gap = rng.uniform(protocol.gap.shortest, protocol.gap.longest)
        other = planned.opinion or overlays.simulated_opinion(
            planned.target, protocol.feedback.opinion_accuracy, rng
        )
        self._fixate(trial)
        self.film.play(clock() + gap)
        self.before_stimulus(trial, planned)
        answer = self._present(answering, planned)
        if answer is None:
            if trial.phase is Phase.PRACTICE:
                answering.say_too_slow()
            return False
        own = Opinion(answer.target, self._rate(trial, answer.time))
        self.film.play(answer.time + EPOCH_END_SECONDS)
        if protocol.feedback.kind == "second opinion":
            answering.give_second_opinion(own, other, is_simulated=planned.opinion is None)
        answering.give_feedback(own)
        return own.target == answering.target

    def _cut_to(self, showing: Showing | None) -> None:
        """A stimulus keeps its own condition, although the film runs on into the next trial."""
        own_protocol = self.protocol

        def source(frame: int) -> Image.Image | None:
            current = self.protocol
            self.protocol = own_protocol
            try:
                return self.picture(frame, showing)
            finally:
                self.protocol = current

        self.film.cut_to(source)

    def _fixate(self, trial: TrialInfo) -> None:
        cross = self.protocol.fixation_cross
        if cross.on:
            self.film.overlay = lambda: overlays.draw_cross(self.stage, cross)
            self.film.redraw(events.FIXATION, **trial.details)

    def _present(self, answering: Answering, stimulus: Stimulus) -> Answer | None:
        trial = answering.trial
        showing = Showing(stimulus, self.film.frame + 1 + self.lead_frames, trial.difficulty)
        self._cut_to(showing)
        simulated = self.stage.simulated is not None
        shown = {
            **stimulus.details,
            **trial.details,
            "simulated": simulated,
            "serial": trial.serial,
            "difficulty": trial.difficulty,
            "staircase_level": trial.staircase_level,
        }
        onset = self.film.play_to(showing.onset_frame, events.STIMULUS + stimulus.name, **shown)
        self._simulate_response(answering, onset)
        deadline = onset + (self.protocol.response.timeout_seconds or math.inf)
        answer = answering.wait(deadline, onset)
        self._cut_to(replace(showing, answered=True))
        if answer is None or answer.time > deadline:
            self.stage.mark(events.MISS, deadline, **trial.details, simulated=simulated)
            return None
        answering.mark(events.RESPONSE, answer, simulated=simulated, rt=answer.time - onset)
        return answer

    def _simulate_response(self, answering: Answering, onset: float) -> None:
        if person := self.stage.simulated:
            decision = person.decide(answering.trial.serial, answering.trial.difficulty)
            timeout = self.protocol.response.timeout_seconds
            if not timeout or not (decision.missed or decision.rt > timeout):
                says_target = answering.target == decision.correct
                answering.simulate(Answer(says_target, onset + decision.rt))

    def _rate(self, trial: TrialInfo, responded: float) -> float | None:
        stage = self.stage
        settings = self.protocol.rating
        scale = slider.Slider(
            settings, np.random.default_rng([self.seed, Chance.SLIDER, trial.serial])
        )
        press = None
        if self.protocol.is_rated(trial.number, trial.rated_as_online, self.seed):
            self.film.play(responded + settings.delay_seconds)
            if person := stage.simulated:
                confidence = person.decide(trial.serial, trial.difficulty).confidence
                slider.simulate_rating(stage, scale, confidence, clock() + 0.3)
            press = slider.ask_rating(stage, self.film, scale, self.protocol, trial.details)
        time = press.time if press else clock()
        if not scale.moved:
            stage.mark(events.UNRATED, time, **trial.details)
            return None
        rating = {"confidence": scale.percent / 100, "confirmed": press is not None}
        stage.mark(f"{events.RATING}{scale.percent}", time, **trial.details, **rating)
        return scale.percent / 100
