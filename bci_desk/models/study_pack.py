"""Study packs: a protocol with its files, a model and a montage, in one zip. Nothing in it runs."""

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

PACK_FORMAT = 1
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
    content = io.BytesIO()
    folder = file.path.parent
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr(_INDEX, json.dumps({"format": PACK_FORMAT}))
        archive.writestr(PROTOCOL, protocol_text(file.protocol))
        archive.writestr(MODEL, model.to_bytes())
        if montage:
            archive.writestr(MONTAGE, montage_text(montage))
        for name in sorted(_needed_names(file.protocol, folder)):
            archive.write(folder / name, name)
    # Opening it once shows that a partner can.
    with tempfile.TemporaryDirectory() as scratch:
        _unpack(content, Path(scratch), str(path))
    write_whole(path, content.getvalue())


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


def _needed_names(protocol: Protocol, folder: Path) -> set[str]:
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


def _unpack(source: Path | io.BytesIO, folder: Path, where: str) -> Protocol:
    try:
        with zipfile.ZipFile(source) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_sizes(archive, where)
            _check_names([member.filename for member in members], where)
            index = parse_json(read_member(archive, _INDEX))
            version = isinstance(index, dict) and index.get("format")
            check_version(version, PACK_FORMAT, f"Study pack {where}")
            archive.extractall(folder, members)  # as plain files: zipfile makes no links
        return _checked_contents(folder, {member.filename for member in members}, where)
    except ParseError as error:
        raise DeskError(f"{where} is not a study pack, or is damaged: {error}.") from error
    except _DAMAGED as error:
        raise DeskError(f"{where} is not a study pack, or is damaged.") from error


def _checked_contents(folder: Path, names: set[str], where: str) -> Protocol:
    try:
        protocol = parse_protocol(read_toml(folder / PROTOCOL)[0], "Its protocol")
        # A stray recording or model would be taken for one of the study's own.
        stray = names - _needed_names(protocol, folder) - {_INDEX, PROTOCOL, MODEL, MONTAGE}
        if stray:
            raise DeskError(f"It holds {min(stray)!r}, which its protocol does not need.")
        protocol.check_files(folder)
        _require_fit(load_model(folder / MODEL), protocol)
        if MONTAGE in names:
            load_montage(folder / MONTAGE)
    except DeskError as error:
        cause = str(error).replace(f"{folder}{os.sep}", "").replace(str(folder), "the pack")
        raise DeskError(f"Study pack {where} cannot be used. {cause}") from error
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
