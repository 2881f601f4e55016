"""On which operating systems the desk shows its own tasks."""

import sys

from bci_desk.core.errors import DeskError

_NOT_ON_A_MAC = (
    "The desk's own tasks do not run on a Mac, because a Retina screen would show them at the "
    "wrong size. Use Windows or Linux for them. On a Mac you can record, and decode another "
    "program's task."
)


def why_no_task_window() -> str:
    """Empty where it can open. PsychoPy counts a Retina screen's pixels in two ways."""
    return _NOT_ON_A_MAC if sys.platform == "darwin" else ""


def require_task_window() -> None:
    if refusal := why_no_task_window():
        raise DeskError(refusal)
