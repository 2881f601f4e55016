"""The dialogs of the Models page: training a model, and making a study pack around one."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.datasets.recordings import ReadOptions
from bci_desk.datasets.tables.sheet import TABLE_SUFFIXES
from bci_desk.decoders.methods import METHODS
from bci_desk.models.model_file import Model
from bci_desk.models.study_pack import SUFFIX, write_pack
from bci_desk.protocols.catalogue import list_protocols
from bci_desk.recording.readers import RECORDING_SUFFIXES
from bci_desk.recording.study import runs_in
from bci_desk.session import jobs
from bci_desk.session.desk import Desk
from bci_desk.session.processes.job import Work
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import (
    add_item,
    ask_files,
    ask_new_file,
    chosen,
    combo,
    label,
    listing,
    ticked,
)

SOURCE_KINDS = f"Recordings and tables (*{' *'.join((*RECORDING_SUFFIXES, *TABLE_SUFFIXES))})"


class TrainDialog(Dialog):
    def __init__(self, parent: QWidget, study: Path) -> None:
        super().__init__(parent, "Train a model", "Train")
        self.sources = listing("Recordings to train on")
        self.name = QLineEdit(study.name, maxLength=200)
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


class PackDialog(Dialog):
    def __init__(self, parent: QWidget, desk: Desk, model: Model) -> None:
        super().__init__(parent, "Make a study pack", "Save…")
        self._model = model
        files = [
            f
            for f in list_protocols(desk.settings.study)[0]
            if f.protocol.classes == model.card.classes
        ]
        self._protocol = combo((file.protocol.name, file) for file in files)
        in_use = [(f"In use: {m.name}", m)] if desk.monitor and (m := desk.monitor.montage) else []
        self._montage = combo(
            [*in_use, *((m.name, m) for m in desk.montages()), ("None", None)], object()
        )
        form = QFormLayout()
        form.addRow("Model", label(model.card.title))
        form.addRow("Protocol", self._protocol)
        form.addRow("Montage", self._montage)
        self.body.addWidget(label("A partner lab opens this one file, and runs the same study."))
        self.body.addLayout(form)

    def apply(self) -> None:
        if (file := chosen(self._protocol)) is None:
            raise DeskError("No protocol has this model's classes.")
        if (path := ask_new_file(self, "Save the study pack", file.protocol.name + SUFFIX)) is None:
            raise DeskError("Nothing was saved.")
        write_pack(path, file, self._model, chosen(self._montage))
