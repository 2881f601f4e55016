"""Reading ``study.toml``, and writing it with copies of all that it names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field, ValidationError

from bci_desk.core import folders
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_toml
from bci_desk.design.checks import check_design, variants
from bci_desk.design.definition import Definition, Design, Factor, StudyTask
from bci_desk.models.library import find_model_file
from bci_desk.models.model_file import SUFFIX
from bci_desk.protocols.catalogue import find_protocol, load_protocol, protocol_text
from bci_desk.protocols.conditions import flattened, with_values
from bci_desk.protocols.schema import ProtocolName, Table
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import find_montage, load_montage, montage_text

FILE = "study.toml"
DESIGN_FORMAT = 1
FOLDER = "design"
"""In the study's folder. It holds each task's protocol, pictures and model, and the montage."""
MONTAGE = f"{FOLDER}/montage.json"
Contents = dict[str, Path | bytes]
"""Files to write, by their names in the study's folder: each as a file to copy, or as content."""


class _TaskEntry(Table):
    protocol: str
    model: str = ""
    values: dict[str, Any] = Field(default_factory=dict)
    """Changes to the protocol that hold for everybody."""


class StudyFile(Definition):
    format: int
    montage: str = ""
    tasks: dict[ProtocolName, _TaskEntry] = Field(default_factory=dict)


def has_design(study: Path) -> bool:
    return (study / FILE).is_file()


def templates() -> list[Path]:
    return sorted((folders.assets() / "studies").glob("*.toml"))


def protocol_name_in_study(task: str) -> str:
    return f"{FOLDER}/{task}/protocol.toml"


def model_name_in_study(task: str) -> str:
    return f"{FOLDER}/{task}/model{SUFFIX}"


def load_design(path: Path, is_checked: bool = True) -> Design:
    """``path`` is a study's folder, or a file. What it names is looked for beside it.

    An editor can take a design that is not checked, so that its problem can be mended.
    """
    path = path / FILE if path.is_dir() else path
    written = read_study_file(path)
    try:
        design = _resolved(written, path.parent)
        if is_checked:
            check_design(design)
    except DeskError as error:
        raise DeskError(f"Study {path} cannot be used. {error}") from error
    return design


def read_study_file(path: Path) -> StudyFile:
    """As it is written. No other file is opened."""
    fields, _ = read_toml(path)
    check_version(fields.get("format"), DESIGN_FORMAT, f"Study {path}")
    try:
        return StudyFile.model_validate(fields)
    except ValidationError as error:
        raise DeskError(f"Study {path} is not valid. {list_problems(error)}.") from error


def _resolved(written: StudyFile, folder: Path) -> Design:
    definition = Definition(**{name: getattr(written, name) for name in Definition.model_fields})
    # A task that has no table of its own is the protocol of that name.
    entries = {name: _TaskEntry(protocol=name) for name in definition.task_names} | written.tasks
    tasks = {name: _task(name, entry, folder) for name, entry in entries.items()}
    return Design(definition, tasks, _montage(written.montage, folder))


def _beside(folder: Path, name: str) -> Path:
    """A study that was written on Windows has backslashes."""
    name = name.replace("\\", "/")
    if name.startswith("//"):  # on Windows, merely looking would log in to that computer
        raise DeskError(f'"{name}" is on another computer. Copy it beside the study.')
    return folder / name


def _task(name: str, entry: _TaskEntry, folder: Path) -> StudyTask:
    path = _beside(folder, entry.protocol)
    file = load_protocol(path) if path.suffix.lower() == ".toml" else find_protocol(entry.protocol)
    values = flattened(entry.values) | {"name": name}
    file = replace(file, protocol=with_values(file.protocol, values, f'Task "{name}"'))
    if not entry.model:
        return StudyTask(file)
    path = _beside(folder, entry.model)
    return StudyTask(file, path if path.suffix.lower() == SUFFIX else find_model_file(entry.model))


def _montage(name: str, folder: Path) -> Montage | None:
    if not name:
        return None
    path = _beside(folder, name)
    return load_montage(path) if path.suffix.lower() == ".json" else find_montage(name)


def contents_of(design: Design) -> Contents:
    """The design as a folder that needs nothing else. ``study.toml`` comes last."""
    check_design(design)
    contents: Contents = {}
    entries = {}
    definition = design.definition
    for name, task in design.tasks.items():
        protocol, files = task.file.protocol.gathered(task.file.path.parent)
        definition, more_files = _with_gathered_conditions(definition, name, task)
        contents |= {f"{FOLDER}/{name}/{own}": file for own, file in (more_files | files).items()}
        contents[protocol_name_in_study(name)] = protocol_text(protocol).encode()
        entries[name] = {"protocol": protocol_name_in_study(name)}
        if task.model:
            contents[model_name_in_study(name)] = task.model
            entries[name]["model"] = model_name_in_study(name)

    fields = {"format": DESIGN_FORMAT, **definition.model_dump(mode="json", exclude_defaults=True)}
    if design.montage:
        contents[MONTAGE] = montage_text(design.montage).encode()
        fields["montage"] = MONTAGE
    contents[FILE] = toml_text(fields | {"tasks": entries}).encode()
    return contents


def toml_text(fields: dict[str, Any]) -> str:
    return tomli_w.dumps(fields, multiline_strings=True)


def _with_gathered_conditions(
    definition: Definition, name: str, task: StudyTask
) -> tuple[Definition, Contents]:
    """A condition may name files of its own, such as another table of pictures."""
    files: Contents = {}
    renamed: dict[tuple[str, str], dict[str, Any]] = {}
    for condition in variants(definition, name):
        protocol = condition.applied_to(task.file.protocol)
        gathered, own_files = protocol.gathered(task.file.path.parent)
        files |= own_files
        before = flattened(protocol.model_dump(mode="json"))
        after = flattened(gathered.model_dump(mode="json"))
        for level in condition.levels.items():
            renamed[level] = {key: after[key] for key in before if after[key] != before[key]}
    factors = tuple(_renamed(factor, renamed) for factor in definition.factors)
    return definition.changed(factors=factors), files


def _renamed(factor: Factor, renamed: dict[tuple[str, str], dict[str, Any]]) -> Factor:
    conditions = {}
    for name, changes in factor.conditions.items():
        new = renamed.get((factor.name, name), {})
        conditions[name] = {key: new.get(key, value) for key, value in changes.items()}
    return factor.changed(conditions=conditions)
