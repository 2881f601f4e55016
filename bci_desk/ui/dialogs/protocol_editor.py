"""Copying a protocol and changing it in a form."""

from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QScrollArea, QStackedWidget, QWidget

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.core.text import counted
from bci_desk.protocols.catalogue import ProtocolFile, has_runs, keep_protocol, replaces
from bci_desk.protocols.languages import translated
from bci_desk.protocols.schema import Protocol
from bci_desk.session.desk import Desk
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.processes.task_window import Preview
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.model_form import ModelForm, title_of, titles_of
from bci_desk.ui.widgets import confirm, label, listing, row

_ELSEWHERE = (
    "This study has no runs of it. If a study in another folder has, answer No, and give the "
    "changed protocol another name."
)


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
        protocol = file.protocol
        self._may_replace = file.is_own and not has_runs(protocol, desk.settings.study)
        if not (in_design or self._may_replace):
            protocol = protocol.changed(name=f"{protocol.name[:35]}-copy")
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
        self.swap = self.button("Swap the buttons", self._swap_buttons)
        self.footer.insertWidget(1, self.swap)
        self.swap.setVisible(bool(protocol.buttons()))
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
        self._refuse_swapped_answers(protocol)
        return ProtocolFile(self._file.path, protocol)

    def _refuse_swapped_answers(self, protocol: Protocol) -> None:
        """For a lab's own task, nothing but the protocol as it was shows which is the target."""
        original = self._file.protocol
        if protocol.swaps_answers_of(original) and not original.contradiction():
            raise DeskError(
                "The two answers have each other's markers or texts, so they no longer fit the "
                'stimuli. Put them back, and press "Swap the buttons".'
            )

    def _swap_buttons(self) -> None:
        swapped = self.edited().protocol.with_swapped_buttons().model_dump()["response"]
        for key, editor in self.forms["response"].editors.items():
            if isinstance(editor, QComboBox):
                editor.setCurrentText(str(swapped[key]))
        self.tables.setCurrentRow(list(self.forms).index("response"))

    def _finish(self) -> None:
        edited = self.edited().protocol
        is_changed = edited != self._file.protocol and not self._in_design
        is_replaced = is_changed and self._may_replace and replaces(edited, self._file)
        if not is_replaced or confirm(self, f'Replace the protocol "{edited.name}"?', _ELSEWHERE):
            super()._finish()

    def apply(self) -> None:
        if self._in_design:
            self.edited().protocol.check_files(self._file.path.parent)
        else:
            self.saved = keep_protocol(self.edited(), self._file, self._desk.settings.study)

    def reject(self) -> None:
        changed = self._values() != self._unchanged
        if not changed or confirm(self, "Discard your changes?", "They have not been saved."):
            super().reject()

    def _values(self) -> list[dict[str, Any]]:
        return [form.values() for form in self.forms.values()]

    def _check(self) -> None:
        def measure() -> None:
            protocol = self.edited().protocol
            minutes = counted(round(protocol.minutes()), "minute")
            length = f"{counted(protocol.trials.total, 'trial')}, about {minutes}"
            buttons = ", ".join(f"{own}: {button}" for own, button in protocol.buttons().items())
            self.length.setText(f"{length} ({buttons})" if buttons else length)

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
