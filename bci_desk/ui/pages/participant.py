"""Who is recorded, where, and in which task."""

import secrets
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox, QCompleter, QFrame, QLineEdit, QSpinBox, QVBoxLayout

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_writable
from bci_desk.models import study_pack
from bci_desk.protocols.catalogue import ProtocolFile, list_external, list_protocols
from bci_desk.protocols.external import EXTERNAL, ExternalProtocol
from bci_desk.protocols.languages import ENGLISH, LANGUAGES, translated
from bci_desk.recording.study import check_code, days_of, participants_in, todays_day
from bci_desk.session import jobs
from bci_desk.session.plan import DEMO_CODE, LISTEN_ONLY, RECORD_ONLY, Assignment
from bci_desk.session.recovery import FinalState, Leftovers, leftovers
from bci_desk.session.systems import require_task_window, why_no_task_window
from bci_desk.ui.dialogs.protocol_editor import ProtocolEditor
from bci_desk.ui.dialogs.setup import SetupDialog, describe_display, require_confirmed_screen
from bci_desk.ui.page import Host, Page
from bci_desk.ui.widgets import (
    Form,
    ask_file,
    ask_folder,
    button,
    chosen,
    combo,
    label,
    refill,
    row,
    say,
)

_LOOK_AGAIN_SECONDS = 2.0
_WITHOUT_TASK = {
    EXTERNAL: (
        "Another program's task, with ratings…",
        "You point out its markers on the Calibrate page, and the desk predicts its ratings.",
    ),
    RECORD_ONLY: (
        "No task: record only",
        "The desk records the chosen streams until you end the run.",
    ),
    LISTEN_ONLY: (
        "No task: listen only",
        "The desk decodes another program's markers, with a model trained on them.",
    ),
}


