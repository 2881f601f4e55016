"""The strip that says whose run it is, and has what can be done at any moment of it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLineEdit

from bci_desk.session.desk import Desk
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.ui.widgets import button, confirm, label, row, say, set_role


class RunBar(QFrame):
    """It stands above every page, from the moment that a participant is chosen."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self.setProperty("role", "bar")
        self.who, self.state = label(role="heading", wrap=False), label()
        self.note = QLineEdit(placeholderText="Type a note, then press Enter")
        self.note.setAccessibleName("A note to stamp into the recording")
        self.note.setFixedWidth(230)
        self.note.returnPressed.connect(self._stamp)
        self.pause, self.end = button("Pause", self.toggle_pause), button("End run", self._end)
        for each in (self.pause, self.end):
            # A clicked button would keep the keyboard, and a stray space bar would press it.
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = row(self.who, self.state, self.note, self.pause, self.end, grow=self.state)
        layout.setContentsMargins(12, 3, 10, 3)
        layout.setSpacing(10)
        self.setLayout(layout)
        self.setMinimumHeight(self.fontMetrics().height() + 26)  # as high with buttons as without
        self.hide()

    def refresh(self) -> None:
        wizard, run = self._desk.wizard, self._desk.run
        self.setVisible(wizard is not None)
        say(self.who, wizard.assignment.describe() if wizard else "")
        if not self._desk.recording:
            self.note.clear()  # it must not reach the next participant's file
        task = run.task if run and not run.ending else None
        for part in (self.note, self.end):
            part.setVisible(self._desk.recording)
            part.setEnabled(run is not None and not run.ending)
        self.pause.setVisible(task is not None and task.busy)
        self.pause.setText("Resume" if task and task.pause_wanted else "Pause")
        set_role(self.pause, "primary" if task and task.pause_wanted and task.paused else "")
        self.state.setText(_state(task) if task else "")

    def toggle_pause(self) -> None:
        if (run := self._desk.run) and run.task and run.task.busy:
            self._stamp()
            run.task.pause(not run.task.pause_wanted)
            self.refresh()

    def _end(self) -> None:
        run = self._desk.run
        if run and confirm(self, "End the run?", "Everything recorded so far is kept."):
            self._stamp()
            run.end()

    def _stamp(self) -> None:
        if (run := self._desk.run) and (text := self.note.text().strip()):
            run.note(text)
            self.note.clear()


def _state(task: TaskWindow) -> str:
    if task.busy and task.pause_wanted and task.paused:
        return "The task is paused, and the recording goes on."
    if task.busy and task.pause_wanted:
        return "The task will pause after this trial."
    if task.needs_input:
        return (
            "During trials the task has the mouse and keyboard. Press P to pause and get them back."
        )
    return ""
