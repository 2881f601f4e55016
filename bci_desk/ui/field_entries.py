"""Entering the fields that a study keeps about each person."""

from collections.abc import Mapping, Sequence

from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from bci_desk.protocols.questions import FieldValue, ParticipantField
from bci_desk.ui.model_form import Changed
from bci_desk.ui.widgets import Form, chosen, combo, label, row

_YES_OR_NO = {"yes": True, "no": False}
_NARROW = 170


class FieldEntries(QWidget):
    """Nothing is preselected, so that what nobody asked is never stored as an answer."""

    def __init__(
        self,
        fields: Sequence[ParticipantField],
        values: Mapping[str, FieldValue],
        changed: Changed = lambda: None,
    ) -> None:
        super().__init__()
        self.editors: dict[str, QCheckBox | QComboBox | QLineEdit] = {}
        self.rows = Form()
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.setLayout(self.rows)
        for field in fields:
            editor = _editor(field, values.get(field.name), changed)
            editor.setAccessibleName(field.title)
            self.editors[field.name] = editor
            hint = ", ".join(filter(None, [field.unit, "required" if field.required else ""]))
            line = row(editor, label(hint, "faint", wrap=False), grow=editor)
            if field.kind != "text":
                editor.setMinimumWidth(0 if isinstance(editor, QCheckBox) else _NARROW)
                line.setStretch(0, 0)
                line.addStretch(1)
            self.rows.add_row(field.title, line).setBuddy(editor)

    def values(self) -> dict[str, FieldValue | None]:
        """As they are entered, for ``ParticipantField.checked``."""
        return {name: _entered(editor) for name, editor in self.editors.items()}


def _editor(
    field: ParticipantField, value: FieldValue | None, changed: Changed
) -> QCheckBox | QComboBox | QLineEdit:
    if field.kind == "yes or no" and field.required:
        box = QCheckBox()
        box.setChecked(value is True)
        box.toggled.connect(lambda: changed())
        return box
    if field.kind in ("yes or no", "choice"):
        choices = {own: own for own in field.choices} if field.kind == "choice" else _YES_OR_NO
        choice = combo([("", None), *choices.items()], value)
        choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        choice.currentIndexChanged.connect(lambda: changed())
        return choice
    line = QLineEdit("" if value is None else str(value))
    if field.kind == "number":
        line.setFixedWidth(_NARROW)
    line.textChanged.connect(lambda: changed())
    return line


def _entered(editor: QCheckBox | QComboBox | QLineEdit) -> FieldValue | None:
    if isinstance(editor, QCheckBox):
        return editor.isChecked()
    return editor.text() if isinstance(editor, QLineEdit) else chosen(editor)
