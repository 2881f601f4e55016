"""The dialogs of the Study page."""

from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.recording.study_notes import Remark
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import Form, label


class NoteDialog(Dialog):
    def __init__(self, parent: QWidget, code: str, person: Remark, run: Remark) -> None:
        super().__init__(parent, "Notes", "Save")
        self.run, self.person, form = QLineEdit(run.note), QLineEdit(person.note), Form()
        form.add_row("On this run", self.run)
        form.add_row(f"On participant {code}", self.person)
        self.body.addLayout(form)
        self.body.addWidget(label("Do not write names. Notes appear in the group report.", "faint"))
        self.ok.setDefault(True)


class ExclusionDialog(Dialog):
    def __init__(self, parent: QWidget, n_runs: int, codes: list[str]) -> None:
        super().__init__(parent, f"Exclude {counted(n_runs, 'run')}", "Exclude")
        self.reason, form = QLineEdit(placeholderText="for example: fell asleep"), Form()
        who = codes[0] if len(codes) == 1 else f"these {len(codes)} participants"
        self.whole = QCheckBox(f"Exclude all days of {who}, also later ones")
        form.add_row("Reason", self.reason)
        form.add_row("", self.whole)
        self.body.addLayout(form)
        text = "It is left out of training, evaluation, reports and export. No file is deleted."
        self.body.addWidget(label(text, "faint"))
        self.ok.setDefault(True)

    def apply(self) -> None:
        if not self.reason.text().strip():
            raise DeskError("Give a reason. The group report lists it.")
