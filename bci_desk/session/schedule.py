"""Who has done what of a study's design, and what each person is due for."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from bci_desk.design.definition import Definition
from bci_desk.design.roster import Roster, load_roster, member_for, next_code
from bci_desk.recording.study import runs_of, task_label
from bci_desk.reports.run_summary import read_summary
from bci_desk.reports.study import Study


class Slot(NamedTuple):
    day: int
    task: str

    def __str__(self) -> str:
        return f"day {self.day}, {self.task}"


class State(StrEnum):
    """Of several runs in one slot, the state that is listed first holds."""

    DONE = "done"
    UNREAD = "…"
    INCOMPLETE = "incomplete"
    EXCLUDED = "excluded"
    OPEN = ""


DUE = "due"
_FINISHED = (State.DONE, State.UNREAD)


@dataclass(frozen=True)
class Person:
    code: str
    states: dict[Slot, State]
    """In the planned order."""
    runs: tuple[Path, ...] = ()
    place: int | None = None
    excluded: str = ""
    """The reason."""
    replaces: str = ""
    replaced_by: str = ""
    is_new: bool = False
    """Whether this is who would come next, and has no place yet."""

    @property
    def due(self) -> Slot | None:
        """The last slot that was tried, unless it is done, and then the next one."""
        if self.excluded:
            return None
        slots = list(self.states)
        tried = [index for index, slot in enumerate(slots) if self.states[slot] is not State.OPEN]
        later = slots[max(tried, default=0) :]
        return next((slot for slot in later if self.states[slot] not in _FINISHED), None)

    def cells(self) -> list[str]:
        """One for each slot."""
        due = self.due
        is_past = not self.excluded
        cells = []
        for slot, state in self.states.items():
            if slot == due:
                is_past = False
                cells.append(f"{state}, {DUE}" if state else DUE)
            else:
                cells.append(state or ("skipped" if is_past else ""))
        return cells

    @property
    def remark(self) -> str:
        remarks = [
            "The next new participant" if self.is_new else "",
            self.excluded and f"Excluded: {self.excluded}",
            self.replaced_by and f"replaced by {self.replaced_by}",
            self.replaces and f"replaces {self.replaces}",
        ]
        return "; ".join(filter(None, remarks))

    def caution(self, slot: Slot) -> str:
        """What to know before this is recorded. Empty if it is simply the next."""
        if self.excluded:
            return f"{self.code} is excluded ({self.excluded}), so this run will not count."
        state = self.states[slot]
        if state in _FINISHED:
            return f"{self.code} has done this already. It would be a second run."
        if state is not State.OPEN:
            return f"The earlier run of this task is {state}. This one starts from the beginning."
        slots = list(self.states)
        if (due := self.due) and slots.index(due) < slots.index(slot):
            return f"{self.code} is due for {due}. This skips ahead."
        return "" if slot == due else f"{self.code} has done later tasks, so this is out of order."


def slots_of(definition: Definition) -> list[Slot]:
    return [Slot(day, task) for day, tasks in enumerate(definition.days, 1) for task in tasks]


def next_on_the_day(definition: Definition, slot: Slot) -> Slot | None:
    slots = [own for own in slots_of(definition) if own.day == slot.day]
    later = slots[slots.index(slot) + 1 :] if slot in slots else []
    return later[0] if later else None


def people_of(definition: Definition, roster: Roster, study: Study) -> list[Person]:
    """Those who have a place, and then any others who have runs."""
    runs: dict[str, list[Path]] = {code: [] for code in roster.participants}
    for code, paths in study.by_participant().items():
        runs[roster.spelling_of(code)] = paths
    return [_person(definition, roster, study, code, paths) for code, paths in runs.items()]


def newcomer(definition: Definition, study: Path) -> Person:
    code = next_code(study)
    member = member_for(study, definition, code)
    states = dict.fromkeys(slots_of(definition), State.OPEN)
    return Person(code, states, place=member.allotment.place, replaces=member.replaces, is_new=True)


def read_person(definition: Definition, folder: Path, code: str) -> Person:
    """It reads those of this person's runs that are not yet known."""
    paths = runs_of(folder, code)
    study = Study.with_notes(folder, {path: read_summary(path) for path in paths})
    roster = load_roster(folder)
    return _person(definition, roster, study, roster.spelling_of(code), paths)


def _person(
    definition: Definition, roster: Roster, study: Study, code: str, runs: list[Path]
) -> Person:
    states = {}
    for slot in slots_of(definition):
        own = {_state_of(study, path) for path in runs if _is_in(study, path, slot)}
        states[slot] = next((state for state in State if state in own), State.OPEN)
    member = roster.member(code)
    successors = (other for other, own in roster.participants.items() if own.replaces == code)
    return Person(
        code,
        states,
        runs=tuple(runs),
        place=member.allotment.place if member else None,
        excluded=study.notes.of_participant(code).excluded,
        replaces=member.replaces if member else "",
        replaced_by=next(successors, ""),
    )


def _is_in(study: Study, path: Path, slot: Slot) -> bool:
    """Until a run is read, only the task's label in its file's name is known."""
    run = study.runs[path]
    is_on_the_day = run.session.lstrip("0") == str(slot.day)
    return is_on_the_day and task_label(run.protocol) == task_label(slot.task)


def _state_of(study: Study, path: Path) -> State:
    run = study.runs[path]
    if study.why_left_out(path):
        return State.INCOMPLETE if run.problem else State.EXCLUDED
    if not run.is_read:
        return State.UNREAD
    return State.DONE if run.complete else State.INCOMPLETE
