"""What every protocol file holds. Each paradigm adds its own tables. See docs/protocols.md."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

PROTOCOL_FORMAT = 1
Seconds = Annotated[float, Field(ge=0, le=3600)]
Share = Annotated[float, Field(ge=0, le=1)]
Cue = Literal["blink", "left", "right", "up", "down"]
_DEMO_PRACTICE = 6


class Table(BaseModel):
    """A table of a protocol file. A key that is not known is an error, never ignored."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)


class Span(Table):
    """A time that is drawn anew for each trial."""

    shortest: Seconds
    longest: Seconds

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("shortest must not be above longest")
        return self

    @property
    def mean(self) -> float:
        return (self.shortest + self.longest) / 2


class Trials(Table):
    practice: int = Field(ge=0, le=1000)
    """Trials with feedback, which are never learnt from."""
    calibration: int = Field(ge=0, le=10_000)
    """How many of the main trials come before the verdict. With 0, the run goes online at once."""
    blocks: int = Field(ge=1, le=1000)
    per_block: int = Field(ge=1, le=1000)
    rest_seconds: Seconds
    """The shortest rest between blocks. The participant starts the next one."""
    limit: int = Field(default=0, ge=0)
    """End after this many main trials; 0 for all the blocks."""

    @model_validator(mode="after")
    def _calibration_fits(self) -> Self:
        if self.calibration > self.total:
            raise ValueError(f"calibration must not be above the {self.total} main trials")
        return self

    @property
    def total(self) -> int:
        return self.limit or self.blocks * self.per_block


class Eyes(Table):
    cues: tuple[Cue, ...] = Field(
        default=("blink", "left", "blink", "right", "up", "down"), min_length=4, max_length=100
    )
    repeats: int = Field(default=3, ge=1, le=20)
    seconds_per_cue: float = Field(default=2.0, ge=1.2, le=10)


class Words(Table):
    """All that the participant reads. Names in braces are filled in."""

    instructions: str
    wait: str = "Please wait for the experimenter."
    start: str = "Click, or press the space bar, to start."
    eyes: str = (
        "Keep your head still. Follow the dot with your eyes, and blink once when it says so."
    )
    blink: str = "Blink"
    practice: str = "Practice: you will be told after each trial whether you were right."
    block: str = "Block {block}"
    accuracy: str = "{accuracy}% correct in this block."
    rest: str = "Rest for {seconds} s."
    paused: str = "Paused"
    paused_keys: str = "P goes on. Escape ends the run."
    goodbye: str = "Finished. Thank you!"
    correct: str = "Correct"
    wrong: str = "Wrong"
    too_slow: str = "Too slow"


class Protocol(Table):
    classes: ClassVar[tuple[str, ...]] = ()
    """What its trials are labelled with, in sorted order; empty where they are rated."""

    format: int
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")
    paradigm: str
    summary: str = Field(max_length=300)
    trials: Trials
    eyes: Eyes = Eyes()
    words: Words

    def trial_seconds(self) -> float:
        """About how long one trial takes."""
        raise NotImplementedError

    def rates(self, trial: int, online: bool) -> bool:
        """Whether this main trial gets a label."""
        return True

    def undo_threshold(self) -> float | None:
        """In a closed loop, the probability from which the task is told of an error."""
        return None

    def check_files(self, folder: Path) -> None:
        """Raise ``DeskError`` if a file that it names, relative to ``folder``, is unusable."""

    def files(self, folder: Path) -> Iterator[Path]:
        """The files that it needs."""
        return iter(())

    def minutes(self) -> float:
        """The run's expected length."""
        trials, eyes = self.trials, self.eyes
        seconds = (trials.practice + trials.total) * self.trial_seconds()
        seconds += -(-trials.total // trials.per_block) * (trials.rest_seconds + 5)
        return (seconds + len(eyes.cues) * eyes.repeats * eyes.seconds_per_cue) / 60

    def for_demo(self, n_trials: int) -> Self:
        """With short practice and rests. Two thirds of the trials, at most 24, calibrate."""
        calibration = min(2 * n_trials // 3, 24) if self.trials.calibration else 0
        practice = min(self.trials.practice, _DEMO_PRACTICE)
        trials = self.trials.changed(
            practice=practice, calibration=calibration, limit=n_trials, rest_seconds=1.0
        )
        return self.changed(trials=trials, eyes=self.eyes.changed(repeats=1, seconds_per_cue=1.4))
