"""Taking turns with other processes, also those of other PCs that share a folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from bci_desk.core.errors import DeskError


@contextlib.contextmanager
def locked(lock_file: Path, what: Path, patience_seconds: float) -> Iterator[None]:
    """The system releases the lock if its process dies. ``what`` is named in errors."""
    import filelock  # it imports asyncio, which the first window does not need

    lock = filelock.FileLock(lock_file, timeout=patience_seconds, mode=0o666)  # for any user
    try:
        lock.acquire()
    except filelock.Timeout as error:
        raise DeskError(
            f"Another program is writing {what}. Try again when it has finished."
        ) from error
    except OSError as error:
        raise DeskError(f"{what} cannot be written: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()
