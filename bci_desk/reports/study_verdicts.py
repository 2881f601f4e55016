"""A study's verdicts, from the summaries of its runs. It opens no recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from bci_desk.core.text import counted
from bci_desk.evaluation import group_tables
from bci_desk.evaluation.tables import Table, as_text
from bci_desk.online.group_verdict import GroupVerdict, added, group_verdict
from bci_desk.online.trials import Winnings
from bci_desk.reports.run_summary import RunSummary, TaskKey
from bci_desk.reports.study import Study


@dataclass(frozen=True)
class TaskVerdict:
    task: str
    methods: str
    """Those that decoded its runs."""
    verdict: GroupVerdict


@dataclass(frozen=True)
class StudyVerdicts:
    tasks: list[TaskVerdict]
    n_waiting: int
    """Runs that will count once they are scored."""

    @classmethod
    def of(cls, study: Study) -> Self:
        if study.problem:  # it is not known which runs are excluded
            return cls([], 0)
        # Nothing shows whether two replayed runs had the same signal.
        counting = [
            run
            for path, run in study.runs.items()
            if not (run.replayed or study.why_left_out(path))
        ]
        tasks: dict[TaskKey, list[RunSummary]] = {}
        for run in counting:
            if run.scores and run.scores.winnings:
                tasks.setdefault(run.task, []).append(run)
        verdicts = [_task_verdict(task, runs) for task, runs in sorted(tasks.items())]
        return cls(verdicts, sum(not run.scores for run in counting))

    @property
    def table(self) -> Table:
        return group_tables.verdict_table([(own.task, own.verdict) for own in self.tasks])

    @property
    def note(self) -> str:
        if self.tasks and self.n_waiting:
            return f"{group_tables.NOTE} Not counted yet: {counted(self.n_waiting, 'run')}."
        return group_tables.NOTE if self.tasks else ""

    def as_text(self) -> str:
        return f"{group_tables.TITLE}. {self.note}\n{as_text(self.table)}" if self.tasks else ""

    def as_rows(self) -> list[Sequence[object]]:
        rows: list[Sequence[object]] = [(*group_tables.COLUMNS, "task")]
        for own in self.tasks:
            rows += [(*row, own.task) for row in group_tables.claim_rows(own.methods, own.verdict)]
        return rows


def _task_verdict(task: TaskKey, runs: Sequence[RunSummary]) -> TaskVerdict:
    people: dict[str, list[Winnings]] = {}
    methods = set()
    for run in runs:
        assert run.scores
        people.setdefault(run.participant.casefold(), []).append(run.scores.winnings)
        methods.add(run.scores.method)
    verdict = group_verdict([added(days) for days in people.values()])
    return TaskVerdict(task.name, " + ".join(sorted(methods)), verdict)
