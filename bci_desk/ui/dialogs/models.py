"""The dialogs of the Models page: training a model, and making a study pack around one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.sheet import TABLE_SUFFIXES
from bci_desk.datasets.recordings import ReadOptions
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
from bci_desk.ui.dialogs.reading import ReadingForm
from bci_desk.ui.widgets import (
    add_item,
    ask_files,
    ask_folder,
    ask_new_file,
    chosen,
    combo,
    label,
    listing,
    ticked,
)

SOURCE_KINDS = f"Recordings and tables (*{' *'.join((*RECORDING_SUFFIXES, *TABLE_SUFFIXES))})"


@dataclass(frozen=True)
class LastTraining:
    """Kept, so that after a refusal only the one choice has to be changed."""

    added: tuple[Path, ...] = ()
    options: ReadOptions = ReadOptions()


class TrainDialog(Dialog):
    def __init__(self, parent: QWidget, desk: Desk, last: LastTraining) -> None:
        super().__init__(parent, "Train a model", "Train")
        study = self._study = desk.settings.study
        self.sources = listing("Recordings to train on")
        self.name = QLineEdit(study.name, maxLength=200)
        for path in runs_in(study):
            is_run = "_task-record_" not in path.name and not last.added
            add_item(self.sources, path.name, path, is_run)
        self._method = combo((name, name) for name in dict.fromkeys(m.name for m in METHODS))
        self.events = QLineEdit(", ".join(last.options.events))
        self.events.setPlaceholderText("for recordings made elsewhere: target, nontarget")
        self._rt = QCheckBox("Use response time, where the method can")
        self._rt.setChecked(True)
        form = QFormLayout()
        form.addRow("Name", self.name)
        form.addRow("Method", self._method)
        form.addRow("", self._rt)
        form.addRow("Class markers (--events)", self.events)
        self.reading = ReadingForm(self, form, desk.montages(), last.options)
        self.body.addWidget(label("Train on the ticked recordings:"))
        self.body.addWidget(self.sources, 1)
        self.body.addLayout(form)
        self._offered: set[Path] = set()
        self.events.textChanged.connect(lambda: self.attempt(self._show_reading))
        self.footer.insertWidget(0, self.button("Add files…", self._add_files))
        self.footer.insertWidget(1, self.button("Add a folder…", self._add_folder))
        self.attempt(lambda: self.add(last.added))
        self.fit(640, 600)

    def apply(self) -> None:
        if not ticked(self.sources) or not self.name.text().strip():
            raise DeskError("Tick at least one recording, and give the model a name.")
        self.options()

    def options(self) -> ReadOptions:
        events = tuple(name.strip() for name in self.events.text().split(",") if name.strip())
        return self.reading.options(events) if events else ReadOptions()

    def as_last(self) -> LastTraining:
        added = (path for path in ticked(self.sources) if not path.is_relative_to(self._study))
        return LastTraining(tuple(added), self.options())

    def work(self) -> Work[jobs.KeptModel]:
        how = (chosen(self._method), self.name.text().strip(), self._rt.isChecked())
        return partial(jobs.train, ticked(self.sources), self.options(), *how)

    def add(self, paths: Sequence[Path]) -> None:
        for path in paths:
            self.sources.scrollToItem(add_item(self.sources, str(path), path, True))
        self._show_reading()

    def _show_reading(self) -> None:
        """Only recordings made elsewhere need it, and those need class markers."""
        self.reading.set_visible(needed := bool(self.events.text()))
        if needed and (new := [path for path in ticked(self.sources) if path not in self._offered]):
            self._offered.update(new)
            inside = (runs_in(path)[:1] if path.is_dir() else [path] for path in new)
            self.reading.offer_streams_of([path for own in inside for path in own])

    def _add_files(self) -> None:
        self.add(ask_files(self, "Recordings or trial tables", SOURCE_KINDS))

    def _add_folder(self) -> None:
        if folder := ask_folder(self, "A folder of recordings"):
            self.add([folder])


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
