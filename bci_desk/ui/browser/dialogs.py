"""Asking why a trial is rejected, or a channel marked. Each dialog stores its answer."""

from pathlib import Path

from PySide6.QtWidgets import QDoubleSpinBox, QLineEdit, QWidget

from bci_desk.recording.rejections import ChannelMark, mark_channel, reject_trial
from bci_desk.reports.browsing.overview import RunOverview, Span
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import Form, chosen, combo, label

_STAYS = "The recording and the live result stay as they are. Do not write names."


class RejectDialog(Dialog):
    def __init__(self, parent: QWidget, run: Path, number: int, reason: str) -> None:
        super().__init__(parent, f"Reject trial {number}", "Reject")
        self._run = run
        self._number = number
        self.reason = QLineEdit(reason, placeholderText="for example: sneezed")
        self.reason.selectAll()
        form = Form()
        form.add_row("Reason", self.reason)
        self.body.addLayout(form)
        text = f"Training and evaluation leave it out, and exports mark it. {_STAYS}"
        self.body.addWidget(label(text, "faint"))
        self.ok.setDefault(True)

    def apply(self) -> None:
        reject_trial(self._run, self._number, self.reason.text())


class MarkDialog(Dialog):
    def __init__(self, parent: QWidget, overview: RunOverview, channel: str, span: Span) -> None:
        super().__init__(parent, "Mark a channel as bad", "Mark")
        self._overview = overview
        self.reason = QLineEdit(placeholderText="for example: the electrode came loose")
        self.channel = combo(((name, name) for name in overview.labels), channel)
        self.start = self._seconds_field(span.start)
        self.stop = self._seconds_field(span.stop)
        form = Form()
        form.add_row("Reason", self.reason)
        form.add_row("Channel", self.channel)
        form.add_row("From", self.start)
        form.add_row("To", self.stop)
        self.body.addLayout(form)
        text = (
            f"The run ends at {self.stop.maximum():.2f} s. Each trial whose epoch reaches into "
            f"this span does without the channel. {_STAYS}"
        )
        self.body.addWidget(label(text, "faint"))
        self.ok.setDefault(True)

    def _seconds_field(self, time: float) -> QDoubleSpinBox:
        whole = self._overview.span
        field = QDoubleSpinBox(suffix=" s", maximum=whole.stop - whole.start)
        field.setValue(time - whole.start)
        return field

    def apply(self) -> None:
        origin = self._overview.span.start
        mark = ChannelMark(
            channel=chosen(self.channel),
            start=round(origin + self.start.value(), 3),
            stop=round(origin + self.stop.value(), 3),
            reason=self.reason.text(),
        )
        mark_channel(self._overview.path, mark)
