"""What the check of this PC found."""

from functools import partial

from PySide6.QtWidgets import QPlainTextEdit, QWidget

from bci_desk.session import jobs
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.page import Host
from bci_desk.ui.widgets import ask_new_file


class DoctorDialog(Dialog):
    def __init__(self, parent: QWidget, host: Host, findings: str) -> None:
        super().__init__(parent, "This PC", "Close")
        self._host = host
        self.body.addWidget(QPlainTextEdit(findings.replace("\n", "\n\n"), readOnly=True))
        self.footer.insertWidget(0, self.button("Save a support file…", self._save))
        self.cancel.hide()
        self.fit(680, 420)

    def _save(self) -> None:
        if path := ask_new_file(self, "Save a support file", "bci-desk-support.zip"):
            said, host = f"{path} holds logs and versions, and no participant data.", self._host
            work = partial(jobs.doctor, path)
            host.start_job("Writing the support file", work, lambda _: host.tell(said))
            self.accept()
