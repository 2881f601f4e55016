"""Finding paradigms by entry point, and reading and writing their protocol files."""

import functools
import importlib.metadata
import inspect
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from bci_desk.core import folders
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_toml, write_whole
from bci_desk.protocols.external import EXTERNAL, ExternalProtocol
from bci_desk.protocols.schema import AS_STORED, PROTOCOL_FORMAT, Protocol
from bci_desk.recording.identity import identity_of, task_label
from bci_desk.recording.study import packed_files, runs_in

ENTRY_POINTS = "bci_desk.paradigms"


@dataclass(frozen=True)
class ProtocolFile:
    path: Path
    protocol: Protocol
    notices: tuple[str, ...] = ()

    @property
    def is_own(self) -> bool:
        return self.path.is_relative_to(own_protocols_folder())


@functools.lru_cache(maxsize=1)
def _entry_points(places: tuple[str, ...]) -> importlib.metadata.EntryPoints:
    """``places`` is ``sys.path``. Looking reads a file of every package there."""
    return importlib.metadata.entry_points(group=ENTRY_POINTS)


@functools.cache
def paradigm_class(name: str) -> Any:
    points = _entry_points(tuple(sys.path))
    if name not in points.names:
        raise DeskError(
            f'There is no paradigm "{name}". Installed are {", ".join(sorted(points.names))}.'
        )
    try:
        return points[name].load()
    except Exception as error:  # a lab's own code, which must not take the desk down
        raise DeskError(f'Paradigm "{name}" cannot be loaded: {error!r}.') from error


def parse_protocol(fields: dict[str, Any], what: str) -> Protocol:
    """It also takes one that contradicts itself, since a recording may hold such a one."""
    check_version(fields.get("format"), PROTOCOL_FORMAT, what)
    if not isinstance(name := fields.get("paradigm"), str):
        raise DeskError(f'{what} does not name its paradigm, as in paradigm = "corridor".')
    if name == EXTERNAL:
        raise DeskError(f"{what} is for another program's task, so the desk cannot show it.")
    try:
        protocol: Protocol = paradigm_class(name).protocol_type.model_validate(
            fields, context=AS_STORED
        )
    except ValidationError as error:
        raise DeskError(f"{what} is not valid. {list_problems(error)}.") from error
    except DeskError as error:
        raise DeskError(f"{what}: {error}") from error
    return protocol


def load_protocol(path: Path) -> ProtocolFile:
    fields, notices = read_toml(path)
    protocol = parse_protocol(fields, f"Protocol {path}")
    if problem := protocol.contradiction():
        if fields["format"] == PROTOCOL_FORMAT:
            raise DeskError(f"Protocol {path} contradicts itself. {problem}.")
        notices = [*notices, f"It contradicts itself. {problem}"]
    protocol.check_files(path.parent)
    return ProtocolFile(path, protocol, tuple(notices))


def protocol_text(protocol: Protocol) -> str:
    if problem := protocol.contradiction():
        raise DeskError(f'Protocol "{protocol.name}" contradicts itself. {problem}.')
    return tomli_w.dumps(protocol.model_dump(mode="json"), multiline_strings=True)


def replaces(edited: Protocol, original: ProtocolFile) -> bool:
    """Whether ``keep_protocol`` would write over the original."""
    return original.is_own and edited.name == original.protocol.name


def has_runs(protocol: Protocol, study: Path) -> bool:
    recorded = (task_label(identity_of(path).protocol) for path in runs_in(study))
    return task_label(protocol.name) in recorded


def keep_protocol(edited: ProtocolFile, original: ProtocolFile, study: Path | None = None) -> Path:
    """Save among the lab's own, with copies of the files that it names.

    Only itself is replaced, and not if the ``study`` has runs of it.
    """
    name = edited.protocol.name
    edited.protocol.check_files(edited.path.parent)
    if replaces(edited.protocol, original):
        target = original.path
        if study and edited.protocol != original.protocol and has_runs(original.protocol, study):
            raise DeskError(
                f'This study has runs of "{name}", so that protocol must stay as it is. '
                "Give the changed one another name."
            )
    else:
        target = own_protocols_folder() / name / "protocol.toml"
        taken = {file.protocol.name.lower() for file in list_protocols()[0]}
        if name.lower() in taken or target.exists():
            raise DeskError(f'There is already a protocol called "{name}". Choose another name.')
    protocol, files = edited.protocol.gathered(edited.path.parent)
    text = protocol_text(protocol)
    for own_name, source in files.items():
        if isinstance(source, bytes):
            write_whole(target.parent / own_name, source)
        elif source.resolve() != (target.parent / own_name).resolve():
            write_whole(target.parent / own_name, source.read_bytes())
    write_whole(target, text.encode())
    return target


