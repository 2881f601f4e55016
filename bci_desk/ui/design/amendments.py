"""The amendments of a frozen design, and the question for the reason of a new one."""

from collections.abc import Sequence

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.design.freezing import amendments_of
from bci_desk.ui.design.section import Section
from bci_desk.ui.design.settings import with_titles
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import Form, label


class AmendmentsSection(Section):
    title = "Amendments"
    hint = (
        "Each change since the first real recording is kept here, with its date and its reason. "
        "The group report shows them too."
    )

    def build(self) -> None:
        paragraphs = [
            f"{amendment.date}: {amendment.reason}\n{_listed(amendment.changes)}"
            for amendment in amendments_of(self.desk.settings.study)
        ]
        text = with_titles("\n\n".join(paragraphs), self.draft.protocols())
        self.text = _reading(text or "There are none.")
        self.body.addWidget(self.text, 1)


class ReasonDialog(Dialog):
    def __init__(self, parent: QWidget, changes: Sequence[str]) -> None:
        super().__init__(parent, "Amend the design", "Save the amendment")
        self.changes = _reading(_listed(changes))
        self.reason = QLineEdit(placeholderText="for example: the rests were too short")
        form = Form()
        form.add_row("Reason", self.reason)
        self.body.addWidget(
            label("The study has real recordings. These changes become an amendment.")
        )
        self.body.addWidget(self.changes, 1)
        self.body.addLayout(form)
        self.ok.setDefault(True)
        self.reason.setFocus()
        self.fit(680, 340)

    def apply(self) -> None:
        if not self.reason.text().strip():
            raise DeskError("Give a reason. The group report lists it.")


def _listed(sentences: Sequence[str]) -> str:
    return "\n".join(f"• {sentence}" for sentence in sentences)


def _reading(text: str) -> QPlainTextEdit:
    return QPlainTextEdit(text, readOnly=True, tabChangesFocus=True)
