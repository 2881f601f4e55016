"""The way back to a frozen design, after ``study.toml`` was changed, damaged or lost."""

from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.design import freezing, study_file
from bci_desk.design.definition import Design, StudyTask
from bci_desk.protocols.catalogue import ProtocolFile, parse_protocol
from bci_desk.streams.presets import load_montage


def is_designed(study: Path) -> bool:
    """A frozen study stays so when its ``study.toml`` is lost."""
    return study_file.has_design(study) or (study / freezing.FILE).exists()


def frozen_design(study: Path) -> Design:
    """As the last amendment left it. Its models, pictures and montage are those in the folder."""
    if (frozen := freezing.load_frozen(study)) is None:
        raise DeskError("The study has no frozen design.")
    snapshot = frozen.design
    tasks = {}
    for name, fields in snapshot.protocols.items():
        protocol = parse_protocol(fields, f'The frozen protocol "{name}"')
        file = ProtocolFile(study / study_file.protocol_name_in_study(name), protocol)
        model = study_file.model_name_in_study(name)
        tasks[name] = StudyTask(file, study / model if model in snapshot.files else None)
    has_montage = study_file.MONTAGE in snapshot.files
    montage = load_montage(study / study_file.MONTAGE) if has_montage else None
    return Design(snapshot.definition, tasks, montage)
