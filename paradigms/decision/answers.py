"""Taking a two-choice answer from its button, and giving feedback on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bci_desk.streams import events
from bci_desk.streams.events import Phase
from bci_desk.streams.network import clock
from paradigms.decision import overlays
from paradigms.decision.buttons import press_of
from paradigms.decision.overlays import Opinion
from paradigms.decision.protocol import DecisionProtocol
from paradigms.stage.film import Film
from paradigms.stage.inputs import Press
from paradigms.stage.stage import Stage
from paradigms.task import TrialInfo


@dataclass(frozen=True)
class Answer:
    target: bool
    """Whether it says that the target was there."""
    time: float


@dataclass(frozen=True)
class Answering:
    """Of one trial. It is the only place that turns presses into answers, and back."""

    stage: Stage
    film: Film
    protocol: DecisionProtocol
    trial: TrialInfo
    target: bool
    """Whether the target was there."""

    def wait(self, until: float, since: float) -> Answer | None:
        presses = {press_of(self.protocol.response.button(said)): said for said in (True, False)}
        press = self.film.play(until, presses, since)
        return Answer(presses[press.name], press.time) if press else None

    def simulate(self, answer: Answer) -> None:
        button = self.protocol.response.button(answer.target)
        self.stage.inputs.schedule(Press(answer.time, press_of(button)))

    def mark(self, kind: str, answer: Answer, **details: Any) -> None:
        response = self.protocol.response
        self.stage.mark(
            kind + response.marker(answer.target),
            answer.time,
            **self.trial.details,
            **details,
            correct=answer.target == self.target,
            pressed=response.button(answer.target),
        )

    def say_too_slow(self) -> None:
        self._show(lambda: overlays.draw_message(self.stage, self.protocol.words.too_slow, False))

    def give_feedback(self, own: Opinion) -> None:
        stage = self.stage
        words = self.protocol.words
        kind = self.protocol.feedback.kind
        correct = own.target == self.target
        if kind == "signed" and own.confidence is not None:
            signed = own.confidence if correct else -own.confidence
            stage.mark("feedback/signed", **self.trial.details, value=signed)
            self._show(lambda: overlays.draw_signed(stage, words, signed))
        elif kind in ("correctness", "signed") or self.trial.phase is Phase.PRACTICE:
            text = words.correct if correct else words.wrong
            stage.mark("feedback/correct" if correct else "feedback/wrong", **self.trial.details)
            self._show(lambda: overlays.draw_message(stage, text, correct))

    def give_second_opinion(self, own: Opinion, other: Opinion, is_simulated: bool) -> None:
        stage = self.stage
        words = self.protocol.words
        told = {**vars(other), "simulated_opinion": is_simulated}
        stage.mark("feedback/opinion", **self.trial.details, **told)
        if not self.protocol.feedback.change_of_mind:
            self._show(lambda: overlays.draw_opinions(stage, words, own, other, ""))
            return
        if stage.simulated:
            surer = max(own, other, key=lambda opinion: opinion.confidence or 0.5)
            self.simulate(Answer(surer.target, clock() + 0.8))
        prompt = self.protocol.wording(words.final)
        self.film.cover(lambda: overlays.draw_opinions(stage, words, own, other, prompt))
        final = self.wait(math.inf, clock() + 0.2)
        self.film.cover(None)
        if final:
            self.mark(events.FINAL, final, changed=final.target != own.target)

    def _show(self, overlay: Callable[[], None]) -> None:
        self.film.cover(overlay)
        self.film.play(clock() + self.protocol.feedback.seconds)
        self.film.cover(None)