def own_protocols_folder() -> Path:
    return folders.home() / "protocols"


def list_protocols(study: Path | None = None) -> tuple[list[ProtocolFile], list[str]]:
    """The study's, the lab's and then the shipped protocols; and what is wrong with the rest."""
    paths = [
        *(packed_files(study, "protocol.toml") if study else []),
        *(path for path in _own_paths() if not _is_external(path)),
    ]
    found, problems = [], []
    for name in _paradigm_names():
        try:
            paths += sorted(
                Path(inspect.getfile(paradigm_class(name))).parent.glob("*.protocol.toml")
            )
        except DeskError as error:
            problems.append(str(error))
    for path in dict.fromkeys(paths):
        try:
            found.append(load_protocol(path))
        except DeskError as error:
            problems.append(str(error))
    return found, problems


def _paradigm_names() -> list[str]:
    return sorted(_entry_points(tuple(sys.path)).names, key=lambda n: (n != "corridor", n))


def find_protocol(name_or_path: str) -> ProtocolFile:
    path = Path(name_or_path)
    if path.suffix.lower() == ".toml" or path.is_file():
        return load_protocol(path)
    listed, problems = list_protocols()
    for file in listed:
        if file.protocol.name == name_or_path:
            return file
    if mentioned := [problem for problem in problems if f"{name_or_path}." in problem]:
        raise DeskError(mentioned[0])
    names = ", ".join(file.protocol.name for file in listed)
    raise DeskError(f'There is no protocol "{name_or_path}". Give a .toml file, or one of {names}.')


def _own_paths() -> list[Path]:
    return sorted(own_protocols_folder().glob("**/*.toml"))


def _is_external(path: Path) -> bool:
    try:
        return read_toml(path)[0].get("paradigm") == EXTERNAL
    except DeskError:
        return False


def parse_external(fields: dict[str, Any], what: str) -> ExternalProtocol:
    check_version(fields.get("format"), PROTOCOL_FORMAT, what)
    if fields.get("paradigm") != EXTERNAL:
        raise DeskError(f'{what} must have paradigm = "{EXTERNAL}", and name a task\'s markers.')
    try:
        return ExternalProtocol.model_validate(fields | {"format": PROTOCOL_FORMAT})
    except ValidationError as error:
        raise DeskError(f"{what} is not valid. {list_problems(error)}.") from error


def list_external() -> tuple[dict[Path, ExternalProtocol], list[str]]:
    """The lab's protocols for other programs' tasks; and what is wrong with the rest of those."""
    found, problems = {}, []
    for path in filter(_is_external, _own_paths()):
        try:
            found[path] = parse_external(read_toml(path)[0], f"Protocol {path}")
        except DeskError as error:
            problems.append(str(error))
    return found, problems


def find_external(name_or_path: str) -> ExternalProtocol:
    for protocol in list_external()[0].values():
        if protocol.name == name_or_path:
            return protocol
    return parse_external(read_toml(Path(name_or_path))[0], f"Protocol {name_or_path}")


def keep_external(protocol: ExternalProtocol, original: ExternalProtocol | None) -> None:
    """Save among the lab's own. Only itself is replaced."""
    paths = {own.name.lower(): path for path, own in list_external()[0].items()}
    name, target = protocol.name.lower(), own_protocols_folder() / protocol.name / "protocol.toml"
    taken = {*paths, *(file.protocol.name.lower() for file in list_protocols()[0])}
    if (name in taken or target.exists()) and not (original and original.name.lower() == name):
        raise DeskError(
            f'There is already a protocol called "{protocol.name}". Choose another name.'
        )
    text = tomli_w.dumps(protocol.model_dump(mode="json", exclude_none=True))
    write_whole(paths.get(name, target), text.encode())
