"""The two jobs of the Study page's button. They import late, so the window opens without them."""

from pathlib import Path

from bci_desk.core.types import Progress
from bci_desk.session.withdrawal.plan import Plan


def make_plan(study: Path, code: str, progress: Progress) -> Plan:
    from bci_desk.session.withdrawal.steps import plan_withdrawal

    return plan_withdrawal(study, code, progress)


def carry_out(plan: Plan, progress: Progress) -> str:
    from bci_desk.session.withdrawal.steps import withdraw

    return withdraw(plan, progress)
