"""Whose trials of a table to play, and how."""

from PySide6.QtWidgets import QFormLayout, QSpinBox, QWidget

from bci_desk.decoders.methods import method_names
from bci_desk.session import jobs
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import chosen, combo, label


class PlayTableDialog(Dialog):
    def __init__(self, parent: QWidget, contents: jobs.TableContents) -> None:
        super().__init__(parent, "Play a trial table", "Play")
        self._participant = combo((code, code) for code in contents.participants)
        self._method = combo((name, name) for name in method_names(contents.rated))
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
