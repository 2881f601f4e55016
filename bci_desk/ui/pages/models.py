"""The model library."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QItemSelectionModel
from PySide6.QtWidgets import QAbstractItemView, QGridLayout

from bci_desk.core.errors import DeskError
from bci_desk.datasets.options import ReadOptions
from bci_desk.models.library import Entry, is_own, keep_model, list_models, rename_model
from bci_desk.models.model_file import SUFFIX, load_model, save_model
from bci_desk.session import jobs
from bci_desk.ui.dialogs.models import SOURCE_KINDS, LastTraining, PackDialog, TrainDialog
from bci_desk.ui.dialogs.reading import AccountDialog, ReadingDialog, are_from_elsewhere
from bci_desk.ui.page import Host, Page
from bci_desk.ui.widgets import (
    Grid,
    add_item,
    ask_file,
    ask_files,
    ask_new_file,
    ask_text,
    confirm,
    label,
    listing,
    selected,
)

_MOST_COMPARED = 3
_ACCOUNT = "What was read…"
_REVEALS = (
    "A model of a built-in method holds no raw EEG, no single trial and no participant code. A "
    "tracking model does hold each day's means and covariances, which describe that person's day. "
    "A plug-in's model holds single trials."
)


class ModelsPage(Page):
    title = "Models"
    most_width = 1100

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Train a model…")
        self.models = listing("Models", 7)
        self.cards = Grid()
        self.models.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.models.itemSelectionChanged.connect(self._compare)
        self._last = LastTraining()
        self._account = ""
        actions = {
            "Import…": self._import,
            "Export…": self._export,
            "Study pack…": lambda: PackDialog(self, self.desk, load_model(self._one().path)).open(),
            "Add a day…": self._add_day,
            "Merge": self._merge,
            "Rename…": self._rename,
            "Delete…": self._delete,
            _ACCOUNT: lambda: AccountDialog(self, self._account).open(),
        }
        self.buttons = {text: self.button(text, action) for text, action in actions.items()}
        self.buttons[_ACCOUNT].setEnabled(False)
        grid = QGridLayout()
        for index, each in enumerate(self.buttons.values()):
            grid.addWidget(each, *divmod(index, 4))
        self.add(label("Select several, with Ctrl or Shift, to compare or merge them.", "faint"))
        self.add(self.models, grid, self.cards)
        self.body.addStretch(1)
        self.add(label(_REVEALS, "faint"))

    def go_on(self) -> None:
        self.train([])

    def train(self, runs: list[Path]) -> None:
        dialog = TrainDialog(self, self.desk, self._last, runs)

        def start() -> None:
            self._last = dialog.as_last()
            self.host.start_job("Training", dialog.work(), self._added)

        dialog.accepted.connect(lambda: self.host.attempt(start))
        dialog.open()

    def enter(self, wanted: Path | None = None) -> None:
        self.models.clear()
        for entry in list_models(self.desk.settings.study):
            item = add_item(
                self.models,
                entry.card.title if entry.card else f"{entry.path.name} (cannot be opened)",
                entry,
            )
            if entry.path == wanted or self.models.count() == 1:
                self.models.setCurrentItem(item, QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def _compare(self) -> None:
        entries = selected(self.models)[:_MOST_COMPARED]
        for text in ("Rename…", "Delete…"):
            self.buttons[text].setEnabled(len(entries) == 1 and is_own(entries[0]))
        columns = [
            dict([("Name", e.card.title), *e.card.facts()] if e.card else [("Problem", e.problem)])
            for e in entries
        ]
        names = dict.fromkeys(name for column in columns for name in column)
        self.cards.show_rows(
            [[name, *(column.get(name, "–") for column in columns)] for name in names]
        )

    def _one(self) -> Entry:
        if len(entries := selected(self.models)) != 1:
            raise DeskError("Select one model first.")
        entry: Entry = entries[0]
        return entry

    def _added(self, kept: jobs.KeptModel) -> None:
        self.enter(kept.path)
        self._account = kept.account
        self.buttons[_ACCOUNT].setEnabled(bool(kept.account))
        self.host.tell(kept.text)

    def _import(self) -> None:
        if path := ask_file(self, "Import a model", f"Models (*{SUFFIX});;All files (*)"):
            self.enter(keep_model(load_model(path)))

    def _rename(self) -> None:
        entry = self._one()
        name = ask_text(
            self, "Rename the model", "Its new name:", entry.card.name if entry.card else ""
        )
        if name is not None:
            rename_model(entry, name)
            self.enter(entry.path)

    def _delete(self) -> None:
        entry = self._one()
        name = entry.card.name if entry.card else entry.path.name
        if confirm(self, f'Delete the model "{name}"?', "Runs that used it keep their own copy."):
            entry.path.unlink()
            self.enter()

    def _export(self) -> None:
        entry = self._one()
        warning = entry.card.privacy_warning if entry.card else ""
        if warning and not confirm(self, "Export the participants' trials?", warning):
            return
        if path := ask_new_file(self, "Export the model", entry.path.name):
            save_model(load_model(entry.path), path)

    def _add_day(self) -> None:
        model = self._one().path
        study = self.desk.settings.study
        paths = ask_files(self, "Finished runs to add", SOURCE_KINDS, study)

        def start(options: ReadOptions) -> None:
            self._last = replace(self._last, options=options)
            work = partial(jobs.add_days, model, paths, options)
            self.host.start_job("Adding to the model", work, self._added)

        if are_from_elsewhere(paths, study):
            dialog = ReadingDialog(self, paths, self.desk.montages(), self._last.options)
            dialog.accepted.connect(lambda: self.host.attempt(lambda: start(dialog.form.options())))
            dialog.open()
        elif paths:
            start(ReadOptions())

    def _merge(self) -> None:
        if len(entries := selected(self.models)) < 2:
            raise DeskError("Select two or more models to merge.")
        self.host.start_job("Merging", partial(jobs.merge, [e.path for e in entries]), self._added)
