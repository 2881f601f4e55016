"""A form made from a pydantic model, so that any paradigm's tables can be edited."""

from collections.abc import Callable
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from bci_desk.ui.widgets import Form, chosen, combo, label

_LONG_TEXT = 60


class ModelForm(QWidget):
    """The model's plain fields. Typed text is left for the model to validate."""

    def __init__(
        self, model: BaseModel, changed: Callable[[], None], hidden: tuple[str, ...] = ()
    ) -> None:
        super().__init__()
        self.editors: dict[str, QWidget] = {}
        self._readers: dict[str, Callable[[], Any]] = {}
        self._changed, form = changed, Form()
        self.setLayout(form)
        for name, field in type(model).model_fields.items():
            if name in hidden or isinstance(value := getattr(model, name), BaseModel):
                continue
            self.editors[name], self._readers[name] = self._editor(value, field.annotation)
            form.add_row(name.replace("_", " ").capitalize(), self.editors[name])
            if field.description:
                form.add_row("", label(" ".join(field.description.split()), "faint"))

    def values(self) -> dict[str, Any]:
        return {name: read() for name, read in self._readers.items()}

    def _editor(self, value: Any, kind: Any) -> tuple[QWidget, Callable[[], Any]]:
        if isinstance(value, bool):
            box = QCheckBox()
            box.setChecked(value)
            box.toggled.connect(lambda: self._changed())
            return box, box.isChecked
        if get_origin(kind) is Literal:
            choice = combo(((str(option), option) for option in get_args(kind)), value)
            choice.currentIndexChanged.connect(lambda: self._changed())
            return choice, lambda: chosen(choice)
        if isinstance(value, str) and ("\n" in value or len(value) > _LONG_TEXT):
            area = QPlainTextEdit(value)
            area.setTabChangesFocus(True)
            area.setFixedHeight(140 if "\n" in value else 56)
            area.textChanged.connect(self._changed)
            return area, area.toPlainText
        listed = isinstance(value, tuple | list)
        line = QLineEdit(", ".join(map(str, value)) if listed else str(value))
        line.textChanged.connect(lambda: self._changed())
        if listed:
            return line, lambda: [part.strip() for part in line.text().split(",") if part.strip()]
        return line, line.text if isinstance(value, str) else lambda: line.text().replace(",", ".")
