"""Keeping a design with its study. From the first real recording on, a change is an amendment."""

import datetime
import hashlib
import itertools
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import BaseModel, ConfigDict

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_toml, require_writable, write_whole
from bci_desk.core.locks import locked
from bci_desk.core.versioned import read_versioned
from bci_desk.design import study_file
from bci_desk.design.definition import Definition, Design
from bci_desk.design.study_file import Contents, contents_of, load_design, toml_text
from bci_desk.models.model_file import Model
from bci_desk.protocols.catalogue import parse_protocol
from bci_desk.protocols.conditions import flattened
from bci_desk.streams.montage import Montage

FILE = "study-amendments.json"
AMENDMENTS_FORMAT = 1
REPLACED = f"{study_file.FOLDER}/_replaced"
"""Holds a numbered folder for each time that files of the design were replaced."""
_LOCK = ".study.lock"
_PATIENCE_SECONDS = 5.0
_MOST_NAMED = 3
_LONGEST_VALUE = 60


class Amendment(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    date: datetime.date
    reason: str
    changes: tuple[str, ...]
    """One sentence each."""


class Snapshot(BaseModel):
    """A design, as far as is needed to notice and to name any change."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    definition: Definition
    protocols: dict[str, dict[str, Any]]
    files: dict[str, str]
    """The SHA-256 of each model, picture, table and montage, by its name in the study."""


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: int = AMENDMENTS_FORMAT
    date: datetime.date
    """Of the first real recording."""
    amendments: tuple[Amendment, ...] = ()
    design: Snapshot
    """As the last amendment left it."""


def load_frozen(study: Path) -> Frozen | None:
    """None until the first real recording."""
    if not (study / FILE).exists():
        return None
    consequence = "it is not known whether the design was changed"
    return read_versioned(study / FILE, Frozen, AMENDMENTS_FORMAT, consequence)


def amendments_of(study: Path) -> tuple[Amendment, ...]:
    frozen = load_frozen(study)
    return frozen.amendments if frozen else ()


def changes_in(design: Design, study: Path) -> list[str]:
    """How it differs from the study's frozen design, in sentences. Empty if none is frozen."""
    frozen = load_frozen(study)
    return _differences(frozen.design, _snapshot(design)) if frozen else []


def require_unchanged(design: Design, study: Path) -> None:
    if changes := changes_in(design, study):
        named = " ".join(changes[:_MOST_NAMED])
        raise DeskError(
            f"The study's design was changed after it was frozen. {named} "
            'Undo that, or give the reason under "Design…" on the Study page.'
        )


def save_design(design: Design, study: Path, reason: str = "") -> Design:
    """Copy it into the study, and return that copy. Once frozen, a change needs a reason."""
    require_writable(study / study_file.FILE)
    study.mkdir(parents=True, exist_ok=True)
    with locked(study / _LOCK, study / study_file.FILE, _PATIENCE_SECONDS):
        frozen = load_frozen(study)
        changes = changes_in(design, study)
        if changes and not reason.strip():
            raise DeskError("The study has real recordings, so a change needs a reason.")
        saved = _write(design, study, keeps_old=frozen is not None)
        if frozen and changes:
            new = Amendment(
                date=datetime.date.today(), reason=reason.strip(), changes=tuple(changes)
            )
            _record(study, frozen.date, (*frozen.amendments, new), saved)
    return saved


def freeze(
    study: Path, montage: Montage | None = None, models: Mapping[str, Model] | None = None
) -> Design:
    """For each real run. Its montage and models, by task, fill what the design has left open."""
    with locked(study / _LOCK, study / study_file.FILE, _PATIENCE_SECONDS):
        design = load_design(study)
        require_unchanged(design, study)
        tasks = dict(design.tasks)
        for name, model in (models or {}).items():
            if tasks[name].model is None:
                path = study / study_file.model_name_in_study(name)
                _keep_old(study, [path] if path.exists() else [])
                write_whole(path, model.to_bytes())
                tasks[name] = replace(tasks[name], model=path)
        filled = Design(design.definition, tasks, design.montage or montage)

        frozen = load_frozen(study)
        if frozen and filled == design:
            return design
        saved = _write(filled, study, keeps_old=False)
        date = frozen.date if frozen else datetime.date.today()
        _record(study, date, frozen.amendments if frozen else (), saved)
    return saved


def _record(
    study: Path, date: datetime.date, amendments: tuple[Amendment, ...], design: Design
) -> None:
    frozen = Frozen(date=date, amendments=amendments, design=_snapshot(design))
    write_whole(study / FILE, frozen.model_dump_json(indent=1).encode())


def _write(design: Design, study: Path, keeps_old: bool) -> Design:
    contents = contents_of(design)
    differing = {name: new for name, new in contents.items() if not _is_same(study / name, new)}
    old = [study / name for name in differing if (study / name).is_file()]
    # One file of the study may be the source of another, as when two tasks swap their names.
    for name, source in differing.items():
        if source in old:
            differing[name] = _bytes_of(source)
    _keep_old(study, [path for path in old if keeps_old or _is_written_by_hand(path)])
    for name, source in differing.items():
        write_whole(study / name, _bytes_of(source))
    return load_design(study)


def _is_written_by_hand(path: Path) -> bool:
    """Such a file may have comments, or a slip that is easily mended."""
    if path.suffix != ".toml":
        return False
    try:
        return toml_text(read_toml(path)[0]).encode() != _bytes_of(path)
    except DeskError:
        return True


def _keep_old(study: Path, paths: list[Path]) -> None:
    numbered = (study / REPLACED / str(number) for number in itertools.count(1))
    folder = next(folder for folder in numbered if not folder.exists())
    for path in paths:
        target = folder / path.relative_to(study)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, target)
        except OSError as error:
            raise DeskError(f"{target} cannot be written: {error.strerror}.") from error


