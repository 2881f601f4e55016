"""A task's results, computed once for the summary and for the details."""

from dataclasses import dataclass
from functools import partial
from typing import Self

from bci_desk.design.definition import Definition
from bci_desk.reports.group import predictions
from bci_desk.reports.group.comparisons import Comparison, comparisons_of
from bci_desk.reports.group.measures import GroupValues, behaviour_values, by_person
from bci_desk.reports.group.tasks import Task


@dataclass(frozen=True)
class Results:
    task: Task
    behaviour: GroupValues
    live: predictions.People
    """The scores of the predictions that were made during the runs."""
    comparisons: list[Comparison]

    @classmethod
    def of(cls, task: Task, definition: Definition | None) -> Self:
        return cls(
            task,
            by_person(task.trials, partial(behaviour_values, task=task)),
            predictions.scores_by_person(predictions.live_trials(task.trials), task),
            comparisons_of(task, definition),
        )
