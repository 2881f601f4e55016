"""The dialog around the sections: where a design starts from, its problems, and saving it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.design import study_file
from bci_desk.design.checks import check_design
from bci_desk.design.definition import Design
from bci_desk.design.freezing import REPLACED, changes_in, load_frozen, save_design
from bci_desk.design.restoring import frozen_design, is_designed
from bci_desk.design.roster import load_roster, set_site
from bci_desk.session.desk import Desk
from bci_desk.ui.background import Background, T
from bci_desk.ui.design.amendments import AmendmentsSection, ReasonDialog
from bci_desk.ui.design.buttons import ButtonsSection
from bci_desk.ui.design.conditions import ConditionsSection
from bci_desk.ui.design.days import DaysSection
from bci_desk.ui.design.draft import Draft
from bci_desk.ui.design.fields import FieldsSection
from bci_desk.ui.design.general import GeneralSection
from bci_desk.ui.design.preview import PreviewSection
from bci_desk.ui.design.questions import QuestionsSection
from bci_desk.ui.design.section import Section
from bci_desk.ui.design.settings import with_titles
from bci_desk.ui.design.tasks import TasksSection
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import Actions, ask_file, confirm, label, listing, menu_button, row, say

_SECTIONS = (
    GeneralSection,
    TasksSection,
    DaysSection,
    ConditionsSection,
    ButtonsSection,
    FieldsSection,
    QuestionsSection,
    PreviewSection,
)
_TYPING_PAUSE_MS = 200
_FROZEN = "The design has been frozen since {}, so a change needs a reason."
_START_AGAIN = f'Choose below what to start from. Any old file is kept in "{REPLACED}".'


def _read(path: Path) -> Design:
    """A problem that can be mended here does not keep it from opening."""
    return study_file.load_design(path, is_checked=False)


class DesignEditor(Dialog):
    def __init__(self, parent: QWidget, desk: Desk) -> None:
        study = desk.settings.study
        frozen = load_frozen(study)
        site = load_roster(study).site
        super().__init__(parent, f"Design of the study in {study.name}", "Save")
        self._desk = desk
        self._study = study
        self._is_frozen = frozen is not None
        self._stored_site = site
        self._is_edited = False
        self._checked: Design | None = None
        self._kinds = [*_SECTIONS, AmendmentsSection] if frozen else list(_SECTIONS)
        self._background = Background(self)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._check)

        self.notice = label()
        self.sections = listing("Sections")
        self.section: Section | None = None
        self.start_from = menu_button("Start from", self._starts)
        self._holder = QVBoxLayout()
        self._lay_out()
        say(self.notice, _FROZEN.format(frozen.date) if frozen else "")
        self.draft = self._stored_draft()
        self.draft.site = site
        self._show_section()
        self._check()

    def accept(self) -> None:
        """Saving may copy many pictures, so it goes on behind the dialog."""
        design = self.draft.design()
        self._work(partial(changes_in, design, self._study), partial(self._ask_reason, design))

    def reject(self) -> None:
        if not self.isEnabled():
            return
        question = "Discard your changes?"
        if not self._is_edited or confirm(self, question, "They have not been saved."):
            super().reject()

    def _lay_out(self) -> None:
        policy = self.problem.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # or the lists' buttons would jump as one types
        self.problem.setSizePolicy(policy)
        self.sections.setFixedWidth(150)
        self.sections.setSpacing(3)
        self.sections.addItems([kind.title for kind in self._kinds])
        self.sections.setCurrentRow(0)
        self.sections.currentRowChanged.connect(self._show_section)
        columns = row(self.sections, self._holder)
        columns.setStretch(1, 1)
        self.body.addWidget(self.notice)
        self.body.addLayout(columns, 1)
        self.footer.insertWidget(0, self.start_from)
        self.fit(1060, 660)

    def _stored_draft(self) -> Draft:
        try:
            return Draft.of(_read(self._study)) if is_designed(self._study) else Draft()
        except DeskError as error:
            say(self.notice, f"{self.notice.text()} {error} {_START_AGAIN}".strip())
            return Draft()

    def _show_section(self) -> None:
        if self.section:
            self.section.hide()
            self.section.deleteLater()
        kind = self._kinds[self.sections.currentRow()]
        self.section = kind(self._desk, self.draft, self._changed)
        self._holder.addWidget(self.section)
        self._show_preview()

    def _show_preview(self) -> None:
        if isinstance(self.section, PreviewSection):
            self.section.show_design(self._checked)

    def _starts(self) -> Actions:
        starts: dict[str, Callable[[], Design | None]] = {}
        if self._is_frozen:
            starts["The frozen design"] = partial(frozen_design, self._study)
        for path in study_file.templates():
            starts[f"Template: {study_file.read_study_file(path).title}"] = partial(_read, path)
        actions: Actions = {text: partial(self._start, read) for text, read in starts.items()}
        actions["A study file…"] = self._start_from_file
        actions["An empty design"] = partial(self._start, lambda: None)
        return actions

    def _start_from_file(self) -> None:
        if path := ask_file(self, "Start from a study file", "Study files (*.toml)"):
            self._start(partial(_read, path))

    def _start(self, read: Callable[[], Design | None]) -> None:
        def start() -> None:
            design = read()
            if self.draft.tasks and not confirm(self, "Start again?", "What you see is replaced."):
                return
            site = self.draft.site
            self.draft = Draft.of(design) if design else Draft()
            self.draft.site = site
            self._checked = None
            self._show_section()
            self._changed()

        self.attempt(start)

    def _changed(self) -> None:
        self._is_edited = True
        self._background.drop()
        self._pause.start()

    def _check(self) -> None:
        try:
            design = self.draft.design()
        except DeskError as error:
            self._show_problem(error)
        else:
            passed = partial(self._show_passed, design)
            self._background.start(partial(check_design, design), passed, self._show_problem)

    def _show_passed(self, design: Design, _: None) -> None:
        self._checked = design
        say(self.problem, "")
        self.ok.setEnabled(True)
        self._show_preview()

    def _show_problem(self, error: Exception) -> None:
        self._checked = None
        say(self.problem, with_titles(str(error), self.draft.protocols()))
        self.ok.setEnabled(False)
        self._show_preview()

    def _ask_reason(self, design: Design, changes: list[str]) -> None:
        if not changes:
            self._save(design, "")
            return
        protocols = self.draft.protocols()
        dialog = ReasonDialog(self, [with_titles(change, protocols) for change in changes])
        dialog.accepted.connect(lambda: self._save(design, dialog.reason.text()))
        dialog.rejected.connect(self._check)
        dialog.open()

    def _save(self, design: Design, reason: str) -> None:
        def save() -> None:
            save_design(design, self._study, reason)
            if self.draft.site != self._stored_site:
                set_site(self._study, self.draft.site)

        self._work(save, lambda _: Dialog.accept(self))

    def _work(self, work: Callable[[], T], then: Callable[[T], object]) -> None:
        """Nothing can be edited meanwhile. After a failure, saving can be tried again."""

        def done(result: T) -> None:
            self._set_busy(False)
            then(result)

        def failed(error: Exception) -> None:
            self._set_busy(False)
            say(self.problem, with_titles(str(error), self.draft.protocols()))

        self._pause.stop()
        self._set_busy(True)
        self._background.start(work, done, failed)

    def _set_busy(self, is_busy: bool) -> None:
        self.setDisabled(is_busy)
        self.ok.setText("Saving…" if is_busy else "Save")
