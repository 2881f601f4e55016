"""Copying a protocol and changing it in a form."""

from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QScrollArea, QStackedWidget, QWidget

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.protocols.catalogue import ProtocolFile, keep_protocol
from bci_desk.protocols.languages import translated
from bci_desk.session.desk import Desk
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.processes.task_window import Preview
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.model_form import ModelForm, title_of, titles_of
from bci_desk.ui.widgets import confirm, label, listing, row


class ProtocolEditor(Dialog):
    def __init__(
        self, parent: QWidget, desk: Desk, file: ProtocolFile, in_design: bool = False
    ) -> None:
        """A task ``in_design`` keeps its name, and is not saved: the caller takes ``edited``."""
        super().__init__(parent, "Protocol", "Use" if in_design else "Save")
        self._in_design = in_design
        self.saved: Path | None = None
        self.preview: Preview | None = None
        self._desk, self._file, self.length = desk, file, label(role="heading")
        protocol = (
            file.protocol
            if file.is_own or in_design
            else file.protocol.changed(name=f"{file.protocol.name[:35]}-copy")
        )
        hidden = ("format", "paradigm", "name") if in_design else ("format", "paradigm")
        self.forms = {"": ModelForm(protocol, self._check, hidden)}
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
            self.tables.addItem(title_of(protocol, name) if name else "General")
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
            raise DeskError(
                f"{list_problems(error, partial(titles_of, self._file.protocol))}."
            ) from error
        return ProtocolFile(self._file.path, protocol)

    def apply(self) -> None:
        if self._in_design:
            self.edited().protocol.check_files(self._file.path.parent)
        else:
            self.saved = keep_protocol(self.edited(), self._file)

    def reject(self) -> None:
        changed = self._values() != self._unchanged
        if not changed or confirm(self, "Discard your changes?", "They have not been saved."):
            super().reject()

    def _values(self) -> list[dict[str, Any]]:
        return [form.values() for form in self.forms.values()]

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
