"""What has to be asked of the operating system, and waiting for it to happen."""

import contextlib
import logging
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from bci_desk.core.errors import DeskError

log = logging.getLogger(__name__)


@contextlib.contextmanager
def kept_awake() -> Iterator[bool]:
    """Keep the computer from sleeping or locking its screen. Gives whether the system agreed."""
    import wakepy

    with contextlib.ExitStack() as stack:
        try:
            agreed = bool(stack.enter_context(wakepy.keep.presenting(on_fail="pass")).active)
        except Exception:  # whatever the desktop answers, it must not stop a recording
            log.exception("Asking to stay awake failed")
            agreed = False
        try:
            yield agreed
        finally:
            with contextlib.suppress(Exception):
                stack.close()


def has_screen() -> bool:
    """PsychoPy needs X11 on Linux, which Wayland desktops also offer."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


@contextlib.contextmanager
def virtual_screen(size: str = "1920x1080") -> Iterator[None]:
    """Run Xvfb, and point this process and its children at it."""
    if (program := shutil.which("Xvfb")) is None:
        raise DeskError("There is no screen, and no Xvfb to make one. Install the package xvfb.")
    # It picks a free number and prints it.
    command = [
        program,
        "-displayfd",
        "1",
        "-screen",
        "0",
        f"{size}x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            if not (number := server.stdout and server.stdout.readline().strip()):
                raise DeskError("Xvfb, the virtual screen, did not start.")
            os.environ.update(DISPLAY=f":{number.decode()}", QT_QPA_PLATFORM="xcb")
            yield
        finally:
            os.environ.pop("DISPLAY", None)
            server.terminate()


def until(
    condition: Callable[[], Any], step: Callable[[], object] = lambda: None, seconds: float = 120
) -> Any:
    """The first true value of ``condition``. Raises ``TimeoutError`` after ``seconds``."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("It never happened.")
        time.sleep(0.02)
        step()
    return result
