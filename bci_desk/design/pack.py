"""A whole design as a study pack, so that a partner lab runs the same experiment."""

import io
import tempfile
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_toml, refuse_existing, write_whole
from bci_desk.design import study_file
from bci_desk.design.checks import variants
from bci_desk.design.definition import Design
from bci_desk.design.freezing import save_design
from bci_desk.models import study_pack
from bci_desk.models.model_file import load_model
from bci_desk.protocols.catalogue import ProtocolFile, parse_protocol


def write_design_pack(path: Path, design: Design) -> None:
    """It holds nothing about participants."""
    refuse_existing(path)
    for name, task in design.tasks.items():
        if task.model is None:
            raise DeskError(
                f'Task "{name}" has no starting model yet. Choose one in the design, so that '
                "every lab starts from the same."
            )
    content = study_pack.zipped(study_pack.PACK_FORMAT, study_file.contents_of(design))
    # Opening it once shows that a partner can.
    with tempfile.TemporaryDirectory() as scratch:
        _unpack(content, Path(scratch), str(path))
    write_whole(path, content.getvalue())


def open_any_pack(path: Path, study: Path) -> Design | ProtocolFile:
    """A design becomes that of the study. A single protocol joins the study's packs."""
    if study_pack.format_of(path) == study_pack.OF_ONE_PROTOCOL:
        return study_pack.open_pack(path, study)
    if study_file.has_design(study):
        raise DeskError(f"{study} has a design already. Open this pack into a new study folder.")
    try:
        with tempfile.TemporaryDirectory() as scratch:
            return save_design(_unpack(path, Path(scratch), str(path)), study)
    except OSError as error:
        raise DeskError(f"{path} cannot be opened into {study}: {error.strerror}.") from error


def _unpack(source: Path | io.BytesIO, folder: Path, where: str) -> Design:
    with study_pack.unpacked(source, folder, where) as names:
        if stray := names - _needed_names(folder):
            raise DeskError(f"It holds {min(stray)!r}, which its design does not need.")
        design = study_file.load_design(folder)
        for task in design.tasks.values():
            if task.model:
                load_model(task.model)
    return design


def _needed_names(folder: Path) -> set[str]:
    """By their spelling alone, so that nothing outside the pack is ever read."""
    written = study_file.read_study_file(folder / study_file.FILE)
    if written.montage not in ("", study_file.MONTAGE):
        raise DeskError("Its montage is not in the pack.")
    names = {study_file.FILE, written.montage}
    for task in {*written.task_names, *written.tasks}:
        entry = written.tasks.get(task)
        own = (study_file.protocol_name_in_study(task), study_file.model_name_in_study(task))
        if entry is None or entry.values or (entry.protocol, entry.model) != own:
            raise DeskError(f'The protocol or the model of task "{task}" is not in the pack.')
        path = folder / entry.protocol
        protocol = parse_protocol(read_toml(path)[0], f'The protocol of task "{task}"')
        names.update(own)
        for varied in [protocol, *(c.applied_to(protocol) for c in variants(written, task))]:
            needed = study_pack.needed_names(varied, path.parent)
            names.update(f"{study_file.FOLDER}/{task}/{name}" for name in needed)
    return names
