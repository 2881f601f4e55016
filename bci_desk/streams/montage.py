"""What each channel of a stream is: its electrode, role and unit."""

from collections import Counter
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

from bci_desk.streams.labels import TO_MICROVOLTS, voltage_unit

Role = Literal["eeg", "eog", "reference", "trigger", "other"]
Eye = Literal["", "up", "down", "left", "right", "vertical", "horizontal"]
ELECTRODE_ROLES = ("eeg", "eog", "reference")
MONTAGE_FORMAT = 1


class Channel(BaseModel):
    """One column of a stream."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    source: str
    """The label that the stream gives it, or its number from 1 where it gives none."""
    label: str
    role: Role
    unit: str = ""
    """A key of ``TO_MICROVOLTS`` for electrodes; empty when it is not known."""
    eye: Eye = ""
    """Where an EOG electrode sits, or which direction a bipolar one measures."""
    bad: bool = False
    scaling_factor: float = 1.0
    """From the stream's values to ``unit``. It always comes from the stream's own header."""

    @model_validator(mode="before")
    @classmethod
    def _unit_is_a_voltage(cls, fields: Any) -> Any:
        """A unit that is not understood must not be taken as microvolts."""
        unit = (
            isinstance(fields, dict)
            and fields.get("role") in ELECTRODE_ROLES
            and fields.get("unit")
        )
        if not unit or not isinstance(unit, str):
            return fields
        if (voltage := voltage_unit(unit)) is None:
            raise ValueError(
                f'an electrode\'s unit is one of {", ".join(TO_MICROVOLTS)}, not "{unit}"'
            )
        return {**fields, "unit": voltage}

    @property
    def to_microvolts(self) -> float:
        return self.scaling_factor * TO_MICROVOLTS.get(self.unit, 1.0)


class Montage(BaseModel):
    """A stream's channels, in its order."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: int = MONTAGE_FORMAT
    name: str
    channels: tuple[Channel, ...]

    @model_validator(mode="after")
    def _labels_are_distinct(self) -> Self:
        counts = Counter(c.label for c in self.channels if c.role in ELECTRODE_ROLES)
        if twice := [label for label, count in counts.items() if count > 1]:
            raise ValueError(f'two electrodes are labelled "{twice[0]}"')
        if twice := [s for s, n in Counter(c.source for c in self.channels).items() if n > 1]:
            raise ValueError(f'two channels have the source "{twice[0]}"')
        if "" in counts:
            raise ValueError("an electrode has no label")
        return self

    def picks(self, *roles: str, good_only: bool = False) -> list[int]:
        """The columns that have one of these roles."""
        return [
            column
            for column, channel in enumerate(self.channels)
            if channel.role in roles and not (good_only and channel.bad)
        ]

    def with_bad(self, labels: set[str]) -> "Montage":
        """A copy in which exactly these channels are marked bad."""
        marked = (c.model_copy(update={"bad": c.label in labels}) for c in self.channels)
        return self.model_copy(update={"channels": tuple(marked)})

    @property
    def bad_labels(self) -> set[str]:
        return {channel.label for channel in self.channels if channel.bad}

    @property
    def unit_unknown(self) -> list[str]:
        """Electrodes whose values are being taken as microvolts on trust."""
        return [c.label for c in self.channels if c.role in ELECTRODE_ROLES and not c.unit]
