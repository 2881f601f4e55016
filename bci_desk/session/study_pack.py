"""Study packs: a protocol with its files, a model and a montage, in one zip. Nothing in it runs."""

import io
import json
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path

from bci_desk.core.errors import DeskError, check_version
from bci_desk.core.files import refuse_existing, require_file, write_whole
from bci_desk.decoders.model_file import Model, load_model
from bci_desk.recording.study import PACKS
from bci_desk.session.catalogue import ProtocolFile, load_protocol, protocol_text
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import load_montage, montage_text

PACK_FORMAT = 1
SUFFIX = ".bcipack"
MOST_BYTES = 2_000_000_000
MOST_FILES = 50_000
PROTOCOL, MODEL, MONTAGE, _INDEX = "protocol.toml", "model.bcimodel", "montage.json", "pack.json"
# No drive, stream or device name of Windows, and nothing that leads up or hides.
_PART = re.compile(
    r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))[^.\\:*?\"<>|\x00-\x1f][^\\:*?\"<>|\x00-\x1f]*", re.I
)


def write_pack(path: Path, file: ProtocolFile, model: Model, montage: Montage | None) -> None:
    refuse_existing(path)
    model.require_target(file.protocol.classes)
    content, folder = io.BytesIO(), file.path.parent
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_INDEX, json.dumps({"format": PACK_FORMAT}))
        archive.writestr(PROTOCOL, protocol_text(file.protocol))
        archive.writestr(MODEL, model.to_bytes())
        if montage:
            archive.writestr(MONTAGE, montage_text(montage))
        for needed in dict.fromkeys(file.protocol.files(folder)):
            archive.write(needed, _name_inside(needed, folder))
    # Opening it once shows that a partner can.
    with tempfile.TemporaryDirectory() as scratch:
        _unpack(content, Path(scratch), str(path))
    write_whole(path, content.getvalue())


def _name_inside(path: Path, folder: Path) -> str:
    if not path.resolve().is_relative_to(folder.resolve()):
        raise DeskError(
            f"The protocol needs {path}, which is outside its own folder. Move it there."
        )
    return path.resolve().relative_to(folder.resolve()).as_posix()


def open_pack(path: Path, study: Path) -> ProtocolFile:
    """Unpack into a new folder of the study, whole or not at all."""
    require_file(path)
    (study / PACKS).mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".", dir=study / PACKS))
    try:
        (scratch / "pack").mkdir()
        name = _unpack(path, scratch / "pack", str(path)).protocol.name
        if (target := study / PACKS / name).exists():
            raise DeskError(f'This study already has a pack for protocol "{name}", in {target}.')
        (scratch / "pack").rename(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return load_protocol(target / PROTOCOL)


def _unpack(source: Path | io.BytesIO, folder: Path, where: str) -> ProtocolFile:
    try:
        with zipfile.ZipFile(source) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_members(members, where)
            index = json.loads(archive.read(_INDEX))
            check_version(
                isinstance(index, dict) and index.get("format"), PACK_FORMAT, f"Study pack {where}"
            )
            archive.extractall(folder, members)  # as plain files: zipfile makes no links
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, RuntimeError, EOFError) as error:
        raise DeskError(f"{where} is not a study pack, or is damaged.") from error
    try:
        file = load_protocol(folder / PROTOCOL)
        for needed in file.protocol.files(folder):
            _name_inside(needed, folder)
        load_model(folder / MODEL).require_target(file.protocol.classes)
        if (folder / MONTAGE).exists():
            load_montage(folder / MONTAGE)
    except DeskError as error:
        raise DeskError(
            f"Study pack {where} cannot be used. " + str(error).replace(str(folder), "…")
        ) from error
    return file


def _check_members(members: list[zipfile.ZipInfo], where: str) -> None:
    if len(members) > MOST_FILES or sum(member.file_size for member in members) > MOST_BYTES:
        raise DeskError(f"{where} holds more than {MOST_FILES} files or {MOST_BYTES // 10**9} GB.")
    for member in members:
        if not all(_PART.fullmatch(part) for part in member.filename.split("/")):
            raise DeskError(
                f"{where} holds a file called {member.filename!r}, which is not allowed."
            )
