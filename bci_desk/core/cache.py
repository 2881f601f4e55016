"""Results that can be made again, kept under a key of everything that they depend on.

Nothing here may fail: an entry that is missing, damaged or cannot be written is only slower.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import sys
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from bci_desk import __version__
from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import file_state, write_whole

T = TypeVar("T")
MOST_BYTES = 2_000_000_000
_CHECKSUM_BYTES = 32
_SETTLED_SECONDS = 2.0
"""Some file systems count time in steps of this size, so a newer file may change unnoticed."""
_NOTHING = object()
_NUMPY = {"ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer"}


class Entry:
    """``key`` must have the same ``repr`` in every process. ``kinds`` are the classes it holds."""

    def __init__(self, key: object, kinds: Collection[type] = ()) -> None:
        name = hashlib.sha256(ascii((code_version(), key)).encode()).hexdigest()[:32]
        self._path = _folder() / name
        self._kinds = kinds

    def exists(self) -> bool:
        return os.access(self._path, os.R_OK)

    def get(self, make: Callable[[], T]) -> T:
        """What is kept; or else what ``make`` gives, which is then kept. An error never is."""
        value: T = self.read(default=_NOTHING)
        if value is _NOTHING:
            value = make()
            self.write(value)
        return value

    def read(self, default: object = None) -> Any:
        try:
            stored = self._path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() != stored[:_CHECKSUM_BYTES]:
                return default
            value = _DataOnly(content, self._kinds).load()
        except (OSError, pickle.UnpicklingError):
            return default
        with contextlib.suppress(OSError):
            self._path.touch()
        return value

    def write(self, value: object) -> None:
        content = pickle.dumps(value)
        with contextlib.suppress(DeskError):
            write_whole(self._path, hashlib.sha256(content).digest() + content)


class _DataOnly(pickle.Unpickler):
    """It builds arrays and the given classes, and calls nothing else."""

    def __init__(self, content: bytes, kinds: Collection[type]) -> None:
        super().__init__(io.BytesIO(content))
        self._names = {(kind.__module__, kind.__qualname__) for kind in kinds}

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in self._names or (module.split(".")[0] == "numpy" and name in _NUMPY):
            return super().find_class(module, name)
        raise pickle.UnpicklingError(name)


def _folder() -> Path:
    return folders.home() / "cache"


@functools.cache
def code_version() -> str:
    """It changes with any line of the desk's code, and with its montages."""
    package = Path(__file__).parents[1]
    code = [Path(sys.executable)] if getattr(sys, "frozen", False) else package.rglob("*.py")
    digest = hashlib.sha256(__version__.encode())
    for path in sorted([*code, *(folders.assets() / "montages").glob("*")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def content_of(path: Path) -> str:
    """A digest of the file, which is read only if its size or its times have changed."""
    status = path.stat()
    changed = max(status.st_mtime, status.st_ctime)
    if changed > time.time() - _SETTLED_SECONDS:
        return _digest(path)
    return Entry(("digest", file_state(path), status.st_ino)).get(lambda: _digest(path))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def clear() -> None:
    """An entry's name does not show what it was made from, so a withdrawal removes them all.

    Unlike all else here, it raises ``OSError``.
    """
    for path in filter(Path.is_file, list(_folder().rglob("*"))):
        path.unlink(missing_ok=True)


def prune() -> None:
    """Keep the entries that were used last, as far as they fit into ``MOST_BYTES``."""
    with contextlib.suppress(OSError):
        entries = {path: path.stat() for path in _folder().rglob("*") if path.is_file()}
        room = MOST_BYTES
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime):
            if entries[path].st_size <= room:
                room -= entries[path].st_size
            else:
                path.unlink()
