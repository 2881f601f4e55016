"""Saving a recording whose file is deleted, moved or replaced while it is being written.

The recorder still has the file open, so all of it can be copied to a new one.
"""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.recording.xdf_writer import XdfWriter, create_file

_LOOK_SECONDS = 1.0
_RETRY_SECONDS = 5.0
_BYTES_A_STEP = 16_000_000


class Overwritten(DeskError):
    """The open file itself was changed, so what it held cannot be saved."""


class FileWatch:
    """Call ``step`` before each write, and ``finish`` before the file is closed."""

    def __init__(self, writer: XdfWriter, clock: Callable[[], float] = time.monotonic) -> None:
        self.alarm = ""
        """It stands while the recording has no file."""
        self.notices: list[str] = []
        """One for each time that it was saved."""
        self._writer = writer
        self._clock = clock
        self._due = 0.0
        self._saving: Iterator[None] | None = None

    def step(self) -> None:
        """A long file is copied over many steps, so that the recording is not held up."""
        if self._writer.is_overwritten():
            raise Overwritten(
                f"Another program wrote over {self._writer.path.name}, so what it held is lost."
            )
        if self._saving is None and self._clock() >= self._due:
            self._look()
        if self._saving is not None:
            next(self._saving, None)

    def finish(self) -> None:
        if self._saving is None:
            self._look()
        for _ in self._saving or ():
            pass
        if self.alarm:
            raise DeskError(self.alarm)

    def _look(self) -> None:
        self._due = self._clock() + _LOOK_SECONDS
        if self._writer.is_at_its_path():
            self.alarm = ""
        else:
            self._saving = self._save()

    def _save(self) -> Iterator[None]:
        path = self._writer.path
        mishap = f"{path.name} was deleted, moved or replaced during the recording."
        self.alarm = self.alarm or f"{mishap} It is being saved again."
        for place in (path, folders.home() / "rescued" / path.name):
            try:
                yield from self._copy_to(place if place == path else free_name(place))
            except OSError as error:
                cause = f"{place}: {error.strerror}"
            else:
                self.alarm = ""
                self.notices.append(f"{mishap} All of it is saved again, as {self._writer.path}.")
                break
        else:
            self.alarm = f"{mishap} It cannot be saved ({cause}). Free some space before it ends."
            self._due = self._clock() + _RETRY_SECONDS
        self._saving = None

    def _copy_to(self, path: Path) -> Iterator[None]:
        copy = create_file(path)
        try:
            while True:
                copy.write(self._writer.read(copy.tell(), _BYTES_A_STEP))
                if copy.tell() == self._writer.size:
                    break
                yield
        except OSError:
            with contextlib.suppress(OSError):
                copy.close()
                path.unlink()
            raise
        self._writer.go_on_in(copy, path)


def free_name(path: Path) -> Path:
    """``path``, or else the first of NAME_2, NAME_3 and so on that no file has."""
    numbered = (path.with_stem(f"{path.stem}_{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not name.exists())
