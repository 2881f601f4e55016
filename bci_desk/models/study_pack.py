"""Study packs: a protocol with its files, a model and a montage, in one zip. Nothing in it runs.

``design/pack.py`` puts a whole design into the same kind of file.
"""

import contextlib
import io
import json
import os
import re
import secrets
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from bci_desk.core.archives import check_sizes, read_member, refuse_padding
from bci_desk.core.errors import DeskError, check_version
from bci_desk.core.files import read_toml, refuse_existing, require_file, write_whole
from bci_desk.core.parsing import ParseError, parse_json
from bci_desk.models import model_file
from bci_desk.models.model_file import Model, load_model
from bci_desk.protocols.catalogue import ProtocolFile, load_protocol, parse_protocol, protocol_text
from bci_desk.protocols.schema import Protocol
from bci_desk.recording.study import PACKS
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import load_montage, montage_text

PACK_FORMAT = 2
OF_ONE_PROTOCOL = 1
"""A pack without a design keeps this format, so that every release opens it."""
SUFFIX = ".bcipack"
MOST_BYTES = 2_000_000_000
MOST_FILES = 50_000
PROTOCOL = "protocol.toml"
MODEL = "model.bcimodel"
MONTAGE = "montage.json"
_INDEX = "pack.json"
_MOST_TEXT_BYTES = 1_000_000
_MOST_STIMULUS_BYTES = 200_000_000
_UNCOMPRESSED_MEDIA = (b"BM", b"II*\0", b"MM\0*", b"RIFF")
"""How BMP, TIFF and WAV files begin. A plain picture of such a kind shrinks to nearly nothing."""
_LONGEST_NAME = 200
# No drive, stream or device name of Windows, and nothing that leads up or hides.
_PART = re.compile(
    r"(?!(con|prn|aux|nul|com\d|lpt\d) *(\.|$))(?!\.)[^\\:*?\"<>|\x00-\x1f]+(?<![. ])", re.I
)
_DAMAGED = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, RuntimeError, EOFError)


def write_pack(path: Path, file: ProtocolFile, model: Model, montage: Montage | None) -> None:
    refuse_existing(path)
    _require_fit(model, file.protocol)
    protocol, files = file.protocol.gathered(file.path.parent)
    own = {PROTOCOL: protocol_text(protocol).encode(), MODEL: model.to_bytes()}
    if montage:
        own[MONTAGE] = montage_text(montage).encode()
    content = zipped(OF_ONE_PROTOCOL, {**own, **files})
    # Opening it once shows that a partner can.
    with tempfile.TemporaryDirectory() as scratch:
        _unpack(content, Path(scratch), str(path))
    write_whole(path, content.getvalue())


def zipped(version: int, files: Mapping[str, Path | bytes]) -> io.BytesIO:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr(_INDEX, json.dumps({"format": version}))
        for name, file in files.items():
            if isinstance(file, bytes):
                archive.writestr(name, file)
            else:
                archive.write(file, name)
    return content


