"""Who is recorded, where, and in which task."""

import itertools
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox, QCompleter, QLineEdit

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_writable
from bci_desk.design.overview import describe_run
from bci_desk.design.pack import open_any_pack
from bci_desk.design.restoring import is_designed
from bci_desk.design.study_file import load_design
from bci_desk.models import study_pack
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.languages import ENGLISH, LANGUAGES
from bci_desk.recording.study import check_code, days_of, participants_in, todays_day
from bci_desk.session.plan import DEMO_CODE
from bci_desk.session.schedule import Slot
from bci_desk.session.systems import require_task_window
from bci_desk.ui.dialogs.protocol_editor import ProtocolEditor
from bci_desk.ui.dialogs.setup import SetupDialog, describe_display, require_confirmed_screen
from bci_desk.ui.dialogs.study import SiteDialog
from bci_desk.ui.page import Host, Page
from bci_desk.ui.person_panel import CAPTION_WIDTH, PersonPanel
from bci_desk.ui.recovery_box import RecoveryBox
from bci_desk.ui.task_choice import TaskChoice, summary_of
from bci_desk.ui.widgets import Form, ask_file, ask_folder, chosen, combo, label, row, say

_NO_DESIGN = "There is none, so you choose the task of each run."


class ParticipantPage(Page):
    title = "Participant"

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next: Signals")
        self.recovery = RecoveryBox(host)
        self.study = QLineEdit(str(self.desk.settings.study))
        self.study.editingFinished.connect(
            lambda: host.attempt(lambda: self._use_study(self.study.text()))
        )
        self.code = QComboBox(editable=True, placeholderText="such as P07")
        # Qt would complete a typed P1 to the P10 that it knows.
        self.code.setCompleter(QCompleter(self.code))
        self.person = PersonPanel(self.desk)
        self.task = TaskChoice(self.desk)
        self.day = self.task.day
        self.protocol = self.task.protocol
        self.player = combo(
            [("Watch a simulated participant", True), ("Play the task myself", False)]
        )
        self.design = label(role="faint")
        self.known = label(role="faint")
        self.summary = label(role="faint")
        self.gets = label()
        self.caution = label(role="warning")
        self._screen = label(role="faint")
        self._edit = self.button("Copy and edit…", self._edit_protocol)
        self._edit.setEnabled(False)
        self._suggested_code = ""
        self._suggested_run: tuple[str, Slot | None] | None = None
        """The code, and what it was due for. Until that changes, the user's own choice stays."""
        self.add(self.recovery, self._who_form(), self.person, self._task_form())
        self.body.addStretch(1)
        self.code.editTextChanged.connect(self._follow_code)
        self.person.entries_made.connect(self._order_tabs)
        self.task.changed.connect(self._describe)
        self.clear()
        # What was chosen before must not be run under a page that says something else.
        for changed in (self.code.editTextChanged, self.day.valueChanged, self.protocol.activated):
            changed.connect(lambda: self.desk.unassign())

    def clear(self) -> None:
        self.code.setEditText(DEMO_CODE if self.desk.demo else "")
        self._suggest_code()
        self._follow_code()
        self.person.reset_entries()
        self.code.setFocus()

    def choose(self, code: str, slot: Slot | None) -> None:
        """In a designed study. Without a ``slot``, it is the one that is due."""
        self.desk.unassign()
        self._suggested_run = None
        self.code.setEditText(code)
        self._follow_code()
        self.person.reset_entries()
        if slot:
            self.task.choose(slot)

    def enter(self) -> None:
        self._list_participants()
        if self.isVisible():  # the window opens first, and ``list_tasks`` follows
            self._read_study()
        self.recovery.look()

    def list_tasks(self) -> None:
        """For the first time, which loads every paradigm."""
        if not self.protocol.count():
            self._read_study()

    def refresh(self) -> None:
        self._screen.setText(describe_display(self.desk.settings.display))
        self.next.setEnabled(not self.desk.recording)
        self.recovery.refresh()

    def go_on(self) -> None:
        self._use_study(self.study.text())
        self.list_tasks()
        settings = self.desk.settings
        code = check_code(self.code.currentText())
        # On Windows P07 and p07 would be one folder, and elsewhere two people.
        code = next(
            (known for known in participants_in(settings.study) if known.lower() == code.lower()),
            code,
        )
        require_writable(settings.study / f"sub-{code}" / "run.xdf")
        assignment = self.person.completed(self.task.assignment(code))
        if file := assignment.file:
            require_task_window()
            file.protocol.check_files(file.path.parent)
            require_confirmed_screen(settings.display)
        self.desk.simulate_participant = bool(self.desk.demo and chosen(self.player))
        self.desk.assign(assignment)
        self._suggested_code = ""
        self.task.remember()
        self.host.go_to("Signals")

    def open_setup(self) -> None:
        self.desk.require_idle()
        SetupDialog(self, self.desk).open()

    def _who_form(self) -> Form:
        form = _form()
        form.add_row("Study folder", row(self.study, self.button("Choose…", self._choose_study)))
        self.open_design = self.button("Design…", self.host.edit_design)
        self.open_pack = self.button("Open a study pack…", self._open_pack)
        form.add_row("Design", row(self.design, self.open_design, self.open_pack, grow=self.design))
        form.add_row("Code", self.code)
        form.add_row("", self.known)
        return form

    def _task_form(self) -> Form:
        names = (
            (n if c == ENGLISH else f"{n} (model-translated)", c) for c, n in LANGUAGES.items()
        )
        self.language = combo(names, self.desk.settings.language)
        self.language.activated.connect(lambda: self.host.attempt(self._choose_language))
        form = _form()
        form.add_row("Day", self.day)
        form.add_row("Task", row(self.protocol, self._edit, grow=self.protocol))
        for text in (self.caution, self.summary, self.gets):
            form.addWidget(text, form.rowCount(), 1)
        form.add_row("Task language", self.language)
        setup = self.button("Set-up…", self.open_setup)
        form.add_row("Task screen", row(self._screen, setup, grow=self._screen))
        if self.desk.demo:
            form.add_row("Demo", self.player)
        return form

    def _order_tabs(self) -> None:
        """Qt puts a widget that is made later at the end."""
        widgets = [self.code, *self.person.entries.editors.values(), self.day]
        for first, second in itertools.pairwise(widgets):
            self.setTabOrder(first, second)

    def _choose_language(self) -> None:
        self.desk.settings.language = chosen(self.language)
        self.desk.save_settings()
        self.desk.unassign()
        self._describe()

    def _choose_study(self) -> None:
        if folder := ask_folder(self, "Study folder", self.desk.settings.study):
            self._use_study(str(folder))

    def _use_study(self, text: str) -> None:
        if not text.strip():
            raise DeskError("Choose a study folder.")
        if (study := Path(text.strip()).expanduser().absolute()) != self.desk.settings.study:
            self.desk.require_idle()
            self.desk.settings.study = study
            self.study.setText(str(study))
            self.desk.save_settings()
            self.desk.unassign()
            self.enter()
            self._follow_code()

    def _list_participants(self) -> None:
        typed = self.code.currentText()
        with QSignalBlocker(self.code):
            self.code.clear()
            self.code.addItems(participants_in(self.desk.settings.study))
            self.code.setEditText(typed)

    def _read_study(self, wanted: Path | None = None) -> None:
        """``wanted`` is a protocol file to choose."""
        study = self.desk.settings.study
        design = None
        try:
            design = load_design(study) if is_designed(study) else None
            say(self.design, design.definition.title if design else _NO_DESIGN, "faint")
        except DeskError as error:
            say(self.design, f'{error} Mend it under "Design…".', "warning")
        if design != self.person.design:
            self.desk.unassign()
            self._suggested_run = None
        self.person.use(design)
        self._edit.setHidden(is_designed(study))
        if wanted:
            self.desk.unassign()
        if problems := self.task.fill(design, wanted):
            self.host.tell(" ".join(problems[:2]))
        self._suggest_code()
        if design:
            self._follow_code()

    def _suggest_code(self) -> None:
        """A code that was typed stays."""
        if self.code.currentText() in ("", self._suggested_code):
            self._suggested_code = self.person.next_code()
            self.code.setEditText(self._suggested_code)

    def _follow_code(self) -> None:
        if self.person.design is None:
            self._suggest_day()
        elif not self.desk.recording:  # the disk belongs to the recorder
            self._suggest_run()

    def _suggest_day(self) -> None:
        study = self.desk.settings.study
        code = self.code.currentText()
        try:
            days, day = days_of(study, code), todays_day(study, code)
        except DeskError:
            days, day = [], 1
        self.day.setValue(1 if self.desk.demo else day)
        before = f"This participant was recorded before, on day {', '.join(map(str, days))}."
        self.known.setText(
            before if days else "Use a code of letters and digits, and never a name."
        )

    def _suggest_run(self) -> None:
        person = self.person.look_up(self.code.currentText())
        self.known.setText(self.person.describe())
        if person and (person.code, person.due) != self._suggested_run:
            self._suggested_run = (person.code, person.due)
            self.task.choose(person.due or next(iter(person.states)))
        self._describe()

    def _describe(self) -> None:
        task = chosen(self.protocol)
        self._edit.setEnabled(isinstance(task, ProtocolFile))
        gets = ""
        run = None
        if designed := self.person.run_in(self.task.slot):
            task, run = designed
            gets = describe_run(task.protocol, run)
        say(self.summary, summary_of(task, self.desk, run) if task else "")
        say(self.gets, gets)
        say(self.caution, self.person.caution(self.task.slot))

    def _edit_protocol(self) -> None:
        self.desk.require_idle()
        editor = ProtocolEditor(self, self.desk, chosen(self.protocol))
        editor.accepted.connect(lambda: self._read_study(editor.saved))
        editor.open()

    def _open_pack(self) -> None:
        self.desk.require_idle()
        if not (path := ask_file(self, "Open a study pack", f"Study packs (*{study_pack.SUFFIX})")):
            return
        study = self.desk.settings.study
        opened = open_any_pack(path, study)
        if isinstance(opened, ProtocolFile):
            self._read_study(opened.path)
            self.host.tell(
                "The pack is open. Its protocol is chosen, and its montage and model are first "
                "in their lists."
            )
        else:
            dialog = SiteDialog(self, study, opened.definition.title)
            dialog.finished.connect(lambda: self.host.attempt(self.enter))
            dialog.open()


def _form() -> Form:
    form = Form()
    form.setVerticalSpacing(8)
    form.setColumnMinimumWidth(0, CAPTION_WIDTH)
    return form