class RecoveryBox(QFrame):
    """The offer to close, repair or resume what a crash has left."""

    def __init__(self, host: Host) -> None:
        super().__init__()
        self.setProperty("role", "notice")
        self._host, self._found, self._looked = host, Leftovers([], [], []), 0.0
        self.text = label()
        self.resume = button("Resume", lambda: host.attempt(self._resume), "primary")
        self._give_up = button("Do not resume", lambda: self._then_look(self._found.give_up))
        self.repair = button("Repair", lambda: host.attempt(self._repair))
        self._close = button("Close it", lambda: self._then_look(self._found.ask_to_close))
        layout = QVBoxLayout(self)
        layout.addWidget(self.text)
        layout.addLayout(row(self.resume, self._give_up, self.repair, self._close, None))
        self.hide()

    def refresh(self) -> None:
        if self._found.growing and time.monotonic() > self._looked + _LOOK_AGAIN_SECONDS:
            self.look()

    def look(self) -> None:
        desk = self._host.desk
        found = self._found = (
            Leftovers([], [], []) if desk.recording else leftovers(desk.settings.study)
        )
        self._looked = time.monotonic()
        texts = [f"{path.name} is still being recorded." for path in found.growing]
        texts += [
            f"{path.name} was interrupted. It can go on at the next block, with its calibration."
            for path in found.unfinished[-1:]
        ]
        if found.cut:
            texts.append(
                "These files were not closed properly: "
                f"{', '.join(path.name for path in found.cut[:3])}. Repair writes a clean copy."
            )
        say(self.text, "\n".join(texts))
        for widget, cause in (
            (self.resume, found.unfinished),
            (self._give_up, found.unfinished),
            (self.repair, found.cut),
            (self._close, found.growing),
        ):
            widget.setVisible(bool(cause))
        self.setVisible(bool(texts))

    def _then_look(self, action: Callable[[], None]) -> None:
        self._host.attempt(action)
        self.look()

    def _repair(self) -> None:
        def done(text: str) -> None:
            self._host.tell(text)
            self.look()

        self._host.start_job("Repairing", partial(jobs.repair, self._found.cut), done)

    def _resume(self) -> None:
        path, host = self._found.unfinished[-1], self._host

        def done(state: FinalState) -> None:
            host.desk.resume(state)
            host.go_to("Calibrate" if host.desk.monitor else "Signals")

        host.start_job("Reading the interrupted run", partial(FinalState.read, path), done)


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
        names = (
            (n if c == ENGLISH else f"{n} (model-translated)", c) for c, n in LANGUAGES.items()
        )
        self.language = combo(names, self.desk.settings.language)
        self.language.activated.connect(lambda: host.attempt(self._choose_language))
        self.player = combo(
            [("Watch a simulated participant", True), ("Play the task myself", False)]
        )
        self._known, self._summary, self._screen = (label(role="faint") for _ in range(3))
        self._edit = self.button("Copy and edit…", self._edit_protocol)
        self._edit.setEnabled(False)
        form = Form()
        form.setVerticalSpacing(8)
        form.add_row("Study folder", row(self.study, self.button("Choose…", self._choose_study)))
        form.add_row("Code", self.code)
        form.add_row("", self._known)
        form.add_row("Day", self.day)
        form.add_row("Task", self.protocol)
        form.add_row("", self._summary)
        form.add_row("", row(self._edit, self.button("Open a study pack…", self._open_pack), None))
        form.add_row("Task language", self.language)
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
        self.code.setEditText(DEMO_CODE if self.desk.demo else "")
        self._suggest_day()
        self.code.setFocus()

    def enter(self) -> None:
        self._list_participants()
        if self.isVisible():  # the window opens first, and ``list_tasks`` follows
            self._list_protocols()
        self.recovery.look()

    def list_tasks(self) -> None:
        """For the first time, which loads every paradigm."""
        if not self.protocol.count():
            self._list_protocols()

    def refresh(self) -> None:
        self._screen.setText(describe_display(self.desk.settings.display))
        self.next.setEnabled(not self.desk.recording)
        self.recovery.refresh()

    def go_on(self) -> None:
        self._use_study(self.study.text())
        self.list_tasks()
        task, settings = chosen(self.protocol), self.desk.settings
        file = task if isinstance(task, ProtocolFile) else None
        external = task if isinstance(task, ExternalProtocol) else None
        rated = external is not None or task == EXTERNAL
        code = check_code(self.code.currentText())
        # On Windows P07 and p07 would be one folder, and elsewhere two people.
        code = next(
            (known for known in participants_in(settings.study) if known.lower() == code.lower()),
            code,
        )
        require_writable(settings.study / f"sub-{code}" / "run.xdf")
        if file:
            require_task_window()
            file.protocol.check_files(file.path.parent)
            require_confirmed_screen(settings.display)
        self.desk.simulate_participant = bool(self.desk.demo and chosen(self.player))
        self.desk.assign(
            Assignment(
                settings.study,
                code,
                self.day.value(),
                file,
                rated or task == LISTEN_ONLY,
                secrets.randbelow(2**31),
                rated=rated,
                external=external,
            )
        )
        settings.protocol = file.protocol.name if file else getattr(task, "name", task)
        self.desk.save_settings()
        self.host.go_to("Signals")

    def open_setup(self) -> None:
        self.desk.require_idle()
        SetupDialog(self, self.desk).open()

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
        before = f"This participant was recorded before, on day {', '.join(map(str, days))}."
        self._known.setText(
            before if days else "Use a code of letters and digits, and never a name."
        )

    def _list_protocols(self, wanted: Path | None = None) -> None:
        files, problems = list_protocols(self.desk.settings.study)
        if wanted:
            self.desk.unassign()
        if (demo := self.desk.demo) and demo.file not in files:
            files.insert(0, demo.file)
        before = chosen(self.protocol) or (demo and demo.file) or self.desk.settings.protocol
        wanted = wanted or (before.path if isinstance(before, ProtocolFile) else None)
        current = next((f for f in files if f.path == wanted or f.protocol.name == before), before)
        externals, more_problems = list_external()
        others = [(own.name, own) for own in externals.values()]
        current = dict(others).get(getattr(before, "name", str(before)), current)
        plain = [(text, mode) for mode, (text, _) in _WITHOUT_TASK.items()]
        refill(self.protocol, [*((f.protocol.name, f) for f in files), *others, *plain], current)
        problems += more_problems
        if problems:
            self.host.tell(" ".join(problems[:2]))

    def _describe(self) -> None:
        task = chosen(self.protocol)
        self._edit.setEnabled(isinstance(task, ProtocolFile))
        if isinstance(task, ProtocolFile) and (refusal := why_no_task_window()):
            say(self._summary, refusal)
        elif isinstance(task, ProtocolFile):
            protocol = (self.desk.demo.shortened(task) if self.desk.demo else task).protocol
            length = f"{protocol.trials.total} trials, about {protocol.minutes():.0f} min."
            say(
                self._summary,
                " ".join(
                    [
                        f"{protocol.summary}.",
                        length,
                        *translated(task, chosen(self.language)).notices,
                    ]
                ),
            )
        elif isinstance(task, ExternalProtocol):
            say(self._summary, f"{task.summary}. The Calibrate page shows its markers.")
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
                "The pack is open. Its protocol is chosen, and its montage and model are first "
                "in their lists."
            )
