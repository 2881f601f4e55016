"""Copying a protocol and changing it in a form."""

from pathlib import Path

from pydantic import BaseModel
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QScrollArea, QStackedWidget, QWidget

from bci_desk.protocols.catalogue import ProtocolFile, keep_protocol, parse_protocol
from bci_desk.session.desk import Desk
from bci_desk.session.processes.preview import Preview
from bci_desk.session.processes.task_window import Staging
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.dialogs.model_form import ModelForm
from bci_desk.ui.widgets import label, listing, row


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
            self._desk.spares.take("task"), file, Staging(display, rehearsal=True)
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
