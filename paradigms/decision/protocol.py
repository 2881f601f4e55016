"""The protocol of a two-choice task, and whether its answers and buttons agree."""

from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from bci_desk.core.errors import DeskError
from bci_desk.protocols import old_formats
from bci_desk.protocols.languages import in_english
from bci_desk.protocols.old_formats import Fields
from bci_desk.protocols.schema import Protocol, Span
from paradigms.decision.buttons import CLICKS, pairs_in, spelled_out
from paradigms.decision.settings import (
    DecisionWords,
    Feedback,
    FixationCross,
    Rating,
    Response,
    Targets,
)
from paradigms.stage.inputs import LEFT_CLICK, RIGHT_CLICK
from paradigms.staircase import Difficulty
from paradigms.task import Chance, filled

EPOCH_END_SECONDS = 0.55
"""After a response, a trial goes on for at least this long, also without a rating."""
_USUAL_RT = 1.1
_USUAL_RATING_SECONDS = 1.3
_USE_NAMES = "Write {target_button} and {other_button} there, so that it follows the buttons"


class DecisionProtocol(Protocol):
    """The settings of a two-choice task. A subclass may add more fields of type ``Table``."""

    stimuli: ClassVar[tuple[str, ...]] = ()
    """The markers of the target and of the other stimulus, if they are always the same."""
    target_words: ClassVar[tuple[str, ...]] = ()
    other_words: ClassVar[tuple[str, ...]] = ()
    """In lower case, what can only mean the one stimulus or the other."""
    varies_by_trial: ClassVar[tuple[str, ...]] = (
        *("gap", "response.timeout_seconds", "rating", "feedback", "fixation_cross"),
        *("difficulty.start", "difficulty.offset", "words.correct", "words.wrong"),
        *("words.rating", "words.rating_by_keys", "words.unmoved", "words.lowest"),
        *("words.highest", "words.you", "words.other", "words.final"),
    )
    varies_by_block: ClassVar[tuple[str, ...]] = ("words.target_answer", "words.other_answer")

    gap: Span = Field(title="Time between trials")
    """From the end of one trial to the next stimulus."""
    fixation_cross: FixationCross = FixationCross()
    response: Response = Field(title="Answers and buttons")
    rating: Rating = Field(default=Rating(), title="Confidence rating")
    feedback: Feedback = Feedback()
    difficulty: Difficulty = Difficulty()
    words: DecisionWords = Field(title="Texts")

    @classmethod
    def migrated(cls, fields: Fields) -> Fields:
        fields = old_formats.with_keys(super().migrated(fields), "rating", ticks=False)
        fields = old_formats.renamed(
            fields, "response", left_click="target_marker", right_click="other_marker"
        )
        fields = old_formats.renamed(
            fields, "words", left_click="target_answer", right_click="other_answer"
        )
        if old_formats.has_own_language(fields) and "rating" in fields["words"]:
            fields = old_formats.with_keys(fields, "words", unmoved=fields["words"]["rating"])
        return fields

    def rates(self, trial: int, online: bool) -> bool:
        if not online:
            return bool(self.rating.every or self.trials.calibration)
        return self.rating.online_share > 0 and trial % self.rating.every == 0

    def is_rated(self, trial: int, online: bool, seed: int) -> bool:
        draw = np.random.default_rng([seed, Chance.RATED, trial]).random()
        return self.rates(trial, online) and (not online or draw < self.rating.share)

    def rating_share(self) -> float:
        return self.rating.online_share

    def needs_its_labels(self) -> bool:
        """Some feedback shows the rating, and some tasks have no slider at all."""
        has_slider = self.rates(1, online=False)
        return self.feedback.kind in ("signed", "second opinion") or not has_slider

    def with_rating_share(self, share: float) -> Self:
        return self.changed(rating=self.rating.changed(every=1, share=share))

    def stimulus_names(self) -> tuple[str, ...]:
        return self.stimuli or tuple(self.buttons())

    def buttons(self) -> dict[str, str]:
        response = self.response
        return {response.marker(target): response.button(target) for target in (True, False)}

    def with_swapped_buttons(self) -> Self:
        response = self.response
        for text in self._texts():
            if named := spelled_out(text, [response.target_button, response.other_button]):
                raise DeskError(
                    f'The buttons of "{self.name}" cannot be swapped, because a text spells out '
                    f'"{named[0]}". {_USE_NAMES}.'
                )
        swapped = response.changed(
            target_button=response.other_button, other_button=response.target_button
        )
        return self.changed(response=swapped)

    def swaps_answers_of(self, original: Self) -> bool:
        markers = (original.response.other_marker, original.response.target_marker)
        texts = (original.words.other_answer, original.words.target_answer)
        swaps_markers = (self.response.target_marker, self.response.other_marker) == markers
        return swaps_markers or (self.words.target_answer, self.words.other_answer) == texts

    def wording(self, text: str) -> str:
        return filled(
            text,
            target_answer=self.words.target_answer,
            other_answer=self.words.other_answer,
            target_button=self.words.name_of(self.response.target_button),
            other_button=self.words.name_of(self.response.other_button),
        )

    def instructions(self) -> tuple[str, ...]:
        return (*super().instructions(), self.words.target_answer, self.words.other_answer)

    def contradiction(self) -> str:
        return next(self._contradictions(), "")

    def _contradictions(self) -> Iterator[str]:
        response = self.response
        words = self.words
        if response.target_button == response.other_button:
            yield f'Both answers have the button "{response.target_button}"'
        if response.target_marker.lower() == response.other_marker.lower():
            yield f'Both answers have the marker "{response.target_marker}"'
        if words.target_answer.strip().casefold() == words.other_answer.strip().casefold():
            yield f'Both answers have the text "{words.target_answer}"'
        for target in (True, False):
            yield from self._misnamed(target)
        if RIGHT_CLICK in spelled_out(words.left_button, ()):
            yield f'The left button is called "{words.left_button}"'
        if LEFT_CLICK in spelled_out(words.right_button, ()):
            yield f'The right button is called "{words.right_button}"'
        yield from self._wrong_buttons()

    def _misnamed(self, target: bool) -> Iterator[str]:
        opposites = {self.response.marker(not target).lower()}
        opposites |= set(self.other_words if target else self.target_words)
        for name in (self.response.marker(target), self.words.answer(target)):
            if in_english(name.strip()).lower() in opposites:
                yield (
                    f'The answer for {"a" if target else "no"} target is called "{name}", which '
                    "means the opposite. To swap the buttons, leave the answers as they are, and "
                    "change only their buttons"
                )

    def _wrong_buttons(self) -> Iterator[str]:
        response = self.response
        answers = {
            response.button(target): (self.words.answer(target), response.marker(target))
            for target in (True, False)
        }
        for text in self._texts():
            for named, meant in pairs_in(self.wording(text), answers):
                if meant is not None and meant != named:
                    yield (
                        f'A text gives "{named}" for "{answers[meant][0]}", whose button is '
                        f'"{meant}". {_USE_NAMES}'
                    )
            # A text whose meaning is not clear was most likely written for the usual buttons.
            for named, meant in pairs_in(text, answers):
                if meant is None and named in CLICKS and tuple(answers) != CLICKS:
                    yield f'A text spells out "{named}". {_USE_NAMES}'

    def _texts(self) -> list[str]:
        names = ("left_button", "right_button", "key", "target_answer", "other_answer")
        return [text for key, text in self.words if isinstance(text, str) and key not in names]

    def trial_seconds(self) -> float:
        share = self.rating.online_share
        rating = self.rating.delay_seconds + _USUAL_RATING_SECONDS
        after_response = share * rating + (1 - share) * EPOCH_END_SECONDS
        feedback = self.feedback.seconds if self.feedback.kind != "none" else 0
        return self.gap.mean + _USUAL_RT + after_response + feedback

    def for_demo(self, n_trials: int) -> Self:
        gap = Span(shortest=0.5, longest=0.8)
        feedback = self.feedback.changed(seconds=min(self.feedback.seconds, 0.7))
        return super().for_demo(n_trials).changed(gap=gap, feedback=feedback)


