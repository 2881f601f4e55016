"""What Windows must be asked for. On other systems, each of these does the ordinary thing."""

import _thread
import contextlib
import ctypes
import os
import sys
import time
from pathlib import Path

LONGEST_PATH = 259
_PER_MONITOR_AWARE_V2, _PER_MONITOR_AWARE = -4, 2
_BELOW_NORMAL, _ABOVE_NORMAL = 0x4000, 0x8000
_POWER_THROTTLING, _SPEED_AND_TIMER = 4, 0x1 | 0x4
_APPEND_ONLY, _SHARED_WITH_ALL, _OPEN_OR_CREATE = 0x100084, 7, 4
_CONSOLE_CLOSED = 2
_SECONDS_TO_CLOSE = 4.8
_THIS_PROCESS = ctypes.c_void_p(-1)
_handlers: list[object] = []


def declare_dpi_aware() -> None:
    """Call before the first window. If not, Windows stretches it and misreports the screens."""
    if sys.platform == "win32":
        try:
            context = ctypes.c_void_p(_PER_MONITOR_AWARE_V2)
            ctypes.windll.user32.SetProcessDpiAwarenessContext(context)
        except AttributeError:  # before Windows 10, version 1703
            ctypes.windll.shcore.SetProcessDpiAwareness(_PER_MONITOR_AWARE)


def allow_foreground(pid: int) -> None:
    """Only the process that has the keyboard can let another one take it."""
    if sys.platform == "win32":
        ctypes.windll.user32.AllowSetForegroundWindow(pid)


def give_way() -> None:
    """For long work, which must not delay a run."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(_THIS_PROCESS, _BELOW_NORMAL)
    else:
        os.nice(10)


def keep_time() -> None:
    """For the processes of a run: a higher priority, and timers of 1 ms in place of 15.6.

    Windows 11 would slow down a process that has no window in view, and ignore its timers.
    """
    if sys.platform == "win32":
        kernel, never = ctypes.windll.kernel32, (ctypes.c_ulong * 3)(1, _SPEED_AND_TIMER, 0)
        kernel.SetPriorityClass(_THIS_PROCESS, _ABOVE_NORMAL)
        with contextlib.suppress(AttributeError):
            kernel.SetProcessInformation(_THIS_PROCESS, _POWER_THROTTLING, never, 12)
        ctypes.windll.winmm.timeBeginPeriod(1)


def interrupt_when_console_closes() -> None:
    """Treat it, and logging off, like Ctrl+C. The process is ended once the handler returns."""
    if sys.platform == "win32" and not _handlers:

        def handle(event: int) -> bool:
            if event >= _CONSOLE_CLOSED:
                _thread.interrupt_main()
                time.sleep(_SECONDS_TO_CLOSE)
            return False

        _handlers.append(ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handle))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(_handlers[0], True)


def open_to_append(path: Path) -> int:
    """A file descriptor that writes at the end, also in a child that inherits it.

    On Windows, Python's append mode is only a seek before each write, which a child does not do.
    """
    if sys.platform == "win32":
        import msvcrt

        create = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
        create.restype = ctypes.c_ssize_t
        handle = create(str(path), _APPEND_ONLY, _SHARED_WITH_ALL, None, _OPEN_OR_CREATE, 0, None)
        if handle == -1:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_WRONLY | os.O_NOINHERIT)
    return os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)


def limits_paths() -> bool:
    """Whether a path may have ``LONGEST_PATH`` characters at most, as it may by default."""
    if sys.platform == "win32":
        ask = getattr(ctypes.windll.ntdll, "RtlAreLongPathsEnabled", None)
        return ask is None or not ask() & 0xFF
    return False
