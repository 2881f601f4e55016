"""What every protocol file holds. Each paradigm adds its own tables. See docs/protocols.md."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

from bci_desk.core.errors import DeskError
from bci_desk.protocols import old_formats

PROTOCOL_FORMAT = 3
AS_STORED = "as stored"
"""The validation context in which a protocol may contradict itself, as old ones could."""
Seconds = Annotated[float, Field(ge=0, le=3600)]
Share = Annotated[float, Field(ge=0, le=1)]
Cue = Literal["blink", "left", "right", "up", "down"]
Within = Literal["trial", "block"]
_DEMO_PRACTICE = 6


def _like(pattern: str, rule: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(rule)
        return text

    return AfterValidator(check)


Colour = Annotated[str, _like(r"#[0-9a-fA-F]{6}", "must be a colour such as #1f6feb")]
MarkerName = Annotated[
    str, _like(r"[A-Za-z0-9_]{1,24}", "must be 1 to 24 letters (A to Z), digits or _")
]
ColumnName = Annotated[
    str,
    _like(
        r"[A-Za-z][A-Za-z0-9_]{0,29}",
        "must be 1 to 30 letters (A to Z), digits or _, with a letter first",
    ),
]
ProtocolName = Annotated[
    str,
    _like(
        r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}",
        "must be 1 to 40 letters (A to Z), digits, - or _, without spaces",
    ),
]


class Table(BaseModel):
    """A table of a protocol file. A key that is not known is an error, never ignored."""

    model_config = ConfigDict(
        defer_build=True,  # building every table by itself would delay the first window
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,  # the protocol editor shows them
    )

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)


class Span(Table):
    """A time that is drawn anew for each trial."""

    shortest: Seconds = Field(title="Shortest")
    longest: Seconds = Field(title="Longest")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("shortest must not be above longest")
        return self

    @property
    def mean(self) -> float:
        return (self.shortest + self.longest) / 2


class Trials(Table):
    practice: int = Field(ge=0, le=1000, title="Practice trials")
    """They have feedback, and the decoder does not learn from them."""
    calibration: int = Field(ge=0, le=10_000, title="Calibration trials")
    """So many of the main trials come before the verdict. With 0, the run goes online at once."""
    blocks: int = Field(ge=1, le=1000, title="Number of blocks")
    per_block: int = Field(ge=1, le=1000, title="Trials in a block")
    whole_blocks: bool = Field(default=True, title="Calibrate to the end of a block")
    """If not, the last calibration trial ends its block early."""
    rest_seconds: Seconds = Field(title="Shortest rest between blocks")
    """After it, the participant starts the next block."""
    limit: int = Field(default=0, ge=0, le=1_000_000, title="End after this many trials")
    """With 0, all the blocks are run."""
    sequence: int = Field(default=0, ge=0, le=2**31, title="Fixed sequence")
    """With 0, each run gets other trials. Any other number gives everybody the same trials."""

    @model_validator(mode="after")
    def _calibration_fits(self) -> Self:
        if self.calibration > self.total:
            raise ValueError(f"calibration must not be above the {self.total} main trials")
        return self

    @property
    def total(self) -> int:
        return self.limit or self.blocks * self.per_block

    @property
    def n_blocks(self) -> int:
        return math.ceil(self.total / self.per_block)


class Eyes(Table):
    cues: tuple[Cue, ...] = Field(
        default=("blink", "left", "blink", "right", "up", "down"),
        min_length=4,
        max_length=100,
        title="Order of the cues",
    )
    """Choose from blink, left, right, up and down, with commas between them."""
    repeats: int = Field(default=3, ge=1, le=20, title="Times through the cues")
    seconds_per_cue: float = Field(default=2.0, ge=1.2, le=10, title="Time for each cue")


class Words(Table):
    """All that the participant reads. Names in braces are filled in."""

    instructions: str = Field(title="Instructions")
    """A line of --- begins a new page."""
    next_page: str = Field(
        default="Click, or press the space bar, to continue.", title="Under the instructions"
    )
    wait: str = Field(default="Please wait for the experimenter.", title="While waiting")
    start: str = Field(default=old_formats.USUAL_START, title="Before a start")
    eyes: str = Field(
        default=(
            "Keep your head still. Follow the dot with your eyes, and blink once when it says so."
        ),
        title="Before the eye calibration",
    )
    blink: str = Field(default="Blink", title="The cue to blink")
    practice: str = Field(
        default="Practice: you will be told after each trial whether you were right.",
        title="Before practice",
    )
    practice_over: str = Field(default="The practice is over.", title="After practice")
    block: str = Field(default="Block {block} of {blocks} comes next.", title="Before a block")
    accuracy: str = Field(default="{accuracy}% of your answers were right.", title="After a block")
    rest: str = Field(default="Rest for {seconds} s.", title="During a rest")
    paused: str = Field(default="Paused", title="During a pause")
    paused_keys: str = Field(default="Press P to continue.", title="The keys in a pause")
    question: str = Field(
        default="Choose with the wheel or the arrow keys. Then click, or press the space bar.",
        title="Under a question",
    )
    unanswered: str = Field(default="Choose an answer first.", title="If nothing was chosen")
    goodbye: str = Field(default="Finished. Thank you!", title="At the end")
    correct: str = Field(default="Correct", title="After a right answer")
    wrong: str = Field(default="Wrong", title="After a wrong answer")
    too_slow: str = Field(default="Too slow", title="After no answer")


class Protocol(Table):
    classes: ClassVar[tuple[str, ...]] = ()
    """What its trials are labelled with, in sorted order; empty where they are rated."""
    varies_by_trial: ClassVar[tuple[str, ...]] = ()
    """The tables and keys that the task reads afresh in each trial. A subclass adds its own."""
    varies_by_block: ClassVar[tuple[str, ...]] = (
        "words.instructions",
        "words.block",
        "words.accuracy",
    )
    """Likewise, those that it reads for each block, as in ``plan``."""

    format: int
    name: ProtocolName = Field(title="Name")
    """It goes into each recording's file name."""
    paradigm: str
    summary: str = Field(max_length=300, title="Description")
    trials: Trials = Field(title="Trials and blocks")
    eyes: Eyes = Field(default=Eyes(), title="Eye calibration")
    words: Words = Field(title="Texts")

    @model_validator(mode="before")
    @classmethod
    def _in_newest_format(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("format") in (1, 2):
            return cls.migrated(fields)
        return fields

    @model_validator(mode="after")
    def _agrees_with_itself(self, info: ValidationInfo) -> Self:
        if info.context != AS_STORED and (problem := self.contradiction()):
            raise ValueError(problem)
        return self

    @classmethod
    def migrated(cls, fields: old_formats.Fields) -> old_formats.Fields:
        """The fields of format 1 or 2 in the newest format, with the same behaviour."""
        fields = old_formats.with_keys(fields, "trials", whole_blocks=False)
        return old_formats.with_later_words(fields) | {"format": PROTOCOL_FORMAT}

    def contradiction(self) -> str:
        """How its answers, buttons and texts disagree, without a full stop. Empty if they agree."""
        return ""

    def swaps_answers_of(self, original: Self) -> bool:
        """Whether each answer has the marker or the text that the other one had there."""
        return False

    def wording(self, text: str) -> str:
        """One of its texts, with the names of the answers and the buttons filled in."""
        return text

    def instructions(self) -> tuple[str, ...]:
        """All that the instructions say."""
        return (self.words.instructions,)

    def trial_seconds(self) -> float:
        """About how long one trial takes."""
        raise NotImplementedError

    def rates(self, trial: int, online: bool) -> bool:
        """Whether this main trial can get a label."""
        return True

    def is_rated(self, trial: int, online: bool, seed: int) -> bool:
        """Whether it gets one in the run with this seed."""
        return self.rates(trial, online)

    def rating_share(self) -> float:
        """The share of the online trials that can get a label."""
        return 1.0

    def needs_its_labels(self) -> bool:
        """Whether the task would be another one with another share of them."""
        return True

    def with_rating_share(self, share: float) -> Self:
        """Unless it ``needs_its_labels``: a random share of the online trials is rated."""
        raise NotImplementedError

    def undo_threshold(self) -> float | None:
        """In a closed loop, the probability from which the task is told of an error."""
        return None

    def check_files(self, folder: Path) -> None:
        """Raise ``DeskError`` if a file that it names, relative to ``folder``, is unusable."""

    def files(self, folder: Path) -> Iterator[Path]:
        """The files that it needs."""
        return iter(())

    def gathered(self, folder: Path) -> tuple[Self, dict[str, Path | bytes]]:
        """A copy for another folder, and what to put there: a file or its content, by name."""
        files: dict[str, Path | bytes] = {}
        for path in self.files(folder):
            name = Path(
                os.path.normpath(path.relative_to(folder) if folder in path.parents else "")
            )
            if not name.name or ".." in name.parts:
                raise DeskError(
                    f"The protocol needs {path}, which is outside its own folder. Move it there, "
                    "and name it relative to the protocol."
                )
            files[name.as_posix()] = path
        return self, files

    def stimulus_names(self) -> tuple[str, ...]:
        """In a two-choice task, the markers of the target and of the other stimulus."""
        return ()

    def buttons(self) -> dict[str, str]:
        """What to press for each answer, by its marker. The answer for a target comes first."""
        return {}

    def with_swapped_buttons(self) -> Self:
        """Raises ``DeskError`` if a text would then name the wrong button."""
        return self

    def why_not_varied(self, key: str, by: Within) -> str:
        """Empty if a condition can change this value within a run. A key is like "rating.every"."""
        names = {key, key.partition(".")[0]}
        if names & self._declared("varies_by_trial"):
            return ""
        if names & self._declared("varies_by_block"):
            return "" if by == "block" else "it holds for a whole block"
        return "it holds for a whole run"

    @classmethod
    def _declared(cls, attribute: str) -> set[str]:
        return {key for parent in cls.__mro__ for key in vars(parent).get(attribute, ())}

    def minutes(self) -> float:
        """The run's expected length."""
        trials, eyes = self.trials, self.eyes
        seconds = (trials.practice + trials.total) * self.trial_seconds()
        seconds += trials.n_blocks * (trials.rest_seconds + 5)
        return (seconds + len(eyes.cues) * eyes.repeats * eyes.seconds_per_cue) / 60

    def for_demo(self, n_trials: int) -> Self:
        """With short practice and rests. Two thirds of the trials, at most 24, calibrate."""
        calibration = min(2 * n_trials // 3, 24) if self.trials.calibration else 0
        whole_blocks = self.trials.whole_blocks and calibration >= self.trials.per_block
        if whole_blocks:
            calibration -= calibration % self.trials.per_block
        trials = self.trials.changed(
            practice=min(self.trials.practice, _DEMO_PRACTICE),
            calibration=calibration,
            whole_blocks=whole_blocks,
            limit=n_trials,
            rest_seconds=1.0,
        )
        return self.changed(trials=trials, eyes=self.eyes.changed(repeats=1, seconds_per_cue=1.4))
