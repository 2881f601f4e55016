"""A screen for computers that have none."""

import contextlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator

from bci_desk.core.errors import DeskError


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
