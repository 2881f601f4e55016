"""A process for one long job, which then neither stalls the desk nor can crash it."""

import os
import threading
import time

from bci_desk.session.processes.pipe import Channel

_PROGRESS_SECONDS = 0.1


def main(desk: Channel) -> None:
    if hasattr(os, "nice"):  # the task's frames come first
        os.nice(10)
    from bci_desk.session import jobs

    if (order := desk.wait()) is None:
        return
    threading.Thread(target=_end_with, args=(desk,), daemon=True).start()
    due = 0.0

    def progress(fraction: float, doing: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            desk.beat("progress", fraction=fraction, doing=doing)
            due = time.monotonic() + _PROGRESS_SECONDS

    desk.send("result", result=getattr(jobs, order["name"])(progress, **order["arguments"]))


def _end_with(desk: Channel) -> None:
    desk.wait()
    os._exit(1)