def open_pack(path: Path, study: Path) -> ProtocolFile:
    """Unpack into a new folder of the study, whole or not at all."""
    require_file(path)
    scratch = study / PACKS / f".{secrets.token_hex(4)}"
    try:
        scratch.mkdir(parents=True)
        name = _unpack(path, scratch, str(path)).name
        if (target := study / PACKS / name).exists():
            raise DeskError(
                f'This study already has a pack for protocol "{name}". Open this one into '
                f"another study, or first move {target} away."
            )
        scratch.rename(target)
    except OSError as error:
        raise DeskError(f"{path} cannot be opened into {study}: {error.strerror}.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with contextlib.suppress(OSError):
            scratch.parent.rmdir()
    return load_protocol(target / PROTOCOL)


def _require_fit(model: Model, protocol: Protocol) -> None:
    model.require_target(protocol.classes)
    model.card.require_live()


def needed_names(protocol: Protocol, folder: Path) -> set[str]:
    """By their spelling alone, and one by one, so that a table outside is never read."""
    names = set()
    for path in protocol.files(folder):
        inside = path.is_relative_to(folder) and Path(os.path.normpath(path.relative_to(folder)))
        if not inside or ".." in inside.parts:
            raise DeskError(
                f"The protocol needs {path}, which is outside its own folder. Move it there, "
                "and name it relative to the protocol."
            )
        names.add(inside.as_posix())
    return names


@contextlib.contextmanager
def _opened(source: Path | io.BytesIO, where: str) -> Iterator[tuple[zipfile.ZipFile, int]]:
    """The archive and its format, once its sizes and names have been checked."""
    try:
        with zipfile.ZipFile(source) as archive:
            _check_sizes(archive, where)
            _check_names(_names_in(archive), where)
            index = parse_json(read_member(archive, _INDEX))
            version = index.get("format") if isinstance(index, dict) else None
            check_version(version, PACK_FORMAT, f"Study pack {where}")
            assert version is not None
            yield archive, version
    except ParseError as error:
        raise DeskError(f"{where} is not a study pack, or is damaged: {error}.") from error
    except _DAMAGED as error:
        raise DeskError(f"{where} is not a study pack, or is damaged.") from error


def _names_in(archive: zipfile.ZipFile) -> list[str]:
    return [member.filename for member in archive.infolist() if not member.is_dir()]


def format_of(path: Path) -> int:
    require_file(path)
    with _opened(path, str(path)) as (_, version):
        return version


@contextlib.contextmanager
def unpacked(source: Path | io.BytesIO, folder: Path, where: str) -> Iterator[set[str]]:
    """The names of what was put into ``folder``. An error inside is worded as the pack's."""
    with _opened(source, where) as (archive, _):
        names = _names_in(archive)
        archive.extractall(folder, names)  # as plain files: zipfile makes no links
    try:
        yield set(names) - {_INDEX}
    except DeskError as error:
        cause = str(error).replace(f"{folder}{os.sep}", "").replace(str(folder), "the pack")
        raise DeskError(f"Study pack {where} cannot be used. {cause}") from error


def _unpack(source: Path | io.BytesIO, folder: Path, where: str) -> Protocol:
    with unpacked(source, folder, where) as names:
        protocol = parse_protocol(read_toml(folder / PROTOCOL)[0], "Its protocol")
        # A stray recording or model would be taken for one of the study's own.
        if stray := names - needed_names(protocol, folder) - {PROTOCOL, MODEL, MONTAGE}:
            raise DeskError(f"It holds {min(stray)!r}, which its protocol does not need.")
        protocol.check_files(folder)
        _require_fit(load_model(folder / MODEL), protocol)
        if MONTAGE in names:
            load_montage(folder / MONTAGE)
    return protocol


def _check_sizes(archive: zipfile.ZipFile, where: str) -> None:
    members = archive.infolist()
    if len(members) > MOST_FILES:
        raise DeskError(f"{where} holds more than {MOST_FILES} files.")
    check_sizes(archive, where, MOST_BYTES, _most_bytes_of)
    packed_bytes = sum(member.compress_size for member in members)
    dense = (member for member in members if not _is_uncompressed_media(archive, member))
    refuse_padding(dense, packed_bytes, where)


def _most_bytes_of(name: str) -> int:
    name = name.rpartition("/")[2]
    if name in (_INDEX, PROTOCOL, MONTAGE):
        return _MOST_TEXT_BYTES
    return model_file.MOST_BYTES if name == MODEL else _MOST_STIMULUS_BYTES


def _is_uncompressed_media(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    with archive.open(member) as file:
        return file.read(4).startswith(_UNCOMPRESSED_MEDIA)


def _check_names(names: list[str], where: str) -> None:
    """A pack must unpack alike everywhere, and Windows does not tell letter case apart."""
    for name in names:
        if len(name) > _LONGEST_NAME or not all(map(_PART.fullmatch, name.split("/"))):
            raise DeskError(f"{where} holds a file called {name!r:.80}, which is not allowed.")
    taken = {folder for name in names for folder in Path(name.lower()).parents}
    for name in names:
        if (key := Path(name.lower())) in taken:
            raise DeskError(f"{where} uses the name {name!r} twice.")
        taken.add(key)
