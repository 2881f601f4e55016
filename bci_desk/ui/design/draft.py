"""A design while it is being edited, when any part of it may be unfinished.

Its parts refer to tasks as objects, so that they follow when a task gets another name.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.design.definition import Definition, Design, Factor, StudyTask
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.conditions import flattened, with_values
from bci_desk.protocols.questions import USUAL_FIELDS, ParticipantField, Question
from bci_desk.protocols.schema import Protocol, Table
from bci_desk.streams.montage import Montage
from bci_desk.ui.model_form import titles_of

T = TypeVar("T", bound=Table)
Values = dict[str, Any]


@dataclass(eq=False)
class DraftTask:
    name: str
    file: ProtocolFile
    model: Path | None = None


@dataclass(eq=False)
class DraftCondition:
    name: str
    changes: Values = field(default_factory=dict)


@dataclass(eq=False)
class DraftPart:
    """A factor, a field or a question."""

    values: Values
    tasks: list[DraftTask] | None = None
    """With None, it holds in every task."""
    conditions: list[DraftCondition] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.values["name"])


@dataclass
class Draft:
    title: str = ""
    site: str = ""
    """It is this lab's own, and is stored with the participants."""
    tasks: list[DraftTask] = field(default_factory=list)
    days: list[list[DraftTask]] = field(default_factory=lambda: [[]])
    montage: Montage | None = None
    counterbalance_buttons: bool = False
    own_model: bool = True
    factors: list[DraftPart] = field(default_factory=list)
    fields: list[DraftPart] = field(
        default_factory=lambda: [DraftPart(usual.model_dump()) for usual in USUAL_FIELDS]
    )
    questions: list[DraftPart] = field(default_factory=list)

    @classmethod
    def of(cls, design: Design) -> Self:
        definition = design.definition
        tasks = {name: DraftTask(name, own.file, own.model) for name, own in design.tasks.items()}

        def named(names: Iterable[str]) -> list[DraftTask]:
            return [tasks[name] for name in names if name in tasks]

        def part(table: Factor | Question) -> DraftPart:
            values = table.model_dump(exclude={"tasks"})
            conditions = [DraftCondition(*own) for own in values.pop("conditions", {}).items()]
            return DraftPart(values, named(table.tasks) if table.tasks else None, conditions)

        return cls(
            title=definition.title,
            tasks=list(tasks.values()),
            days=[named(day) for day in definition.days],
            montage=design.montage,
            counterbalance_buttons=definition.counterbalance_buttons,
            own_model=definition.own_model,
            factors=[part(factor) for factor in definition.factors],
            fields=[DraftPart(own.model_dump()) for own in definition.fields],
            questions=[part(question) for question in definition.questions],
        )

    def forget_removed_tasks(self) -> None:
        """Take them off the days, the factors and the questions."""
        for tasks in [*self.days, *(part.tasks for part in [*self.factors, *self.questions])]:
            if tasks:
                tasks[:] = [task for task in tasks if task in self.tasks]

    def protocols(self, part: DraftPart | None = None) -> list[Protocol]:
        """Of all tasks, or of those in which a part holds."""
        tasks = self.tasks if part is None or part.tasks is None else part.tasks
        return [task.file.protocol.changed(name=task.name) for task in tasks]

    def design(self) -> Design:
        """Raises ``DeskError`` for the first unfinished part. ``check_design`` does the rest."""
        if not self.title.strip():
            raise DeskError('Give the study a title, under "General".')
        if not self.tasks:
            raise DeskError('Add a task, under "Tasks".')
        if not self.days:
            raise DeskError('Add a day, under "Days".')
        _require_distinct(self.tasks, "tasks")
        tasks = {task.name: _finished_task(task) for task in self.tasks}
        values = {
            "title": self.title.strip(),
            "days": [[task.name for task in day] for day in self.days],
            "counterbalance_buttons": self.counterbalance_buttons,
            "own_model": self.own_model,
            "factors": [self._finished_factor(part) for part in self.factors],
            "fields": [_finished(ParticipantField, part, "Field") for part in self.fields],
            "questions": [_finished(Question, part, "Question") for part in self.questions],
        }
        return Design(_validated(Definition, values, "The design"), tasks, self.montage)

    def _finished_factor(self, part: DraftPart) -> Factor:
        if len(part.conditions) < 2:
            raise DeskError(f'Factor "{part.name}" needs two or more conditions.')
        _require_distinct(part.conditions, f'conditions of "{part.name}"')
        protocols = self.protocols(part)
        conditions = {own.name: _typed_changes(own, protocols) for own in part.conditions}
        whole = replace(part, values=part.values | {"conditions": conditions})
        return _finished(Factor, whole, "Factor")


def free_name(stem: str, others: Iterable[DraftTask | DraftCondition | DraftPart]) -> str:
    taken = {other.name.lower() for other in others}
    names = itertools.chain([stem], (f"{stem}{number}" for number in itertools.count(2)))
    return next(name for name in names if name.lower() not in taken)


def _require_distinct(parts: Iterable[DraftTask | DraftCondition], plural: str) -> None:
    for first, second in itertools.combinations(parts, 2):
        if first.name == second.name:
            raise DeskError(f'Two {plural} are called "{first.name}". Give one another name.')


def _finished_task(task: DraftTask) -> StudyTask:
    protocol = task.file.protocol
    values = protocol.model_dump(mode="json") | {"name": task.name}
    named = _validated(type(protocol), values, f'Task "{task.name}"')
    return StudyTask(replace(task.file, protocol=named), task.model)


def _typed_changes(condition: DraftCondition, protocols: list[Protocol]) -> Values:
    """A number that was typed is text, until a protocol has read it."""
    if not protocols:
        return condition.changes
    changed = with_values(protocols[0], condition.changes, f'Condition "{condition.name}"')
    values = flattened(changed.model_dump(mode="json"))
    return {key: values[key] for key in condition.changes}


def _finished(kind: type[T], part: DraftPart, noun: str) -> T:
    what = f'{noun} "{part.name}"'
    if part.tasks is None:
        return _validated(kind, part.values, what)
    if not part.tasks:
        raise DeskError(f"{what} is in no task. Tick at least one.")
    return _validated(kind, part.values | {"tasks": [task.name for task in part.tasks]}, what)


def _validated(kind: type[T], values: Values, what: str) -> T:
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = list_problems(error, partial(titles_of, kind.model_construct()))
        raise DeskError(f"{what} cannot be used yet: {problems}.") from error
