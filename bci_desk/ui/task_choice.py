"""The day and the task on the Participant page."""

import secrets
from pathlib import Path

from PySide6.QtCore import QObject, QSignalBlocker, Signal
from PySide6.QtWidgets import QSpinBox

from bci_desk.design.definition import Design
from bci_desk.design.restoring import is_designed
from bci_desk.protocols.catalogue import ProtocolFile, list_external, list_protocols
from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.external import EXTERNAL, ExternalProtocol
from bci_desk.protocols.languages import translated
from bci_desk.session.desk import Desk
from bci_desk.session.plan import LISTEN_ONLY, RECORD_ONLY, Assignment
from bci_desk.session.schedule import Slot
from bci_desk.session.systems import why_no_task_window
from bci_desk.ui.widgets import chosen, combo, refill

Task = ProtocolFile | ExternalProtocol | str
"""A text is a way to record without a protocol."""
_MOST_DAYS = 99
_WITHOUT_TASK = {
    EXTERNAL: (
        "Another program's task, with ratings…",
        "You point out its markers on the Calibrate page, and the desk predicts its ratings.",
    ),
    RECORD_ONLY: (
        "No task: record only",
        "The desk records the chosen streams until you end the run.",
    ),
    LISTEN_ONLY: (
        "No task: listen only",
        "The desk decodes another program's markers, with a model trained on them.",
    ),
}


class TaskChoice(QObject):
    """In a designed study, it offers only the planned days, and the tasks of the chosen one."""

    changed = Signal()

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self._design: Design | None = None
        self.day = QSpinBox(minimum=1, maximum=_MOST_DAYS)
        self.protocol = combo([])
        self.day.valueChanged.connect(self._follow_day)
        self.protocol.currentIndexChanged.connect(lambda: self.changed.emit())

    @property
    def slot(self) -> Slot | None:
        """None unless a task of a design is chosen."""
        task = chosen(self.protocol)
        is_of_design = self._design and isinstance(task, ProtocolFile)
        return Slot(self.day.value(), task.protocol.name) if is_of_design else None

    def fill(self, design: Design | None, wanted: Path | None = None) -> list[str]:
        """It returns what is wrong with any protocol."""
        self._design = design
        with QSignalBlocker(self.day):
            self.day.setMaximum(len(design.definition.days) if design else _MOST_DAYS)
        desk = self._desk
        if is_designed(desk.settings.study):
            task = chosen(self.protocol)
            self._offer_tasks_of_day(_name_of(task) if task else None)
            return []
        files, problems = list_protocols(desk.settings.study)
        if desk.demo and desk.demo.file not in files:
            files.insert(0, desk.demo.file)
        externals, more_problems = list_external()
        before = chosen(self.protocol) or (desk.demo and desk.demo.file) or desk.settings.protocol
        self._offer([*files, *externals.values(), *_WITHOUT_TASK], wanted or before)
        return problems + more_problems

    def choose(self, slot: Slot) -> None:
        before = self.slot
        self.day.setValue(slot.day)
        self._offer_tasks_of_day(slot.task)
        if self.slot != before:
            self._desk.unassign()

    def assignment(self, code: str) -> Assignment:
        task = chosen(self.protocol)
        external = task if isinstance(task, ExternalProtocol) else None
        rated = external is not None or task == EXTERNAL
        return Assignment(
            self._desk.settings.study,
            code,
            self.day.value(),
            file=task if isinstance(task, ProtocolFile) else None,
            listening=rated or task == LISTEN_ONLY,
            seed=secrets.randbelow(2**31),
            rated=rated,
            external=external,
        )

    def remember(self) -> None:
        """For the next time that the desk opens."""
        self._desk.settings.protocol = _name_of(chosen(self.protocol))
        self._desk.save_settings()

    def _follow_day(self) -> None:
        if self._design:
            self._offer_tasks_of_day(None)

    def _offer_tasks_of_day(self, name: str | None) -> None:
        """A design that cannot be read has no tasks."""
        tasks: list[Task] = []
        if design := self._design:
            names = design.definition.days[self.day.value() - 1]
            tasks += [design.tasks[planned].file for planned in names]
        self._offer([*tasks, RECORD_ONLY], name)

    def _offer(self, tasks: list[Task], wanted: Task | Path | None) -> None:
        current = _find(tasks, wanted) if wanted else None
        with QSignalBlocker(self.protocol):
            refill(self.protocol, [(_title_of(task), task) for task in tasks], current)
        self.changed.emit()


def _find(tasks: list[Task], wanted: Task | Path) -> Task | None:
    """By its file, or else by its name."""
    path = wanted.path if isinstance(wanted, ProtocolFile) else wanted
    same: list[Task] = [
        task for task in tasks if isinstance(task, ProtocolFile) and task.path == path
    ]
    if not isinstance(wanted, Path):
        same += [task for task in tasks if _name_of(task) == _name_of(wanted)]
    return same[0] if same else None


def _name_of(task: Task) -> str:
    if isinstance(task, str):
        return task
    return task.protocol.name if isinstance(task, ProtocolFile) else task.name


def _title_of(task: Task) -> str:
    return _WITHOUT_TASK[task][0] if isinstance(task, str) else _name_of(task)


def summary_of(task: Task, desk: Desk, design: RunDesign | None = None) -> str:
    if isinstance(task, str):
        return _WITHOUT_TASK[task][1]
    if isinstance(task, ExternalProtocol):
        return f"{task.summary}. The Calibrate page shows its markers."
    if refusal := why_no_task_window():
        return refusal
    protocol = (desk.demo.shortened(task, design) if desk.demo else task).protocol
    length = f"{protocol.trials.total} trials, about {protocol.minutes():.0f} min."
    notices = translated(task, desk.settings.language).notices
    return " ".join([f"{protocol.summary}.", length, *notices])
