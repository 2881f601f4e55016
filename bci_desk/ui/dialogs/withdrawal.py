"""Withdrawing a participant: the list is shown first, and only what it names is removed."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.session.withdrawal import jobs
from bci_desk.session.withdrawal.plan import Plan
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.page import Host
from bci_desk.ui.widgets import Form, label


class WithdrawalDialog(Dialog):
    def __init__(self, parent: QWidget, plan: Plan) -> None:
        super().__init__(parent, f"Withdraw {plan.code}", "Withdraw")
        self._code = plan.code
        self.listing = QPlainTextEdit(plan.as_text(), readOnly=True)
        self.listing.setAccessibleName("What is removed")
        self.listing.setTabChangesFocus(True)
        self.typed = QLineEdit()
        form = Form()
        form.add_row(f"Type {plan.code} to confirm", self.typed)
        self.body.addWidget(self.listing, 1)
        warning = "This cannot be undone. Copy the list first, and keep it with your records."
        self.body.addWidget(label(warning, "warning"))
        self.body.addLayout(form)
        self.typed.setFocus()
        self.fit(820, 600)

    def apply(self) -> None:
        if self.typed.text().strip().casefold() != self._code.casefold():
            raise DeskError(f"Type the code {self._code} to confirm.")


def offer_withdrawal(parent: QWidget, host: Host, code: str, then: Callable[[], None]) -> None:
    """``then`` is called once the participant is withdrawn."""

    def ask(plan: Plan) -> None:
        dialog = WithdrawalDialog(parent, plan)
        dialog.accepted.connect(lambda: host.attempt(partial(carry_out, plan)))
        dialog.open()

    def carry_out(plan: Plan) -> None:
        host.desk.require_idle()
        host.start_job("Withdrawing", partial(jobs.carry_out, plan), done)

    def done(result: str) -> None:
        then()
        host.tell(result)

    host.desk.require_idle()
    work = partial(jobs.make_plan, host.desk.settings.study, code)
    host.start_job("Listing what a withdrawal removes", work, ask)
