"""The dialogs about a study's runs and people."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.design.definition import Definition
from bci_desk.design.roster import enrol, member_for, set_site
from bci_desk.recording.study_notes import Remark
from bci_desk.session.designed import checked_fields
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.field_entries import FieldEntries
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
        """With no runs, it is for whole participants."""
        whom = counted(n_runs, "run") if n_runs else ", ".join(codes)
        super().__init__(parent, f"Exclude {whom}", "Exclude")
        self.reason, form = QLineEdit(placeholderText="for example: fell asleep"), Form()
        who = codes[0] if len(codes) == 1 else f"these {len(codes)} participants"
        self.whole = QCheckBox(f"Exclude all days of {who}, also later ones")
        self.whole.setChecked(not n_runs)
        self.whole.setEnabled(bool(n_runs))
        form.add_row("Reason", self.reason)
        form.add_row("", self.whole)
        self.body.addLayout(form)
        text = "It is left out of training, evaluation, reports and export. No file is deleted."
        self.body.addWidget(label(text, "faint"))
        self.ok.setDefault(True)

    def apply(self) -> None:
        if not self.reason.text().strip():
            raise DeskError("Give a reason. The group report lists it.")


class FieldsDialog(Dialog):
    def __init__(self, parent: QWidget, study: Path, definition: Definition, code: str) -> None:
        member = member_for(study, definition, code)
        super().__init__(parent, f"Participant {code}", "Save")
        self._study = study
        self._definition = definition
        self._code = code
        self.entries = FieldEntries(definition.fields, member.fields)
        self.body.addWidget(self.entries)
        self.ok.setDefault(True)

    def apply(self) -> None:
        """A correction may empty a required field. The next run then asks for it."""
        member = member_for(self._study, self._definition, self._code)
        entered = self.entries.values()
        fields = checked_fields(self._definition, member, entered, requires_fields=False)
        enrol(self._study, self._definition, self._code, fields)


class SiteDialog(Dialog):
    def __init__(self, parent: QWidget, study: Path, title: str) -> None:
        super().__init__(parent, "This lab's site code", "Save")
        self._study = study
        self.site = QLineEdit(placeholderText="such as B")
        text = (
            f'This folder now has the design "{title}". Enter the letters that you have agreed on '
            "with the other labs. With B, your participants are B01, B02, and so on."
        )
        form = Form()
        form.add_row("Site code", self.site)
        self.body.addWidget(label(text))
        self.body.addLayout(form)
        self.cancel.setText("Later, in the design")
        self.ok.setDefault(True)

    def apply(self) -> None:
        if not (site := self.site.text().strip()):
            raise DeskError(
                "Enter a site code, so that no two labs use the same participant codes."
            )
        set_site(self._study, site)
