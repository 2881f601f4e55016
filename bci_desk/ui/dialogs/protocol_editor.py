"""Copying a protocol and changing it in a form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QLineEdit,
    QPlainTextEdit,
    QScrollArea,
    QStackedWidget,
    QWidget,
)

from bci_desk.protocols.catalogue import ProtocolFile, keep_protocol, parse_protocol
from bci_desk.session.desk import Desk
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.processes.task_window import Preview
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import Form, chosen, combo, label, listing, row

_LONG_TEXT = 60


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
        self.tables.setFixedWidth(130)
        for name, form in self.forms.items():
            scroll = QScrollArea(widgetResizable=True)
            scroll.setWidget(form)
            stack.addWidget(scroll)
            self.tables.addItem(name.replace("_", " ").capitalize() or "General")
        self.tables.currentRowChanged.connect(stack.setCurrentIndex)
        self.tables.setCurrentRow(0)
        self.body.addLayout(row(self.tables, stack, grow=stack), 1)
        self.body.addWidget(self.length)
        self.try_out = self.button("Preview", self._start_preview)
        self.footer.insertWidget(0, self.try_out)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._follow_preview)
        self.finished.connect(self._end_preview)
        self.fit(760, 560)
        self._check()

    def edited(self) -> ProtocolFile:
        before = self._file.protocol.model_dump(mode="json")
        tables = {name: before[name] | form.values() for name, form in self.forms.items() if name}
        protocol = parse_protocol(before | self.forms[""].values() | tables, "This")
        return ProtocolFile(self._file.path, protocol)

    def apply(self) -> None:
        self.saved = keep_protocol(self.edited(), self._file)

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
        file = self.edited()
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
