"""The Study page's table of who is due for what, and what is done with one person."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTreeWidgetItem, QVBoxLayout, QWidget

from bci_desk.design.definition import Definition
from bci_desk.design.roster import Roster, load_roster
from bci_desk.reports.study import Study
from bci_desk.session.schedule import DUE, Person, newcomer, people_of, slots_of
from bci_desk.ui import theme
from bci_desk.ui.dialogs.study import FieldsDialog
from bci_desk.ui.page import Page
from bci_desk.ui.widgets import DATA, Boxed, fit_columns, label, row, tree

_WIDEST_COLUMN = 320
_HINT = "Select who has come. The next new participant takes the place of one who is excluded."


class PeopleTab(QWidget):
    """Its last row is the next new participant. Its signals carry a person's code."""

    exclude = Signal(str)
    include = Signal(str)
    withdraw = Signal(str)

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._host = page.host
        self._definition: Definition
        self._roster: Roster
        self._newcomer: Person
        self.tree = tree("Participants", ())
        self.tree.itemSelectionChanged.connect(self._enable)
        actions = {
            "Record next": lambda: self._host.record_next(self._code()),
            "Correct the fields…": self._correct_fields,
            "Exclude…": lambda: self.exclude.emit(self._code()),
            "Include again": lambda: self.include.emit(self._code()),
            "Withdraw…": lambda: self.withdraw.emit(self._code()),
        }
        self.buttons = {text: page.button(text, action) for text, action in actions.items()}
        self.tree.itemActivated.connect(lambda: self.buttons["Record next"].click())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tree, 1)
        layout.addWidget(label(_HINT, "faint"))
        layout.addLayout(row(*self.buttons.values(), None))
        self.hide()

    def show_study(self, definition: Definition, study: Study) -> None:
        self._definition = definition
        self._roster = load_roster(study.folder)
        self._newcomer = newcomer(definition, study.folder)
        self.show_runs(study)

    def show_runs(self, study: Study) -> None:
        """Again, when more of them have been read."""
        people = [*people_of(self._definition, self._roster, study), self._newcomer]
        before = self._selected()
        scrolled = self.tree.verticalScrollBar().value()
        self.tree.clear()
        slots = (f"Day {slot.day}\n{slot.task}" for slot in slots_of(self._definition))
        headings = ["Participant", "Place", *slots, "Remarks"]
        self.tree.setColumnCount(len(headings))
        self.tree.setHeaderLabels(headings)
        items = {person.code: self._add(person) for person in people}
        fit_columns(self.tree, _WIDEST_COLUMN)
        if before and before.code in items:
            self.tree.setCurrentItem(items[before.code])
            self.tree.verticalScrollBar().setValue(scrolled)
        else:
            self.tree.setCurrentItem(items[self._newcomer.code])

    def _add(self, person: Person) -> QTreeWidgetItem:
        cells = [person.code, str(person.place or ""), *person.cells(), person.remark]
        item = QTreeWidgetItem(self.tree, cells)
        item.setData(0, DATA, Boxed(person))
        for column, text in enumerate(cells):
            if person.excluded:
                item.setForeground(column, QColor(theme.current().faint))
            elif text.endswith(DUE):
                item.setForeground(column, QColor(theme.current().accent))
        return item

    def _selected(self) -> Person | None:
        items = self.tree.selectedItems()
        return items[0].data(0, DATA).value if items else None

    def _code(self) -> str:
        person = self._selected()
        assert person is not None
        return person.code

    def _enable(self) -> None:
        usable = {}
        if person := self._selected():
            has_come = not person.is_new
            usable = {
                "Record next": not person.excluded,
                "Correct the fields…": has_come and bool(person.place and self._definition.fields),
                "Exclude…": has_come and not person.excluded,
                "Include again": bool(person.excluded),
                "Withdraw…": has_come,
            }
        for text, each in self.buttons.items():
            each.setEnabled(usable.get(text, False))

    def _correct_fields(self) -> None:
        desk = self._host.desk
        dialog = FieldsDialog(self, desk.settings.study, self._definition, self._code())
        dialog.accepted.connect(desk.unassign)
        dialog.open()
