"""The strips above and below the pages: the run, alarms, messages, long jobs and the status."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLineEdit, QProgressBar, QStatusBar

from bci_desk.core.text import clock_time
from bci_desk.recording.recorder import free_bytes, minutes_left
from bci_desk.session.desk import Desk
from bci_desk.session.processes.job import Job
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.ui.widgets import button, confirm, label, row, say, set_role


class Banner(QFrame):
    """Hidden while it has nothing to say. An alarm cannot be dismissed."""

    def __init__(self, role: str) -> None:
        super().__init__()
        self.setProperty("role", role)
        self.text = label()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(12, 6, 12, 6)
        layout.addWidget(self.text, 1)
        if role != "alarm":
            layout.addWidget(button("Dismiss", lambda: self.show_text("")))
        self.hide()

    def show_text(self, text: str) -> None:
        self.text.setText(text)
        self.setHidden(not text)


class JobBar(QFrame):
    """One long job, with its progress and a way to cancel it."""

    def __init__(self, title: str, job: Job[Any], then: Callable[[Any], object]) -> None:
        super().__init__()
        self.title, self.job, self.then = title, job, then
        self.cancelled = False
        self._text, self._bar = label(title), QProgressBar()
        self._bar.setFixedWidth(220)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(12, 3, 12, 3)
        layout.addWidget(self._text, 1)
        layout.addWidget(self._bar)
        layout.addWidget(button("Cancel", self.cancel))

    def cancel(self) -> None:
        self.cancelled = True
        self.job.cancel()

    def refresh(self) -> None:
        self._text.setText(f"{self.title}. {self.job.doing}…")
        self._bar.setValue(int(100 * self.job.fraction))


class StatusBar(QStatusBar):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self.state, self.marks, self.stream, self.place, self.disk = (
            label(wrap=False) for _ in range(5)
        )
        self.setSizeGripEnabled(False)
        self.setContentsMargins(8, 0, 8, 0)
        self.stream.setMinimumWidth(100)
        self.addWidget(self.state)
        self.addWidget(self.marks)
        self.addWidget(self.stream, 1)
        self.addPermanentWidget(self.place)
        self.addPermanentWidget(self.disk)
        self.disk.setIndent(14)

    def refresh(self) -> None:
        desk, monitor = self._desk, self._desk.monitor
        say(self.state, *self._state())
        header = monitor.header if monitor else None
        marks = ["SIMULATED"] if desk.demo or (header and header.simulated) else []
        say(
            self.marks,
            " · ".join(marks + (["REPLAYED"] if header and header.replayed else [])),
            "badge",
        )
        say(self.stream, *self._stream())
        say(self.place, self._place())
        study = desk.settings.study
        hours = f", {minutes_left(study, [header, *desk.extras]) / 60:.1f} h" if header else ""
        say(self.disk, f"Disk: {free_bytes(study) / 1e9:.1f} GB free{hours}")

    def _state(self) -> tuple[str, str]:
        run = self._desk.run
        if run is None or run.ended:
            return "Not recording", "faint"
        if run.recording is None or not run.recording.started or run.recording.gone:
            return "Not recording: " + ("closing" if run.ending else "starting"), "warning"
        status = run.recording.status
        if status.file_alarm or run.recording.stuck:
            return "Not being saved", "warning"
        return f"● Recording {clock_time(status.seconds)}, {status.size / 1e6:.0f} MB", "recording"

    def _stream(self) -> tuple[str, str]:
        if (monitor := self._desk.monitor) is None:
            return "No amplifier", "faint"
        name = monitor.header.name
        if not monitor.live:
            return (
                (f"{name}: no samples", "warning")
                if monitor.problem
                else (f"{name}: connecting", "")
            )
        poor = len(monitor.quality.poor) if monitor.quality else 0
        return f"{name}: live, {monitor.header.describe()}" + (f", {poor} poor" if poor else ""), ""

    def _place(self) -> str:
        wizard, run = self._desk.wizard, self._desk.run
        if wizard is None or run is None or run.ended:
            return ""
        if run.task is None:
            return f"Trial {len(run.results.outcomes)}" if run.decoder else ""
        if not (run.task.place and run.task.busy):
            return str(wizard.step)
        block = "Practice" if wizard.step.name == "PRACTICE" else f"Block {wizard.blocks.number}"
        return f"{block}, trial {run.task.place}" + (" (paused)" if run.task.paused else "")


class RunBar(QFrame):
    """It stands above every page, from the moment that a participant is chosen."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self.setProperty("role", "bar")
        self.who, self.state = label(role="heading", wrap=False), label()
        self.note = QLineEdit(placeholderText="Type a note, then press Enter")
        self.note.setAccessibleName("A note for the recording")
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

    def refresh(self, page_names_others: bool = False) -> None:
        """One person's results must never stand under the code of another."""
        wizard, run = self._desk.wizard, self._desk.run
        self.setVisible(wizard is not None)
        who = wizard.assignment.describe() if wizard else ""
        if page_names_others:
            who = f"Recording now: {who}" if self._desk.recording else ""
        say(self.who, who)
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
