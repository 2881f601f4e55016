"""Conditions, which are named changes to a protocol, and what a study's design asks of one run."""

from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

from pydantic import Field, ValidationError

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.protocols.questions import Question
from bci_desk.protocols.schema import Protocol, Table

P = TypeVar("P", bound=Protocol)


def flattened(tables: Mapping[str, Any]) -> dict[str, Any]:
    """With keys such as "rating.every"."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": leaf for inner, leaf in flattened(value).items()}
        else:
            flat[key] = value
    return flat


def with_values(protocol: P, values: Mapping[str, Any], what: str) -> P:
    """A checked copy. The keys are as from ``flattened``, and ``what`` is named in errors."""
    if not values:
        return protocol
    fields = protocol.model_dump(mode="json")
    known = flattened(fields)
    for key, value in values.items():
        if key not in known:
            raise DeskError(f'{what} changes "{key}", which protocol "{protocol.name}" lacks.')
        *tables, name = key.split(".")
        table = fields
        for inner in tables:
            table = table[inner]
        table[name] = value
    try:
        return type(protocol).model_validate(fields)
    except ValidationError as error:
        raise DeskError(
            f'{what} does not fit protocol "{protocol.name}". {list_problems(error)}.'
        ) from error


class Condition(Table):
    """One condition of each of some factors. The empty one changes nothing."""

    levels: dict[str, str] = Field(default_factory=dict)
    """The condition's name, by factor."""
    changes: dict[str, Any] = Field(default_factory=dict)
    """New values, by keys such as "rating.every"."""

    @classmethod
    def joined(cls, parts: Iterable["Condition"]) -> Self:
        levels: dict[str, str] = {}
        changes: dict[str, Any] = {}
        for part in parts:
            levels |= part.levels
            changes |= part.changes
        return cls(levels=levels, changes=changes)

    @property
    def name(self) -> str:
        return "+".join(self.levels.values())

    @property
    def details(self) -> dict[str, Any]:
        """What each of its markers carries."""
        return {"condition": self.name, "factors": self.levels} if self.levels else {}

    def applied_to(self, protocol: P) -> P:
        return with_values(protocol, self.changes, f'Condition "{self.name}"')


class RunDesign(Table):
    """It is stored in the recording. The empty one is that of a run outside a designed study."""

    study: str = ""
    """The study's title."""
    place: int = 0
    """The participant's place in the counterbalancing, from 1."""
    amendments: int = 0
    """How many the study had when this run began."""
    constant: Condition = Condition()
    """Between people and by day. The run's protocol has these changes, and its buttons, already."""
    by_block: tuple[Condition, ...] = ()
    """The first blocks' conditions, in this participant's order. Later blocks repeat them."""
    by_trial: tuple[Condition, ...] = ()
    """Each of these comes equally often in every block, in random order."""
    questions: tuple[Question, ...] = ()

    @property
    def varies_within_run(self) -> bool:
        return bool(self.by_block or self.by_trial)

    def varies(self, *keys: str) -> bool:
        """Whether a condition by block or by trial changes one of these values."""
        return any(key in own.changes for own in self.by_block + self.by_trial for key in keys)

    def of_block(self, number: int) -> Condition:
        """It names the constant conditions too. Practice is block 0, and has only those."""
        constant = Condition(levels=self.constant.levels)
        if number == 0 or not self.by_block:
            return constant
        return Condition.joined([constant, self.by_block[(number - 1) % len(self.by_block)]])

    def of_trials(self, block: int) -> list[Condition]:
        """All that the trials of a block can have. There is at least one."""
        shared = self.of_block(block)
        if block == 0 or not self.by_trial:
            return [shared]
        return [Condition.joined([shared, own]) for own in self.by_trial]
