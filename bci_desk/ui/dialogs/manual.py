"""The manual, from the pages that are shipped with the product."""

from PySide6.QtCore import QUrl
from PySide6.QtWidgets import QTextBrowser, QWidget

from bci_desk.core import folders
from bci_desk.ui.dialogs.base import Dialog


class ManualDialog(Dialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "Manual", "Close")
        self.browser = QTextBrowser(openExternalLinks=True)
        self.browser.setSource(QUrl.fromLocalFile(str(folders.manual() / "README.md")))
        self.body.addWidget(self.browser)
        self.footer.insertWidget(0, self.button("Back", self.browser.backward))
        self.cancel.hide()
        self.fit(980, 720)
