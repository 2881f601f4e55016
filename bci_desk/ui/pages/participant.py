"""Who is recorded, where, and in which task."""

import secrets
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox, QCompleter, QLineEdit, QSpinBox

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_writable
from bci_desk.models import study_pack
from bci_desk.protocols.catalogue import ProtocolFile, list_protocols
from bci_desk.recording.study import check_code, days_of, participants_in, todays_day
from bci_desk.session.demo import CODE
from bci_desk.session.plan import LISTEN_ONLY, RECORD_ONLY, Assignment
from bci_desk.ui.dialogs.protocol_editor import ProtocolEditor
from bci_desk.ui.dialogs.setup import SetupDialog, describe_display, require_confirmed_screen
from bci_desk.ui.page import Host, Page
from bci_desk.ui.recovery_box import RecoveryBox
from bci_desk.ui.widgets import Form, ask_file, ask_folder, chosen, combo, label, refill, row, say

_WITHOUT_TASK = {
    RECORD_ONLY: ("No task: record only", "Records the chosen streams until you end the run."),
    LISTEN_ONLY: (
        "No task: listen only",
        "Decodes another program's markers, with a model trained on them.",
    ),
}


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
        self.code.editTextChanged.connect(self._suggest_day)
        self.day = QSpinBox(minimum=1, maximum=99)
        self.protocol = combo([])
        self.protocol.currentIndexChanged.connect(self._describe)
        self.player = combo(
            [("Watch a simulated participant", True), ("Play the task myself", False)]
        )
        self._known, self._summary, self._screen = (label(role="faint") for _ in range(3))
        self._edit = self.button("Copy and edit…", self._edit_protocol)
        form = Form()
        form.setVerticalSpacing(8)
        form.add_row("Study folder", row(self.study, self.button("Choose…", self._choose_study)))
        form.add_row("Code", self.code)
        form.add_row("", self._known)
        form.add_row("Day", self.day)
        form.add_row("Task", self.protocol)
        form.add_row("", self._summary)
        form.add_row("", row(self._edit, self.button("Open a study pack…", self._open_pack), None))
        form.add_row(
            "Task screen",
            row(self._screen, self.button("Set-up…", self.open_setup), grow=self._screen),
        )
        if self.desk.demo:
            form.add_row("Demo", self.player)
        self.add(self.recovery, form)
        self.body.addStretch(1)
        self.clear()
        # What was chosen before must not be run under a page that says something else.
        for changed in (self.code.editTextChanged, self.day.valueChanged, self.protocol.activated):
            changed.connect(lambda: self.desk.unassign())

    def clear(self) -> None:
        self.code.setEditText(CODE if self.desk.demo else "")
        self._suggest_day()
        self.code.setFocus()

    def enter(self) -> None:
        self._list_participants()
        self._list_protocols()
        self.recovery.look()

    def refresh(self) -> None:
        self._screen.setText(describe_display(self.desk.settings.display))
        self.next.setEnabled(not self.desk.recording)
        self.recovery.refresh()

    def go_on(self) -> None:
        self._use_study(self.study.text())
        task, settings = chosen(self.protocol), self.desk.settings
        file = task if isinstance(task, ProtocolFile) else None
        code = check_code(self.code.currentText())
        # On Windows P07 and p07 would be one folder, and elsewhere two people.
        code = next(
            (known for known in participants_in(settings.study) if known.lower() == code.lower()),
            code,
        )
        require_writable(settings.study / f"sub-{code}" / "run.xdf")
        if file:
            file.protocol.check_files(file.path.parent)
            require_confirmed_screen(settings.display)
        self.desk.simulate_participant = bool(self.desk.demo and chosen(self.player))
        self.desk.assign(
            Assignment(
                settings.study,
                code,
                self.day.value(),
                file,
                task == LISTEN_ONLY,
                secrets.randbelow(2**31),
            )
        )
        settings.protocol = file.protocol.name if file else task
        self.desk.save_settings()
        self.host.go_to("Signals")

    def open_setup(self) -> None:
        self.desk.require_idle()
        SetupDialog(self, self.desk).open()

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
            self._suggest_day()

    def _list_participants(self) -> None:
        typed = self.code.currentText()
        with QSignalBlocker(self.code):
            self.code.clear()
            self.code.addItems(participants_in(self.desk.settings.study))
            self.code.setEditText(typed)

    def _suggest_day(self) -> None:
        study, code = self.desk.settings.study, self.code.currentText()
        try:
            days, day = days_of(study, code), todays_day(study, code)
        except DeskError:
            days, day = [], 1
        self.day.setValue(1 if self.desk.demo else day)
        before = f"Recorded before, on day {', '.join(map(str, days))}."
        self._known.setText(before if days else "A code, never a name: letters and digits.")

    def _list_protocols(self, wanted: Path | None = None) -> None:
        files, problems = list_protocols(self.desk.settings.study)
        if wanted:
            self.desk.unassign()
        if (demo := self.desk.demo) and demo.file not in files:
            files.insert(0, demo.file)
        before = chosen(self.protocol) or (demo and demo.file) or self.desk.settings.protocol
        wanted = wanted or (before.path if isinstance(before, ProtocolFile) else None)
        current = next((f for f in files if f.path == wanted or f.protocol.name == before), before)
        plain = [(text, mode) for mode, (text, _) in _WITHOUT_TASK.items()]
        refill(self.protocol, [*((file.protocol.name, file) for file in files), *plain], current)
        if problems:
            self.host.tell(" ".join(problems[:2]))

    def _describe(self) -> None:
        task = chosen(self.protocol)
        self._edit.setEnabled(isinstance(task, ProtocolFile))
        if isinstance(task, ProtocolFile):
            protocol = (self.desk.demo.shortened(task) if self.desk.demo else task).protocol
            length = f"{protocol.trials.total} trials, about {protocol.minutes():.0f} min."
            say(self._summary, " ".join([f"{protocol.summary}.", length, *task.notices]))
        elif task:
            say(self._summary, _WITHOUT_TASK[task][1])

    def _edit_protocol(self) -> None:
        self.desk.require_idle()
        editor = ProtocolEditor(self, self.desk, chosen(self.protocol))
        editor.accepted.connect(lambda: self._list_protocols(editor.saved))
        editor.open()

    def _open_pack(self) -> None:
        if path := ask_file(self, "Open a study pack", f"Study packs (*{study_pack.SUFFIX})"):
            file = study_pack.open_pack(path, self.desk.settings.study)
            self._list_protocols(file.path)
            self.host.tell(
                "The pack is open. Its protocol is chosen, and its montage and model "
                "head their lists."
            )