def _bytes_of(source: Path | bytes) -> bytes:
    try:
        return source if isinstance(source, bytes) else source.read_bytes()
    except OSError as error:
        raise DeskError(f"{error.filename} cannot be read: {error.strerror}.") from error


def _is_same(path: Path, source: Path | bytes) -> bool:
    return path.is_file() and (source == path or _bytes_of(path) == _bytes_of(source))


def _snapshot(design: Design) -> Snapshot:
    contents: Contents = contents_of(design)
    protocols = {}
    for name, task in design.tasks.items():
        gathered, _ = task.file.protocol.gathered(task.file.path.parent)
        protocols[name] = gathered.model_dump(mode="json")
        del contents[study_file.protocol_name_in_study(name)]
    del contents[study_file.FILE]
    files = {name: hashlib.sha256(_bytes_of(own)).hexdigest() for name, own in contents.items()}
    return Snapshot(definition=design.definition, protocols=protocols, files=files)


def _values(snapshot: Snapshot) -> dict[str, Any]:
    """Each protocol is read afresh, so that a later release's new settings are no change."""
    tables: dict[str, Any] = snapshot.definition.model_dump(mode="json")
    for kind in ("factors", "fields", "questions"):
        parts = {part.pop("name"): part for part in tables.pop(kind)}
        tables[kind] = list(parts)
        tables |= {f"{kind.removesuffix('s')} {name}": part for name, part in parts.items()}
    for factor in snapshot.definition.factors:
        tables[f"conditions of {factor.name}"] = list(factor.conditions)
    for name, fields in snapshot.protocols.items():
        protocol = parse_protocol(fields, f'The frozen protocol "{name}"')
        tables[f"task {name}"] = protocol.model_dump(mode="json")
    return flattened(tables)


def _differences(old: Snapshot, new: Snapshot) -> list[str]:
    before = _values(old)
    after = _values(new)
    sentences = []
    for key in before | after:
        is_in_both = key in before and key in after
        if is_in_both and before[key] != after[key]:
            sentences.append(
                f"{_named(key)} was {_shown(before[key])}, and is {_shown(after[key])}."
            )
        elif not is_in_both and ".conditions." in key:
            value = _shown(after[key]) if key in after else "as in the protocol"
            sentences.append(f"{_named(key)} is now {value}.")
    return sentences + _changed_files(old.files, new.files)


def _changed_files(before: dict[str, str], after: dict[str, str]) -> list[str]:
    by_verb: dict[str, list[str]] = {}
    for name in before | after:
        if before.get(name) != after.get(name):
            verb = "added" if name not in before else "replaced" if name in after else "removed"
            own = PurePosixPath(name).relative_to(study_file.FOLDER)
            by_verb.setdefault(verb, []).append(str(own))
    sentences = []
    for verb, names in by_verb.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        subject = "The file" if len(names) == 1 else "The files"
        was = "was" if len(names) == 1 else "were"
        sentences.append(f"{subject} {', '.join(names[:_MOST_NAMED])}{more} {was} {verb}.")
    return sentences


def _named(key: str) -> str:
    owner, _, setting = key.partition(".")
    return f'In {owner}, "{setting}"' if setting else f'"{owner}"'


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return "(" + ", ".join(map(_shown, value)) + ")" if value else "empty"
    if isinstance(value, bool):
        return "on" if value else "off"
    text = " ".join(str(value).split())
    if len(text) > _LONGEST_VALUE:
        text = text[:_LONGEST_VALUE] + "…"
    return f'"{text}"' if isinstance(value, str) else text
