"""The online view, of a live run or of a table that is played through it."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QDoubleSpinBox, QFormLayout, QSpinBox, QWidget

from bci_desk.core.tables.sheet import TABLE_SUFFIXES
from bci_desk.decoders.methods import trainable_methods
from bci_desk.models.card import ModelCard
from bci_desk.online.trials import Outcome
from bci_desk.session import jobs
from bci_desk.session.results import Playback, Results
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.online_view import OnlineView
from bci_desk.ui.page import Host, Page
from bci_desk.ui.run_status import RunStatus
from bci_desk.ui.widgets import ask_file, chosen, combo, label, row, say


class PlayTableDialog(Dialog):
    def __init__(self, parent: QWidget, contents: jobs.TableContents) -> None:
        super().__init__(parent, "Play a trial table", "Play")
        self._participant = combo((code, code) for code in contents.participants)
        methods = trainable_methods(contents.rated)
        self._method = combo((method.name, method.name) for method in methods)
        self._calibration = QSpinBox(minimum=0, maximum=10_000, value=24 if contents.rated else 0)
        self.speed = QSpinBox(minimum=1, maximum=200, value=5, suffix=" trials a second")
        form = QFormLayout()
        form.addRow("Participant", self._participant)
        form.addRow("Method", self._method)
        form.addRow("Calibration trials", self._calibration)
        form.addRow("Speed", self.speed)
        self.body.addLayout(form)
        about = ["The model is pretrained on the table's other participants.", *contents.notices]
        self.body.addWidget(label(" ".join(about), "faint"))

    def options(self) -> tuple[str, str, int]:
        return chosen(self._participant), chosen(self._method), self._calibration.value()


class RunPage(Page):
    title = "Run"
    shows_traces = True

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next: Review")
        self.status = RunStatus()
        self.answers = label(role="warning")
        self.view = OnlineView()
        self.playback: Playback | None = None
        self.text = label()
        self._frames = label(role="faint")
        self.threshold = QDoubleSpinBox(
            minimum=0.0, maximum=1.0, singleStep=0.05, prefix="Undo from p = "
        )
        self.threshold.setKeyboardTracking(False)
        self.threshold.valueChanged.connect(self._set_threshold)
        self._play = self.button("Play a table…", self._ask_table)
        self.footer.insertWidget(0, self._play)
        self.add(self.answers, self.status, row(self.text, self.threshold, grow=self.text))
        self.add(self.view, stretch=100)
        self.body.addStretch(1)
        self.add(self._frames)

    def go_on(self) -> None:
        self.host.go_to("Review")

    def refresh(self) -> None:
        run = self.desk.run
        recording = self.desk.recording
        if recording:
            self.playback = None
        self.shows_traces = self.desk.monitor is not None and self.playback is None
        self.status.setVisible(self.playback is None)
        self.status.show_run(self.desk)
        say(self.answers, run.answers.warning if run and recording else "")
        self._play.setVisible(not recording)
        self.next.setVisible(not recording)
        results: Results | None = (
            self.playback.poll() if self.playback else run.results if run else None
        )
        decoding = results is not None and results.card is not None
        self.view.setVisible(decoding)
        if results is not None and decoding:
            self.view.show_results(results)
        threshold = run.threshold if run and recording else None
        self.threshold.setVisible(threshold is not None)
        if threshold is not None and not self.threshold.hasFocus():
            self.threshold.setValue(threshold)
        say(self.text, self._situation(decoding))
        late = run.results.tally if run and run.task and not self.playback else None
        say(self._frames, f"{late.frames_text()}." if late and late.late_frames else "")

    def play_table(self, path: Path, contents: jobs.TableContents) -> None:
        dialog = PlayTableDialog(self, contents)
        dialog.accepted.connect(lambda: self._prepare(path, dialog.options(), dialog.speed.value()))
        dialog.open()

    def _prepare(self, path: Path, options: tuple[str, str, int], speed: int) -> None:
        def start(played: tuple[ModelCard, list[Outcome]]) -> None:
            title = f"Playing participant {options[0]} of {path.name}."
            self.playback = Playback(title, *played, speed)

        self.host.start_job("Preparing the table", partial(jobs.play_table, path, *options), start)

    def _ask_table(self) -> None:
        if path := ask_file(self, "Play a trial table", f"Tables (*{' *'.join(TABLE_SUFFIXES)})"):
            work = partial(jobs.table_contents, path)
            self.host.start_job("Reading the table", work, partial(self.play_table, path))

    def _situation(self, decoding: bool) -> str:
        run = self.desk.run
        if self.playback:
            return self.playback.title
        if run is None:
            return (
                "There is no run yet. Start one on the Calibrate page, or watch a stored "
                "participant with the button below."
            )
        if run.decoder is None and run.recording:
            return f"{'Recorded' if run.ended else 'Recording'} into {run.recording.path}"
        if run.threshold is not None:
            return run.results.tally.correction_text() or "A detected error undoes the move."
        return "" if decoding else "Predictions appear here once a model is chosen."

    def _set_threshold(self, value: float) -> None:
        if (run := self.desk.run) and run.threshold not in (None, value):
            run.set_threshold(value)
