"""What can be done at any moment of a run: pause, a note, and ending it."""

from PySide6.QtWidgets import QLineEdit, QMessageBox, QWidget

from bci_desk.session.desk import Desk
from bci_desk.ui.widgets import button, row


def confirm(parent: QWidget, question: str, detail: str) -> bool:
    buttons = QMessageBox.StandardButton
    return (
        QMessageBox.question(
            parent, question, f"{question}\n\n{detail}", buttons.Yes | buttons.No, buttons.No
        )
        == buttons.Yes
    )


class RunControls(QWidget):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self.note = QLineEdit(placeholderText="A note, then Enter")
        self.note.setAccessibleName("A note to stamp into the recording")
        self.note.returnPressed.connect(self._stamp)
        self.pause, self.end = button("Pause", self._pause), button("End run", self._end)
        self.setLayout(row(self.pause, self.end, self.note, grow=self.note))
        self.layout().setContentsMargins(0, 0, 0, 0)  # type: ignore[union-attr]

    def refresh(self) -> None:
        run = self._desk.run
        self.setVisible(run is not None and not run.ended)
        self.setEnabled(run is not None and not run.ending)
        self.pause.setVisible(bool(run and run.task))
        if run and run.task:
            self.pause.setText("Resume" if run.task.pause_wanted else "Pause")

    def _pause(self) -> None:
        if (run := self._desk.run) and run.task:
            run.task.pause(not run.task.pause_wanted)

    def _end(self) -> None:
        run = self._desk.run
        if run and confirm(self, "End the run?", "Everything recorded so far is kept."):
            run.end()

    def _stamp(self) -> None:
        if (run := self._desk.run) and (text := self.note.text().strip()):
            run.note(text)
            self.note.clear()
