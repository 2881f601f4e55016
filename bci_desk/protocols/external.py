"""The protocol of another program's task: which marker means what. See docs/your-own-task.md."""

import functools
import re
from enum import StrEnum
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bci_desk.protocols.schema import PROTOCOL_FORMAT, ProtocolName, Table
from bci_desk.streams.events import Event
from bci_desk.streams.markers import marker_key, spellings_of

EXTERNAL = "external"
"""What stands in place of a paradigm's name."""
_NUMBER = re.compile(r"-?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e-\d\d)?")


class Role(StrEnum):
    """In the order in which they happen."""

    STIMULUS = "stimulus"
    RESPONSE = "response"
    CORRECT = "correct"
    WRONG = "wrong"
    RATING = "rating"


@functools.lru_cache(maxsize=1024)
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(".*?".join(map(re.escape, marker_key(pattern).split("*"))))


def _texts_of(marker: Event) -> list[str]:
    """All that a pattern may match, the most exact first."""
    if fields := marker.details.get("fields"):
        return [f"{marker_key(key)}={marker_key(text)}" for key, text in fields.items()]
    return sorted(spellings_of(marker.name[:200]), key=len)


class Markers(Table):
    """Each role has its markers' names, in which * stands for any text."""

    stimulus: tuple[str, ...] = ()
    response: tuple[str, ...] = ()
    rating: tuple[str, ...] = ()
    """The last number in such a marker is the rating."""
    correct: tuple[str, ...] = ()
    wrong: tuple[str, ...] = ()
    scale: tuple[float, float] | None = None
    """The ratings that mean least sure and most sure."""

    @field_validator(*Role, mode="before")
    @classmethod
    def _as_texts(cls, given: Any) -> Any:
        listed = given if isinstance(given, list | tuple) else [given]
        return [str(name) if type(name) is int else name for name in listed]

    def roles_of(self, marker: Event) -> dict[Role, str]:
        """Each with the text that matched."""
        texts, found = _texts_of(marker), dict[Role, str]()
        for role in Role:
            for pattern in getattr(self, role):
                if text := next(filter(_compiled(pattern).fullmatch, texts), ""):
                    found.setdefault(role, text)
        return found

    def number_in(self, text: str) -> float | None:
        if not (numbers := _NUMBER.findall(text.rpartition("=")[2])):
            return None
        number = float(numbers[-1].replace(",", "."))
        is_dash = text[: text.rindex(numbers[-1])][-1:].isalnum() and min(self.scale or [0]) >= 0
        return abs(number) if is_dash else number

    def confidence_in(self, text: str) -> float | None:
        """From 0 to 1; None if it is no number on the scale."""
        if (number := self.number_in(text)) is None or self.scale is None:
            return None
        confidence = (number - self.scale[0]) / (self.scale[1] - self.scale[0]) + 0.0
        return confidence if 0 <= confidence <= 1 else None


class ExternalProtocol(Table):
    format: int = PROTOCOL_FORMAT
    name: ProtocolName
    paradigm: Literal["external"] = "external"
    summary: str = Field(default="Another program's task", max_length=300)
    calibration: int = Field(default=24, ge=0, le=10_000)
    markers: Markers

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        markers = self.markers
        if not (markers.stimulus and markers.response):
            raise ValueError("it must name a stimulus marker and a response marker")
        if markers.rating and (markers.scale is None or markers.scale[0] == markers.scale[1]):
            raise ValueError("a rating needs a scale with two different ends, such as [1, 6]")
        if bool(markers.correct) != bool(markers.wrong):
            raise ValueError("it must name both the correct and the wrong markers, or neither")
        return self
