"""The study's tasks: each is a protocol with a starting model."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QLayout

from bci_desk.core.errors import DeskError
from bci_desk.features.recipe import TABLE
from bci_desk.models.card import ModelCard
from bci_desk.models.library import list_models
from bci_desk.models.model_file import load_card
from bci_desk.protocols.catalogue import ProtocolFile, list_protocols
from bci_desk.protocols.fewer_ratings import RECOMMENDED, RECOMMENDED_SHARE, advise_share
from bci_desk.ui.design.draft import DraftTask, free_name
from bci_desk.ui.design.section import ListSection
from bci_desk.ui.dialogs.protocol_editor import ProtocolEditor
from bci_desk.ui.widgets import Actions, Form, button, chosen, combo, label, menu_button, row


class TasksSection(ListSection[DraftTask]):
    title = "Tasks"
    hint = (
        "A task is this study's own copy of a protocol. What you change here holds for "
        'everybody. What is to differ belongs under "Conditions".'
    )

    def build(self) -> None:
        self.show_list(self.draft.tasks, menu_button("Add", self._protocols))
        text = "Later runs of a participant go on from their own model"
        self.own_model = self.tick(text, "own_model")
        self.body.addWidget(self.own_model)

    def text_of(self, item: DraftTask) -> str:
        return item.name

    def list_changed(self) -> None:
        self.draft.forget_removed_tasks()
        self.changed()

    def detail(self, item: DraftTask) -> QLayout:
        protocol = item.file.protocol
        trials = protocol.trials
        self.name = self.line(item, "name")
        self.edit = button("Edit the protocol…", partial(self._edit, item))
        self.model = combo(self._models(item), item.model)
        self.model.activated.connect(lambda: self.set(item, "model", chosen(self.model)))
        length = (
            f"It has {trials.total} trials in blocks of {trials.per_block}, "
            f"and takes about {protocol.minutes():.0f} min."
        )
        form = Form()
        form.add_row("Name", self.name)
        form.add_row("Protocol", label(f"{protocol.summary}. {length}"))
        form.add_row("", row(self.edit, None))
        self._add_share_advice(form, item)
        form.add_row("Starting model", self.model)
        form.add_row("", label("Every participant's first run begins with it.", "faint"))
        return form

    def _add_share_advice(self, form: Form, task: DraftTask) -> None:
        protocol = task.file.protocol
        advice = advise_share(protocol, protocol.trials.total - protocol.trials.calibration)
        if advice:
            self.fewer = button(f"Ask for {RECOMMENDED}", partial(self._take_share, task))
            form.add_row("Ratings", label(advice.text))
            form.add_row("", row(self.fewer, None))
        elif not protocol.needs_its_labels():
            share = protocol.rating_share()
            form.add_row("Ratings", label(f"{share:.0%} of the online trials ask for a rating."))

    def _take_share(self, task: DraftTask) -> None:
        protocol = task.file.protocol.with_rating_share(RECOMMENDED_SHARE)
        self.set(task, "file", replace(task.file, protocol=protocol))
        self.show_detail()

    def _protocols(self) -> Actions:
        files, _ = list_protocols(self.desk.settings.study)
        return {file.protocol.name: partial(self._add, file) for file in files}

    def _add(self, file: ProtocolFile) -> None:
        task = DraftTask(free_name(file.protocol.name, self.draft.tasks), file)
        if self.draft.days:
            self.draft.days[0].append(task)
        self.items.append(task)

    def _edit(self, task: DraftTask) -> None:
        editor = ProtocolEditor(self, self.desk, task.file, in_design=True)

        def take() -> None:
            self.set(task, "file", editor.edited())
            self.show_detail()

        editor.accepted.connect(take)
        editor.open()

    def _models(self, task: DraftTask) -> list[tuple[str, Path | None]]:
        entries = list_models(self.desk.settings.study)
        classes = task.file.protocol.classes
        models = {
            entry.path: entry.card.title
            for entry in entries
            if entry.card and _can_start(entry.card, classes)
        }
        if task.model and task.model not in models:
            models = {task.model: f"This study's: {_title_of(task.model)}"} | models
        return [("Chosen in the first run", None), *((text, path) for path, text in models.items())]


def _can_start(card: ModelCard, classes: tuple[str, ...]) -> bool:
    return card.classes == classes and card.recipe.name != TABLE


def _title_of(model: Path) -> str:
    try:
        return load_card(model).title
    except DeskError:
        return "a model that cannot be read"
