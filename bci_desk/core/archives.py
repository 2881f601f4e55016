"""Zip files from outside. A small one can unpack to gigabytes, so sizes are checked first."""

import zipfile
from collections.abc import Callable, Iterable

from bci_desk.core.errors import DeskError
from bci_desk.core.text import size_text

_MOST_SHRINKING = 100
_HARMLESS_BYTES = 32_000_000


def check_sizes(
    archive: zipfile.ZipFile, where: str, most_bytes: int, most_of: Callable[[str], int]
) -> None:
    """``most_bytes`` limits all the members together, and ``most_of`` each one by its name."""
    members = archive.infolist()
    if sum(member.file_size for member in members) > most_bytes:
        raise DeskError(f"{where} unpacks to more than {size_text(most_bytes)}.")
    for member in members:
        # Under the other methods, zipfile unpacks more than it is asked for.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DeskError(f"{where} is compressed by a method that BCI Desk does not read.")
        if member.file_size > (most := most_of(member.filename)):
            raise DeskError(
                f"{where} holds {member.filename!r:.80}, which is more than {size_text(most)}."
            )


def refuse_padding(members: Iterable[zipfile.ZipInfo], packed_bytes: int, where: str) -> None:
    """Real content does not shrink as much as one byte repeated."""
    unpacked_bytes = sum(member.file_size for member in members)
    if unpacked_bytes > max(_HARMLESS_BYTES, _MOST_SHRINKING * packed_bytes):
        raise DeskError(f"{where} unpacks to more than {_MOST_SHRINKING} times its size.")


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """``ZipFile.read`` would unpack up to 2 GB before it compares that with the declared size."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)
