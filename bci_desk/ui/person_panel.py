"""The part of the Participant page that only a designed study has."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.design.counterbalancing import run_of
from bci_desk.design.definition import Design
from bci_desk.design.roster import Member, load_roster, member_for, next_code
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.questions import FieldValue
from bci_desk.recording.study import check_code
from bci_desk.session.designed import assignment_for, checked_fields
from bci_desk.session.desk import Desk
from bci_desk.session.plan import Assignment
from bci_desk.session.schedule import Person, Slot, next_on_the_day, read_person
from bci_desk.ui.field_entries import FieldEntries

CAPTION_WIDTH = 110


class PersonPanel(QWidget):
    """It shows the fields of the person whose code is typed, and knows what that person gets."""

    entries_made = Signal()

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.design: Design | None = None
        self._desk = desk
        self._person: Person | None = None
        self._member: Member | None = None
        self._problem = ""
        self._stored: tuple[str, dict[str, FieldValue]] | None = None
        """The code and the fields that the entries began with. None for a newcomer."""
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 14)
        self.entries = FieldEntries((), {})
        self.hide()

    @property
    def _study(self) -> Path:
        return self._desk.settings.study

    def use(self, design: Design | None) -> None:
        if design != self.design:
            self.design = design
            self._person = None
            self._member = None
            self.reset_entries()

    def next_code(self) -> str:
        try:
            return next_code(self._study) if self.design else ""
        except DeskError:  # ``look_up`` names the damaged file
            return ""

    def look_up(self, typed: str) -> Person | None:
        """What was entered for a newcomer stays while the code is corrected."""
        assert self.design is not None
        self._person = None
        self._member = None
        stored = None
        try:
            code = check_code(typed)
            self._member = member_for(self._study, self.design.definition, code)
            self._person = read_person(self.design.definition, self._study, code)
            if load_roster(self._study).member(code):
                stored = (self._person.code, self._member.fields)
        except DeskError as error:
            self._problem = str(error)
        if stored != self._stored:
            self._stored = stored
            self.reset_entries()
        return self._person

    def reset_entries(self) -> None:
        fields = self.design.definition.fields if self.design else ()
        if self._desk.demo:
            fields = tuple(field.changed(required=False) for field in fields)
        self.entries.hide()
        self.entries.deleteLater()
        values = self._stored[1] if self._stored else {}
        self.entries = FieldEntries(fields, values, self._desk.unassign)
        self.entries.rows.setColumnMinimumWidth(0, CAPTION_WIDTH)
        self._layout.addWidget(self.entries)
        self.setVisible(bool(fields))
        self.entries_made.emit()

    def describe(self) -> str:
        if self._person is None or self._member is None:
            return self._problem
        place = f"place {self._member.allotment.place} of the design"
        if self._member.replaces:
            place += f", instead of {self._member.replaces}"
        if self._stored is None:
            return f"This participant is new, and gets {place}."
        is_finished = not self._person.due and not self._person.excluded
        return f"This participant has {place}." + (" Nothing more is due." if is_finished else "")

    def run_in(self, slot: Slot | None) -> tuple[ProtocolFile, RunDesign] | None:
        """What this person gets there."""
        if not (self.design and self._member and slot):
            return None
        return run_of(self.design, self._member.allotment, slot.day, slot.task)

    def caution(self, slot: Slot | None) -> str:
        return self._person.caution(slot) if self._person and slot else ""

    def next_task(self) -> Slot | None:
        """After a run of this study, what its participant has next on that day."""
        run = self._desk.run
        if not (run and run.ended and self.design):
            return None
        who = run.plan.assignment
        slot = next_on_the_day(self.design.definition, Slot(who.day, who.task_name))
        return slot if who.study == self._study else None

    def completed(self, who: Assignment) -> Assignment:
        """With the fields, and with what the design gives this person."""
        if self.design is None:
            return who
        entered = self.entries.values()
        is_real = self._desk.demo is None
        if who.file:
            return assignment_for(
                who.study, who.participant, who.day, who.task_name, entered, who.seed, is_real
            )
        member = member_for(who.study, self.design.definition, who.participant)
        return replace(who, fields=checked_fields(self.design.definition, member, entered, is_real))
