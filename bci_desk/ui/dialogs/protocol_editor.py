"""Copying a protocol and changing it in a form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QLineEdit,
    QPlainTextEdit,
    QScrollArea,
    QStackedWidget,
    QWidget,
)

from bci_desk.core.errors import DeskError, Location, list_problems
from bci_desk.protocols.catalogue import ProtocolFile, keep_protocol
from bci_desk.protocols.languages import translated
from bci_desk.protocols.schema import Span
from bci_desk.session.desk import Desk
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.processes.task_window import Preview
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import Form, chosen, combo, confirm, label, listing, row

_LONG_TEXT = 60
_UNITS = {
    "metres_per_second": "m/s",
    "seconds": "s",
    "degrees": "degrees of visual angle",
    "percent": "%",
    "metres": "m",
    "frame_rate": "pictures a second",
}
"""By a part of the setting's key, so that a lab's own settings get theirs too."""


def _title(model: BaseModel, key: str) -> str:
    return type(model).model_fields[key].title or key.replace("_", " ").capitalize()


class ProtocolEditor(Dialog):
    def __init__(self, parent: QWidget, desk: Desk, file: ProtocolFile) -> None:
        super().__init__(parent, "Protocol", "Save")
        self.saved: Path | None = None
        self.preview: Preview | None = None
        self._desk, self._file, self.length = desk, file, label(role="heading")
        protocol = (
            file.protocol
            if file.is_own
            else file.protocol.changed(name=f"{file.protocol.name[:35]}-copy")
        )
        self.forms = {"": ModelForm(protocol, self._check, ("format", "paradigm"))}
        self.forms |= {
            name: ModelForm(table, self._check)
            for name, table in protocol
            if isinstance(table, BaseModel)
        }
        self.tables, stack = listing("Tables"), QStackedWidget()
        self.tables.setFixedWidth(170)
        for name, form in self.forms.items():
            scroll = QScrollArea(widgetResizable=True)
            scroll.setWidget(form)
            stack.addWidget(scroll)
            self.tables.addItem(_title(protocol, name) if name else "General")
        self.tables.currentRowChanged.connect(stack.setCurrentIndex)
        self.tables.setCurrentRow(0)
        self.body.addLayout(row(self.tables, stack, grow=stack), 1)
        self.body.addWidget(self.length)
        self.try_out = self.button("Preview", self._start_preview)
        self.footer.insertWidget(0, self.try_out)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._follow_preview)
        self.finished.connect(self._end_preview)
        self.fit(860, 600)
        self._unchanged = self._values()
        self._check()

    def edited(self) -> ProtocolFile:
        before = self._file.protocol.model_dump(mode="json")
        tables = {name: before[name] | form.values() for name, form in self.forms.items() if name}
        fields = before | self.forms[""].values() | tables
        try:
            protocol = type(self._file.protocol).model_validate(fields)
        except ValidationError as error:
            raise DeskError(f"{list_problems(error, self._name_of)}.") from error
        return ProtocolFile(self._file.path, protocol)

    def apply(self) -> None:
        self.saved = keep_protocol(self.edited(), self._file)

    def reject(self) -> None:
        changed = self._values() != self._unchanged
        if not changed or confirm(self, "Discard your changes?", "They have not been saved."):
            super().reject()

    def _values(self) -> list[dict[str, Any]]:
        return [form.values() for form in self.forms.values()]

    def _name_of(self, location: Location) -> str:
        """As the form labels it."""
        model, names = self._file.protocol, []
        for key in location:
            if isinstance(model, BaseModel) and isinstance(key, str):
                names.append(_title(model, key))
                model = getattr(model, key)
        return " → ".join(names)

    def _check(self) -> None:
        def measure() -> None:
            protocol = self.edited().protocol
            self.length.setText(
                f"{protocol.trials.total} trials, about {protocol.minutes():.0f} minutes"
            )

        self.length.setText("")
        self.attempt(measure)
        self.ok.setEnabled(not self.problem.text())
        self.try_out.setEnabled(not self.problem.text() and self.preview is None)

    def _start_preview(self) -> None:
        file = translated(self.edited(), self._desk.settings.language)
        file.protocol.check_files(file.path.parent)
        display = self._desk.settings.display.model_copy(update={"trigger_port": ""})
        self.preview = Preview(
            self._desk.pool.take("task"), file, TaskSetup(display, rehearsal=True)
        )
        self.try_out.setEnabled(False)
        self._timer.start()

    def _follow_preview(self) -> None:
        if preview := self.preview:
            self.attempt(preview.poll)
            if preview.task.gone:
                self._end_preview()

    def _end_preview(self) -> None:
        self._timer.stop()
        if self.preview:
            self.preview.task.kill()
        self.preview = None
        self.try_out.setEnabled(self.ok.isEnabled())


class ModelForm(QWidget):
    """A pydantic model's plain fields, so that any paradigm's tables can be edited."""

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
            unit = next((unit for word, unit in _UNITS.items() if word in name), "")
            if isinstance(model, Span):
                unit = "s"
            editor, title = self.editors[name], _title(model, name)
            editor.setAccessibleName(title)
            if type(value) in (int, float):
                editor.setFixedWidth(110)
                form.add_row(title, row(editor, label(unit, wrap=False), None))
            else:
                form.add_row(title, editor)
            if field.description:
                form.add_row("", label(" ".join(field.description.split()), "faint"))
        form.setRowStretch(form.rowCount(), 1)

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
