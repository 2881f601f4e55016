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
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from bci_desk import __version__
from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import write_whole

T = TypeVar("T")
MOST_BYTES = 2_000_000_000
_CHECKSUM_BYTES = 32
_HASHED_AT_ONCE = 1 << 26
_SETTLED_SECONDS = 2.0
"""Some file systems count time in steps of this size, so a newer file may change unnoticed."""
_NUMPY = {"ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer"}


class Entry:
    """``key`` must have the same ``repr`` in every process. ``kinds`` are the classes it holds."""

    def __init__(self, key: object, kinds: Collection[type] = ()) -> None:
        name = hashlib.sha256(ascii((code_version(), key)).encode()).hexdigest()[:32]
        self._path, self._kinds = _folder() / name, kinds

    def exists(self) -> bool:
        return os.access(self._path, os.R_OK)

    def get(self, make: Callable[[], T]) -> T:
        with contextlib.suppress(OSError, pickle.UnpicklingError):
            stored = self._path.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                found: T = _DataOnly(content, self._kinds).load()
                with contextlib.suppress(OSError):
                    self._path.touch()
                return found
        content = pickle.dumps(made := make())
        with contextlib.suppress(DeskError):
            write_whole(self._path, hashlib.sha256(content).digest() + content)
        return made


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
    return folders.home() / "cache" / "features"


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
    times = (status.st_mtime_ns, status.st_ctime_ns)
    if max(times) / 1e9 > time.time() - _SETTLED_SECONDS:
        return _digest(path, status.st_size)
    key = (str(path.absolute()), status.st_size, status.st_ino, times)
    return Entry(key).get(lambda: _digest(path, status.st_size))


def _digest(path: Path, size: int) -> str:
    def of_part(start: int) -> bytes:
        digest, buffer = hashlib.sha256(), memoryview(bytearray(1 << 18))
        with path.open("rb", buffering=0) as file:
            file.seek(start)
            while (left := start + _HASHED_AT_ONCE - file.tell()) and (
                n := file.readinto(buffer[:left])
            ):
                digest.update(buffer[:n])
        return digest.digest()

    with ThreadPoolExecutor(2) as threads:
        parts = threads.map(of_part, range(0, size, _HASHED_AT_ONCE))
        return hashlib.sha256(b"".join(parts)).hexdigest()


def prune() -> None:
    """Delete the entries that were used longest ago, until ``MOST_BYTES`` are left."""
    with contextlib.suppress(OSError):
        entries, total = {path: path.stat() for path in _folder().iterdir()}, 0
        for path in sorted(entries, key=lambda own: -entries[own].st_mtime):
            if (total := total + entries[path].st_size) > MOST_BYTES:
                path.unlink()
