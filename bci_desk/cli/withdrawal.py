"""``withdraw``."""

from argparse import Namespace

from bci_desk.cli.console import progress_bar
from bci_desk.session.withdrawal import steps


def withdraw(arguments: Namespace) -> None:
    with progress_bar() as progress:
        plan = steps.plan_withdrawal(arguments.study, arguments.code, progress)
    print(plan.as_text(), end="\n\n", flush=True)
    if not arguments.yes:
        print("Nothing was removed. To withdraw this participant, add --yes.")
        return
    with progress_bar() as progress:
        result = steps.withdraw(plan, progress)
    print(result)
