"""What has to be asked of the operating system."""

import contextlib
import ctypes
import logging
import sys
from collections.abc import Iterator

log = logging.getLogger(__name__)

_PER_MONITOR_AWARE_V2 = -4
_PER_MONITOR_AWARE = 2


def declare_dpi_aware() -> None:
    """Call before the first window. If not, Windows stretches it and misreports the screens."""
    if sys.platform == "win32":
        try:
            context = ctypes.c_void_p(_PER_MONITOR_AWARE_V2)
            ctypes.windll.user32.SetProcessDpiAwarenessContext(context)
        except AttributeError:  # before Windows 10, version 1703
            ctypes.windll.shcore.SetProcessDpiAwareness(_PER_MONITOR_AWARE)


def allow_foreground(pid: int) -> None:
    """On Windows, only the process that has the keyboard can let another one take it."""
    if sys.platform == "win32":
        ctypes.windll.user32.AllowSetForegroundWindow(pid)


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
