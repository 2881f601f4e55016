"""The log file, which keeps the tracebacks that users are spared."""

import contextlib
import logging

from bci_desk.core import folders

_MOST_BYTES = 5_000_000


def start_logging(role: str) -> None:
    """Send this process's log records and warnings to the log file."""
    handler: logging.Handler
    try:
        handler = logging.FileHandler(folders.log_file(), encoding="utf-8", delay=True)
    except OSError:
        handler = logging.NullHandler()
    handler.setFormatter(logging.Formatter(f"%(asctime)s {role} %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("bci_desk").setLevel(logging.INFO)
    logging.captureWarnings(True)


def rotate_log() -> None:
    """Set a long log aside. Windows refuses while another process has it open; that can wait."""
    with contextlib.suppress(OSError):
        path = folders.log_file()
        if path.stat().st_size > _MOST_BYTES:
            path.replace(path.with_suffix(".old.log"))
