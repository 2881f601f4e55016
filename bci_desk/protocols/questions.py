"""What a study asks: of the participant on the task's screen, and of the experimenter."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from bci_desk.core.errors import DeskError
from bci_desk.protocols.schema import ColumnName, Table

Moment = Literal["before", "between", "after"]
FieldValue = bool | int | float | str
_MOST_OPTIONS = 11
_IDENTIFYING = {
    *("surname", "firstname", "lastname", "fullname", "initials", "birth", "birthday", "birthdate"),
    *("dob", "email", "mail", "address", "phone", "telephone"),
}
_KINDS_OF_NAME = {"first", "last", "full", "family", "given", "participant", "subject"}


def _require_distinct(choices: tuple[str, ...]) -> None:
    if len(choices) < 2 or len(set(choices)) < len(choices) or not all(map(str.strip, choices)):
        raise ValueError("needs two or more choices, and no choice twice")


class Question(Table):
    """The participant picks a number on a scale, or one of the ``choices``."""

    name: ColumnName = Field(title="Column name")
    text: str = Field(min_length=1, max_length=400, title="Question")
    when: Moment = Field(default="after", title="When")
    """Before the first block, between the blocks (after each one), or after the last block."""
    choices: tuple[str, ...] = Field(default=(), max_length=_MOST_OPTIONS, title="Choices")
    """Without choices, it is a scale."""
    lowest: int = Field(default=1, title="Lowest number")
    highest: int = Field(default=7, title="Highest number")
    lowest_label: str = Field(default="", max_length=80, title="Meaning of the lowest")
    highest_label: str = Field(default="", max_length=80, title="Meaning of the highest")
    tasks: tuple[str, ...] = Field(default=(), title="Tasks")
    """If none is named, it is asked in every task."""

    @model_validator(mode="after")
    def _has_options(self) -> Self:
        if self.choices:
            _require_distinct(self.choices)
        elif not 1 <= self.highest - self.lowest < _MOST_OPTIONS:
            raise ValueError(f"a scale has 2 to {_MOST_OPTIONS} numbers, from lowest to highest")
        return self

    @property
    def options(self) -> tuple[str, ...] | tuple[int, ...]:
        return self.choices or tuple(range(self.lowest, self.highest + 1))


class ParticipantField(Table):
    """A fact about a person, which the experimenter fills in once."""

    name: ColumnName = Field(title="Column name")
    label: str = Field(default="", max_length=80, title="Label")
    kind: Literal["number", "choice", "yes or no", "text"] = Field(default="text", title="Kind")
    choices: tuple[str, ...] = Field(default=(), title="Choices")
    unit: str = Field(default="", max_length=20, title="Unit")
    required: bool = Field(default=False, title="Needed before recording")
    """For "yes or no", the answer must be yes."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        words = set(self.name.lower().split("_"))
        is_name = "name" in words and words <= {"name", *_KINDS_OF_NAME}
        if is_name or words & _IDENTIFYING:
            raise ValueError(f'"{self.name}" would identify a person, and a study keeps only codes')
        if self.kind == "choice":
            _require_distinct(self.choices)
        return self

    @property
    def title(self) -> str:
        return self.label or self.name.replace("_", " ").capitalize()

    def checked(self, entered: FieldValue | None) -> FieldValue | None:
        """The value to store, or None for none. A number may be typed as text."""
        if isinstance(entered, str):
            entered = entered.strip() or None
        if self.required and (entered is None or entered is False):
            need = "must be yes" if self.kind == "yes or no" else "must be filled in"
            raise DeskError(f'"{self.title}" {need} before this participant is recorded.')
        if entered is None:
            return None
        if self.kind == "number":
            return self._number(str(entered))
        if self.kind == "choice" and entered not in self.choices:
            raise DeskError(f'"{self.title}" must be one of {", ".join(self.choices)}.')
        return entered

    def _number(self, text: str) -> int | float:
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise DeskError(f'"{self.title}" must be a number, and "{text}" is not.')
        return int(number) if number.is_integer() else number


USUAL_FIELDS = (
    ParticipantField(name="age", kind="number", unit="years"),
    ParticipantField(name="sex", kind="choice", choices=("female", "male", "other")),
    ParticipantField(name="handedness", kind="choice", choices=("right", "left", "ambidextrous")),
    ParticipantField(name="consent", label="Consent given", kind="yes or no", required=True),
)
