"""Filling a folder whole or not at all, also if the process is killed.

The files are written into a hidden folder inside it, and are moved up once all are there.
"""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.locks import locked

_UNFINISHED = ".part"
_FINISHED = ".whole"
_LOCK = ".lock"
_PATIENCE_SECONDS = 1.0


def require_empty(folder: Path) -> None:
    """What a killed process has left in it does not count."""
    if not folder.exists():
        return
    if not folder.is_dir() or {path.name for path in folder.iterdir()} - {_UNFINISHED, _LOCK}:
        raise DeskError(
            f"{folder} is not an empty folder, and nothing is overwritten. Choose a new one."
        )


@contextlib.contextmanager
def filled_whole(folder: Path) -> Iterator[Path]:
    """Gives the place to write to."""
    existed = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with _taking_turns(folder):
            _settle(folder)
            require_empty(folder)
            (folder / _UNFINISHED).mkdir()
            try:
                yield folder / _UNFINISHED
                (folder / _UNFINISHED).rename(folder / _FINISHED)
            finally:
                _settle(folder)
    finally:
        if not existed:
            with contextlib.suppress(OSError):  # it is not empty
                folder.rmdir()


def clean_up(folder: Path) -> None:
    """After a process that was filling ``folder`` has been killed."""
    if any((folder / name).exists() for name in (_UNFINISHED, _FINISHED)):
        with contextlib.suppress(DeskError, OSError), _taking_turns(folder):
            _settle(folder)


@contextlib.contextmanager
def _taking_turns(folder: Path) -> Iterator[None]:
    is_ours = False
    try:
        with locked(folder / _LOCK, folder, _PATIENCE_SECONDS):
            is_ours = True
            yield
    finally:
        if is_ours:
            with contextlib.suppress(OSError):
                (folder / _LOCK).unlink()


def _settle(folder: Path) -> None:
    """Remove what is unfinished, and put what is finished in its place."""
    shutil.rmtree(folder / _UNFINISHED, ignore_errors=True)
    if (folder / _FINISHED).is_dir():
        for path in list((folder / _FINISHED).iterdir()):
            path.rename(folder / path.name)
        (folder / _FINISHED).rmdir()
