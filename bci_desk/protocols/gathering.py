"""The names that a protocol's files get in a folder which holds all of them."""

import hashlib
import posixpath
from pathlib import Path, PureWindowsPath

from bci_desk.core.errors import DeskError

FOLDER = "gathered"
_DIGITS = 10


def named_file(folder: Path, name: str) -> Path:
    """A name that was written on Windows has backslashes."""
    name = name.replace("\\", "/")
    if name.startswith("//"):  # on Windows, merely looking would log in to that computer
        raise DeskError(f'"{name}" is on another computer. Copy it beside the protocol.')
    return folder / name


def name_inside(name: str, start: str = "") -> str | None:
    """From the protocol's folder, for a name that is relative to its subfolder ``start``.

    None if the name would not lead to the same file in a copy of that folder.
    """
    name = name.replace("\\", "/").removeprefix("./")
    is_detour = ".." in name.split("/") and posixpath.normpath(name) != name
    if PureWindowsPath(name).anchor or is_detour:
        return None
    inside = posixpath.normpath(posixpath.join(start, name))
    return None if inside.split("/")[0] == ".." else inside


def name_by_content(file_name: str, content: Path | bytes) -> str:
    """The file keeps its own name, in a folder that no other content gets."""
    if isinstance(content, Path):
        try:
            content = content.read_bytes()
        except OSError as error:
            raise DeskError(f"{error.filename} cannot be read: {error.strerror}.") from error
    return f"{FOLDER}/{hashlib.sha256(content).hexdigest()[:_DIGITS]}/{file_name}"
