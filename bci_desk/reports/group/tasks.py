"""A study's trials, split into the sets that may share a score."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bci_desk.protocols.questions import Question
from bci_desk.reports.behaviour_table import TrialRow
from bci_desk.reports.group.setups import Setup, setup_of
from bci_desk.reports.run_summary import TaskKey
from bci_desk.reports.study import Study
from bci_desk.reports.trial_table import TrialTable
from bci_desk.streams.events import Phase

Trials = Sequence[TrialRow]


@dataclass(frozen=True)
class Task:
    """One protocol's runs that count. They are all real, all simulated or all replayed."""

    protocol: str
    origin: str
    classes: tuple[str, ...]
    setups: list[Setup]
    """One for each file."""
    trials: Trials
    """With those that are left out, such as practice."""
    factors: dict[str, str]
    """Each factor's column, by its name."""
    questions: dict[str, Question]
    """By their columns."""

    @property
    def name(self) -> str:
        return TaskKey(self.origin, self.protocol, self.classes).name

    @property
    def people(self) -> list[str]:
        return list(grouped(self.trials, "participant"))


def tasks_of(study: Study, table: TrialTable) -> list[Task]:
    """Real ones come first."""
    groups: dict[TaskKey, list[TrialRow]] = {}
    for file, trials in grouped(table.rows, "file").items():
        path = study.folder / file
        if not study.why_left_out(path) and without_practice(trials):
            groups.setdefault(study.runs[path].task, []).extend(trials)
    tasks = []
    for (origin, protocol, classes), trials in sorted(groups.items()):
        paths = [study.folder / file for file in grouped(trials, "file")]
        setups = [setup_of(path) for path in paths]
        asked = (question for setup in setups for question in setup.design.questions)
        questions = {table.answers[question.name]: question for question in asked}
        factors = {name: key for name, key in table.factors.items() if grouped(trials, key)}
        tasks.append(Task(protocol, origin, classes, setups, trials, factors, questions))
    return tasks


def grouped(trials: Iterable[TrialRow], column: str) -> dict[str, list[TrialRow]]:
    """By their values in this column. Trials that have none are in no group."""
    groups: dict[str, list[TrialRow]] = {}
    for trial in trials:
        if trial.get(column) is not None:
            groups.setdefault(str(trial[column]), []).append(trial)
    return groups


def without_practice(trials: Trials) -> list[TrialRow]:
    return [trial for trial in trials if trial["phase"] != Phase.PRACTICE]


def run_of(trial: TrialRow) -> tuple[object, ...]:
    """The same for all trials of a run, which may have several files."""
    return tuple(trial[name] for name in ("participant", "session", "protocol", "run"))
