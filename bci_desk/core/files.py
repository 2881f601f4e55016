"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import contextlib
import gzip
import io
import os
import re
import secrets
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from bci_desk.core.errors import DeskError
from bci_desk.core.parsing import MOST_DOCUMENT_BYTES, ParseError, parse_json, parse_toml
from bci_desk.core.text import size_text
from bci_desk.core.windows import LONGEST_PATH, limits_paths

MOST_UNZIPPED_BYTES = 10**9
_PAUSES = (0.01, 0.05, 0.2, 0.5)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path) -> None:
    """Raise a clear error unless ``path`` is a file with something in it."""
    if path.is_dir():
        raise DeskError(f"{path} is a folder, and a file is needed.")
    if not path.exists():
        raise DeskError(f"{path} does not exist.")
    if path.stat().st_size == 0:
        raise DeskError(f"{path} is empty.")


def file_state(path: Path) -> tuple[str, int, int, int]:
    """It differs once the file has been written to or replaced."""
    status = path.stat()
    return str(path.absolute()), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With wildcards replaced by the files that they match, as Windows' shells do not do it."""
    found = []
    for path in paths:
        if not re.search(r"[*?[]", str(path)) or path.exists():
            found.append(path)
            continue
        # A folder's own name may hold brackets.
        base = next((folder for folder in path.parents if folder.exists()), Path())
        try:
            matches = list(base.glob(str(path.relative_to(base))))
        except (ValueError, NotImplementedError) as error:
            raise DeskError(f"{path} is not a valid pattern of file names: {error}.") from error
        if not (shown := [match for match in matches if not match.name.startswith(".")]):
            raise DeskError(f"{path} does not exist, and matches no file.")
        found += sorted(shown, key=natural_order)
    return found


def natural_order(path: Path) -> list[str]:
    """A key by which run 2 comes before run 10."""
    return [re.sub(r"\d+", lambda number: number[0].zfill(20), part) for part in path.parts]


def read_text(path: Path, most_bytes: int | None = None) -> tuple[str, list[str]]:
    """Decode a text file, with ``\\n`` line ends. Also returns a notice if it had to guess."""
    require_file(path)
    if most_bytes and path.stat().st_size > most_bytes:
        raise DeskError(f"{path} is too large: such a file may have {size_text(most_bytes)}.")
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DeskError(f"{path} cannot be read: {error.strerror}.") from error
    if raw.startswith(b"\x1f\x8b"):
        raw = _unzipped(path, raw, most_bytes or MOST_UNZIPPED_BYTES)
    notices = []
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        notices.append(
            f"{path.name} is not Unicode and was read as Windows-1252 (Western European). "
            "If letters look wrong, save it as UTF-8."
        )
    text = text.rstrip("\x1a")  # the DOS end-of-file mark
    if "\0" in text:
        raise DeskError(f"{path} is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notices


def _unzipped(path: Path, raw: bytes, most_bytes: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            text = file.read(most_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise DeskError(f"{path} is a damaged or incomplete .gz file.") from error
    if len(text) > most_bytes:
        raise DeskError(
            f"{path} unpacks to more than {size_text(most_bytes)}. Unpack it yourself first."
        )
    return text


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:400]
    if head[1::2].count(0) > len(head) / 3:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 3:
        return "utf-16-be"
    return "utf-8"


def read_toml(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Parse a TOML file; the second value is as for ``read_text``."""
    text, notices = read_text(path, MOST_DOCUMENT_BYTES)
    try:
        return parse_toml(text), notices
    except ParseError as error:
        raise DeskError(f"{path} is not valid TOML: {error}.") from error


def read_json(path: Path) -> Any:
    """Raises ``ParseError``, so that the caller can say what follows from the damage."""
    return parse_json(read_text(path, MOST_DOCUMENT_BYTES)[0])


def write_whole(path: Path, content: bytes) -> None:
    """Write through a temporary file, so that a crash leaves the old content or the new."""
    with written_whole(path) as file:
        file.write(content)


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    require_short(path)
    scratch = path.with_name(f".{secrets.token_hex(4)}.tmp")  # a longer name might not fit
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _put_in_place(scratch, path)
    except OSError as error:
        raise DeskError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _put_in_place(scratch: Path, path: Path) -> None:
    """A virus scanner, or another of the desk's processes, may have either open for a moment."""
    for pause in _PAUSES if os.name == "nt" and not path.is_dir() else ():
        with contextlib.suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause)
    try:
        scratch.replace(path)
    except PermissionError:
        _require_closed(path)
        raise


def _require_closed(path: Path) -> None:
    if os.name == "nt" and path.is_file() and os.access(path, os.W_OK):
        try:
            path.rename(path)
        except PermissionError as error:
            raise DeskError(
                f"{path} cannot be replaced, because it is open in another program, such as Excel. "
                "Close it there, and try again."
            ) from error


def require_short(path: Path) -> None:
    """Windows would only say that it cannot find the path."""
    whole = os.path.normpath(path.absolute())
    if (n := len(whole)) > LONGEST_PATH and limits_paths() and not whole.startswith("\\\\?\\"):
        raise DeskError(
            f"{path} has {n} characters, and Windows allows {LONGEST_PATH}. Choose a folder with "
            "a shorter path."
        )


def refuse_existing(path: Path) -> None:
    """Raise if writing ``path`` would replace something."""
    if path.exists():
        raise DeskError(f"{path} already exists and will not be overwritten. Choose another name.")


def require_writable(path: Path) -> None:
    """Find out before a long job, not after it, that its result has nowhere to go."""
    require_short(path)
    _require_closed(path)
    folder = next(place for place in path.absolute().parents if place.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise DeskError(f"{path} cannot be written: it is a folder, or its folder cannot be used.")
