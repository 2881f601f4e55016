"""What a study's design consists of. See docs/designing-a-study.md."""

import itertools
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.conditions import Condition, flattened
from bci_desk.protocols.questions import ParticipantField, Question
from bci_desk.protocols.schema import ColumnName, MarkerName, ProtocolName, Table
from bci_desk.streams.montage import Montage

Scope = Literal["participant", "day", "block", "trial"]
_MOST_CONDITIONS = 24
_TABLE_COLUMNS = {
    *("participant", "participant_id", "session", "protocol", "condition", "block", "trial"),
    *("phase", "onset", "duration", "stimulus", "response", "button", "correct", "rt", "label"),
    *("confidence", "difficulty", "prediction", "baseline", "simulated", "place", "site"),
}


class Factor(Table):
    """Conditions that are compared with each other."""

    name: ColumnName = Field(title="Name")
    by: Scope = Field(title="Changes by")
    conditions: dict[MarkerName, dict[str, Any]] = Field(min_length=2, title="Conditions")
    """Each one's changes to the protocol, by keys such as "rating.every"."""
    tasks: tuple[str, ...] = Field(default=(), title="Tasks")
    """If none is named, it holds in every task."""

    @field_validator("conditions")
    @classmethod
    def _with_flat_keys(cls, conditions: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        return {name: flattened(changes) for name, changes in conditions.items()}

    def condition(self, name: str) -> Condition:
        return Condition(levels={self.name: name}, changes=self.conditions[name])

    def holds_in(self, task: str) -> bool:
        return not self.tasks or task in self.tasks

    @property
    def keys(self) -> set[str]:
        return {key for changes in self.conditions.values() for key in changes}


class Definition(Table):
    """All of ``study.toml`` but the files that it names."""

    title: str = Field(min_length=1, max_length=200, title="Title")
    days: tuple[tuple[ProtocolName, ...], ...] = Field(min_length=1, max_length=99, title="Days")
    """Each day's tasks, in order."""
    counterbalance_buttons: bool = Field(default=False, title="Counterbalance the buttons")
    own_model: bool = Field(default=True, title="Go on from the participant's own model")
    """If not, every run begins with its task's starting model."""
    factors: tuple[Factor, ...] = Field(default=(), max_length=8)
    fields: tuple[ParticipantField, ...] = ()
    questions: tuple[Question, ...] = ()

    @model_validator(mode="after")
    def _has_usable_days(self) -> Self:
        for number, tasks in enumerate(self.days, 1):
            if not tasks or len(set(tasks)) < len(tasks):
                raise ValueError(f"day {number} needs at least one task, and no task twice")
        return self

    @model_validator(mode="after")
    def _has_distinct_columns(self) -> Self:
        parts: list[Factor | ParticipantField | Question]
        parts = [*self.factors, *self.fields, *self.questions]
        names = [part.name.lower() for part in parts]
        for name, count in Counter(names).items():
            if count > 1 or name in _TABLE_COLUMNS:
                raise ValueError(f'the trial table would have two columns called "{name}"')
        return self

    @model_validator(mode="after")
    def _can_be_balanced(self) -> Self:
        for by in ("participant", "day", "block", "trial"):
            n_crossed = 1
            for factor in self.factors:
                n_crossed *= len(factor.conditions) if factor.by == by else 1
            if n_crossed > _MOST_CONDITIONS:
                raise ValueError(f"there are more than {_MOST_CONDITIONS} conditions by {by}")
        return self

    @property
    def task_names(self) -> list[str]:
        return list(dict.fromkeys(task for tasks in self.days for task in tasks))

    def crossed(self, by: Scope, task: str) -> list[Condition]:
        """Every combination of the factors that change ``by`` this. Empty if there are none."""
        factors = [own for own in self.factors if own.by == by and own.holds_in(task)]
        choices = [[own.condition(name) for name in own.conditions] for own in factors]
        return [Condition.joined(parts) for parts in itertools.product(*choices) if parts]

    def days_with(self, task: str) -> list[int]:
        return [number for number, tasks in enumerate(self.days, 1) if task in tasks]

    def days_of_factors(self, task: str) -> list[int]:
        """Those over which this task's conditions by day rotate, in whichever task."""
        own = self.crossed("day", task)
        alike = [other for other in self.task_names if self.crossed("day", other) == own]
        return sorted({day for other in alike for day in self.days_with(other)})


@dataclass(frozen=True)
class StudyTask:
    file: ProtocolFile
    """Its protocol has the task's name."""
    model: Path | None = None
    """The starting model. With None, it is the one that is chosen in the first real run."""


@dataclass(frozen=True)
class Design:
    definition: Definition
    tasks: dict[str, StudyTask]
    montage: Montage | None = None
    """With None, it is that of the first real recording."""