class DrawnProtocol(DecisionProtocol):
    """Of a task that draws its own stimuli, and so knows which of them is the target."""

    varies_by_block = ("targets",)

    targets: Targets = Targets()

    @classmethod
    def migrated(cls, fields: Fields) -> Fields:
        """To swap the buttons, a lab could only swap both answers. That inverted the scoring."""
        fields = super().migrated(fields)
        response = old_formats.table_in(fields, "response")
        words = old_formats.table_in(fields, "words")
        markers = [response.get("target_marker"), response.get("other_marker")]
        answers = [words.get("target_answer"), words.get("other_answer")]
        if not (cls._are_swapped(*map(str, markers)) and cls._are_swapped(*map(str, answers))):
            return fields
        response = response | {"target_marker": markers[1], "other_marker": markers[0]}
        response |= {"target_button": RIGHT_CLICK, "other_button": LEFT_CLICK}
        words = words | {"target_answer": answers[1], "other_answer": answers[0]}
        return fields | {"response": response, "words": words}

    @classmethod
    def _are_swapped(cls, target: str, other: str) -> bool:
        is_target_wrong = in_english(target).lower() in cls.other_words
        return is_target_wrong or in_english(other).lower() in cls.target_words


def why_no_difficulty(key: str) -> str:
    """For a task whose stimuli do not follow the difficulty."""
    return "this task has no level of difficulty" if key.startswith("difficulty.") else ""
