"""The dialogs of the Models page: training a model, and making a study pack around one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.sheet import TABLE_SUFFIXES
from bci_desk.core.text import counted
from bci_desk.datasets.options import ReadOptions
from bci_desk.decoders.methods import DEFAULT_METHOD, trainable_methods
from bci_desk.features.recipe_file import RECIPE_SUFFIX, RecipeDefinition
from bci_desk.features.recipes import RecipeChoice, resolve_recipe
from bci_desk.models.model_file import Model
from bci_desk.models.study_pack import SUFFIX, write_pack
from bci_desk.protocols.catalogue import list_protocols
from bci_desk.recording.identity import identity_of, task_label
from bci_desk.recording.readers import RECORDING_SUFFIXES
from bci_desk.recording.study import runs_in
from bci_desk.reports.study import Study
from bci_desk.session import jobs
from bci_desk.session.desk import Desk
from bci_desk.session.plan import RECORD_ONLY
from bci_desk.session.processes.job import Work
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.dialogs.reading import ReadingForm, are_from_elsewhere
from bci_desk.ui.widgets import (
    Boxed,
    add_item,
    ask_file,
    ask_files,
    ask_folder,
    ask_new_file,
    chosen,
    combo,
    label,
    listing,
    row,
    say,
    selected,
    ticked,
)

_AND = " and "
SOURCE_KINDS = f"Recordings and tables (*{' *'.join((*RECORDING_SUFFIXES, *TABLE_SUFFIXES))})"


@dataclass(frozen=True)
class LastTraining:
    """Kept, so that after a refusal only the one choice has to be changed."""

    added: tuple[Path, ...] = ()
    options: ReadOptions = ReadOptions()


def _runs_by_task(study: Study) -> dict[str, list[Path]]:
    """Protocols that are all rated, or have the same classes, are also offered together."""
    tasks: dict[str, list[Path]] = {}
    for path, run in study.runs.items():
        if not study.why_left_out(path) and run.protocol != RECORD_ONLY:
            tasks.setdefault(task_label(run.protocol), []).append(path)
    alike: dict[tuple[str, ...], list[str]] = {}
    for task, paths in tasks.items():
        alike.setdefault(identity_of(paths[0]).classes, []).append(task)
    for names in alike.values():
        tasks[_AND.join(names)] = [path for task in names for path in tasks[task]]
    return tasks


class TrainDialog(Dialog):
    """It offers the runs of one task, or of all that one model can serve, and methods that fit."""

    def __init__(
        self, parent: QWidget, desk: Desk, last: LastTraining, runs: Sequence[Path] = ()
    ) -> None:
        super().__init__(parent, "Train a model", "Train")
        study = self._study = Study.as_known(desk.settings.study)
        self.sources = listing("Recordings to train on")
        self.name = QLineEdit(study.folder.name, maxLength=200)
        self._wanted, self._added = set(runs), list(() if runs else last.added)
        self._tasks = _runs_by_task(study)

        def preference(task: str) -> tuple[int, bool, int]:
            paths = self._tasks[task]
            return -len(self._wanted.intersection(paths)), _AND in task, -len(paths)

        order = sorted(self._tasks, key=preference)
        choices = [(f"{task}: {counted(len(self._tasks[task]), 'run')}", task) for task in order]
        self.left_out = label(role="warning")
        self.task = combo(
            [*choices, ("Only the files that I add", "")], "" if self._added else None
        )
        self.methods, self._variants = (
            listing("Methods", 5),
            QCheckBox("Show the papers' variants too"),
        )
        self.events = QLineEdit("" if runs else ", ".join(last.options.events))
        self.events.setPlaceholderText("for recordings made elsewhere: target, nontarget")
        self._rt = QCheckBox("Use response time, where the method can")
        self._rt.setChecked(True)
        form = QFormLayout()
        form.addRow("Name", self.name)
        form.addRow("Task", self.task)
        self.body.addLayout(form)
        self.body.addWidget(self.sources, 1)
        self.body.addWidget(self.left_out)
        self.body.addWidget(label("Method"))
        self.body.addWidget(self.methods)
        self.body.addLayout(row(self._rt, self._variants, None))
        self.body.addLayout(form := QFormLayout())
        self.recipe = combo([("The method's usual one", "")])
        self._offer_recipe(last.options.recipe)
        self.open_recipe = self.button("Open…", self._open_recipe)
        form.addRow("Recipe (--recipe)", row(self.recipe, self.open_recipe, grow=self.recipe))
        form.addRow("Class markers (--events)", self.events)
        self.reading = ReadingForm(self, form, desk.montages(), last.options)
        self._offered: set[Path] = set()
        for changed in (self.events.textChanged, self._variants.toggled):
            changed.connect(lambda: self.attempt(self._offer_what_fits))
        self.task.activated.connect(lambda: self.attempt(self._list_sources))
        self.footer.insertWidget(0, self.button("Add files…", self._add_files))
        self.footer.insertWidget(1, self.button("Add a folder…", self._add_folder))
        self.attempt(self._list_sources)
        self.fit(760, 640)

    def apply(self) -> None:
        if not (ticked(self.sources) and selected(self.methods) and self.name.text().strip()):
            raise DeskError("Tick at least one recording, choose a method, and name the model.")
        self.options()

    def options(self) -> ReadOptions:
        events = tuple(name.strip() for name in self.events.text().split(",") if name.strip())
        options = self.reading.options(events) if self._needs_reading_form() else ReadOptions()
        return replace(options, recipe=chosen(self.recipe))

    def as_last(self) -> LastTraining:
        return LastTraining(
            tuple(p for p in self._added if p in ticked(self.sources)), self.options()
        )

    def work(self) -> Work[jobs.KeptModel]:
        how = (selected(self.methods)[0], self.name.text().strip(), self._rt.isChecked())
        return partial(jobs.train, ticked(self.sources), self.options(), *how)

    def add(self, paths: Sequence[Path]) -> None:
        self._added += paths
        for path in paths:
            self.sources.scrollToItem(add_item(self.sources, str(path), path, True))
        self._offer_what_fits()

    def _list_sources(self) -> None:
        self.sources.clear()
        paths = self._tasks.get(chosen(self.task), [])
        for path in paths:
            run, tick = (
                self._study.runs[path],
                path in self._wanted or self._wanted.isdisjoint(paths),
            )
            add_item(
                self.sources,
                f"{run.participant}, day {run.session.lstrip('0')}: {path.name}",
                path,
                tick,
            )
        self._name_left_out(self._wanted - set(paths))
        added, self._added = self._added, []
        self.add(added)

    def _name_left_out(self, paths: set[Path]) -> None:
        counts = Counter(identity_of(path).protocol for path in sorted(paths))
        listed = ", ".join(f"{counted(n, 'run')} of {task}" for task, n in counts.items())
        say(self.left_out, f"These selected runs are of another task, and are left out: {listed}.")
        self.left_out.setVisible(bool(paths))

    def _is_rated(self) -> bool | None:
        """None if that is not known yet, as for a table."""
        if self.events.text().strip():
            return False
        paths = self._tasks.get(chosen(self.task))
        return not identity_of(paths[0]).classes if paths else None

    def _list_methods(self) -> None:
        rated, before = self._is_rated(), selected(self.methods)
        self.methods.clear()
        for method in trainable_methods(rated):
            if method.is_variant and not self._variants.isChecked():
                continue
            name = method.name
            title = f"{name} (recommended)" if name == DEFAULT_METHOD else name
            item = add_item(self.methods, f"{title}: {method.summary}", name)
            if name in (DEFAULT_METHOD, *before):
                self.methods.setCurrentItem(item)
        self._rt.setVisible(rated is not False)

    def _needs_reading_form(self) -> bool:
        return bool(self.events.text()) or are_from_elsewhere(self._added, self._study.folder)

    def _offer_what_fits(self) -> None:
        self._list_methods()
        self.reading.set_visible(needed := self._needs_reading_form())
        if needed and (new := [path for path in ticked(self.sources) if path not in self._offered]):
            self._offered.update(new)
            inside = (runs_in(path)[:1] if path.is_dir() else [path] for path in new)
            self.reading.offer_streams_of([path for own in inside for path in own])

    def _open_recipe(self) -> None:
        if path := ask_file(self, "Open a recipe", f"Recipes (*{RECIPE_SUFFIX})"):
            self._offer_recipe(resolve_recipe(path))

    def _offer_recipe(self, recipe: RecipeChoice) -> None:
        if isinstance(recipe, RecipeDefinition):
            self.recipe.addItem(recipe.name, Boxed(recipe))
            self.recipe.setCurrentIndex(self.recipe.count() - 1)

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
        if model.card.privacy_warning:
            self.body.addWidget(label(model.card.privacy_warning, "warning"))
        self.body.addLayout(form)

    def apply(self) -> None:
        if (file := chosen(self._protocol)) is None:
            raise DeskError("No protocol has this model's classes.")
        if (path := ask_new_file(self, "Save the study pack", file.protocol.name + SUFFIX)) is None:
            raise DeskError("Nothing was saved.")
        write_pack(path, file, self._model, chosen(self._montage))
