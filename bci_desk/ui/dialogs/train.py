"""Choosing what to train a model on."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.datasets.recordings import ReadOptions
from bci_desk.datasets.tables.sheet import TABLE_SUFFIXES
from bci_desk.decoders.methods import METHODS
from bci_desk.recording.readers import RECORDING_SUFFIXES
from bci_desk.recording.study import runs_in
from bci_desk.session import jobs
from bci_desk.session.processes.job import Work
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import add_item, ask_files, chosen, combo, label, listing, ticked

SOURCE_KINDS = f"Recordings and tables (*{' *'.join((*RECORDING_SUFFIXES, *TABLE_SUFFIXES))})"


class TrainDialog(Dialog):
    def __init__(self, parent: QWidget, study: Path) -> None:
        super().__init__(parent, "Train a model", "Train")
        self.sources, self.name = (
            listing("Recordings to train on"),
            QLineEdit(study.name, maxLength=200),
        )
        for path in runs_in(study):
            add_item(self.sources, path.name, path, "_task-record_" not in path.name)
        self._method = combo((name, name) for name in dict.fromkeys(m.name for m in METHODS))
        self._events = QLineEdit(placeholderText="for recordings made elsewhere: target, nontarget")
        self._rt = QCheckBox("Use response time, where the method can")
        self._rt.setChecked(True)
        form = QFormLayout()
        form.addRow("Name", self.name)
        form.addRow("Method", self._method)
        form.addRow("Class markers", self._events)
        form.addRow("", self._rt)
        self.body.addWidget(label("Train on the ticked recordings:"))
        self.body.addWidget(self.sources, 1)
        self.body.addLayout(form)
        self.footer.insertWidget(0, self.button("Add files…", self._add_files))
        self.fit(600, 460)

    def apply(self) -> None:
        if not ticked(self.sources) or not self.name.text().strip():
            raise DeskError("Tick at least one recording, and give the model a name.")

    def work(self) -> Work[jobs.KeptModel]:
        events = tuple(name.strip() for name in self._events.text().split(",") if name.strip())
        how = (chosen(self._method), self.name.text().strip(), self._rt.isChecked())
        return partial(jobs.train, ticked(self.sources), ReadOptions(events=events), *how)

    def _add_files(self) -> None:
        for path in ask_files(self, "Recordings or trial tables", SOURCE_KINDS):
            add_item(self.sources, path.name, path, True)
