"""Finding a person's files and notes in a study."""

import contextlib
import re
from pathlib import Path

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import natural_order
from bci_desk.datasets.recording_ids import recording_id
from bci_desk.design import roster, study_file
from bci_desk.models import model_file, study_pack
from bci_desk.recording import study_notes, withdrawals
from bci_desk.recording.identity import identity_of, is_xdf, who_by_path
from bci_desk.recording.readers import RECORDING_SUFFIXES
from bci_desk.recording.rejections import rejection_files
from bci_desk.recording.study import PACKS
from bci_desk.reports.codebook import codebook_path
from bci_desk.session.withdrawal import tables
from bci_desk.session.withdrawal.plan import Plan

_STUDY_FILES = (study_notes.FILE, study_file.FILE, roster.FILE, withdrawals.FILE)
_GROUP_REPORT = "study-report.html"
_TEXT_SUFFIXES = (*tables.SUFFIXES, ".html", ".svg", ".txt", ".json", ".md")
_ARCHIVE_SUFFIXES = (study_pack.SUFFIX, ".zip", ".gz", ".xlsx", ".ods")
_OTHER_STUDY = (
    "Folders that hold a study of their own, where this code may be another person. If it is the "
    "same person, withdraw them there too:"
)
_MENTIONS = "Files that name this code, but may hold other people's data. Correct them by hand:"
_MISNAMED = "Files that are named after this code, but say that they are another person's:"
_CODEBOOKS = "Codebooks, which may list this person's values. Write their tables again:"
_ARCHIVES = "Packs and archives, which were not opened:"
_RESCUED = "Rescued recordings with this code, which may be of another study:"
_LINKED = "What links in the study point to:"


def files_in(folder: Path) -> list[Path]:
    """Hidden ones too."""
    paths = (path for path in folder.rglob("*") if path.is_file() or path.is_symlink())
    return sorted(paths, key=natural_order)


def is_recording(path: Path) -> bool:
    return path.suffix.lower() in RECORDING_SUFFIXES


def find_files(plan: Plan) -> None:
    everything = files_in(plan.study)
    named = [path for path in everything if is_recording(path) and _is_own(plan, path)]
    _find_other_studies(plan, named)
    own = [path for path in named if not in_other_study(plan, path)]
    plan.recordings |= set(filter(None, map(_id_of, own)))
    for path in own:
        if _code_in_path(plan, path) and not _is_named_after(plan, path):
            plan.misnamed.append(path)
    rejections = set()
    for path in own:
        with contextlib.suppress(DeskError):  # a damaged one is known by its name
            rejections.update(rejection_files(path))

    for path in everything:
        if path in rejections or identity_of(path).recording in plan.recordings:
            plan.files.append(path)
        elif not in_other_study(plan, path) and path.suffix.lower() != model_file.SUFFIX:
            _sort_in(plan, path)
    if plan.files and (plan.study / _GROUP_REPORT).is_file():
        plan.files.append(plan.study / _GROUP_REPORT)
    _find_outside(plan)
    plan.files.sort(key=is_recording)  # until they go, the recordings say whose the others are
    _find_notes(plan, [path for path in everything if is_recording(path)])


def in_other_study(plan: Plan, path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in plan.other_studies)


def _id_of(path: Path) -> str:
    """Empty for a file that cannot be read, which no model can have been trained on."""
    try:
        return recording_id(path)
    except (DeskError, OSError):
        return ""


def _is_own(plan: Plan, path: Path) -> bool:
    identity = identity_of(path)
    return identity.is_of(plan.code) if identity.recording else _is_named_after(plan, path)


def _is_named_after(plan: Plan, path: Path) -> bool:
    return _code_in_path(plan, path).casefold() == plan.code.casefold()


def _code_in_path(plan: Plan, path: Path) -> str:
    """At any depth. The folders above the study have no say."""
    inside = path.relative_to(plan.study)
    codes = [part.removeprefix("sub-") for part in inside.parts if part.startswith("sub-")]
    return who_by_path(plan.study.anchor / inside).participant or ["", *codes][-1]


def _find_other_studies(plan: Plan, named: list[Path]) -> None:
    """A folder is one if it has a study's own files, or other runs under the same names.

    One that holds a copy of the person's recordings is a backup.
    """
    runs_by_home: dict[Path, dict[str, str]] = {}
    for path in named:
        identity = identity_of(path)
        runs = runs_by_home.setdefault(_home_of(plan.study, path), {})
        runs[identity.name] = identity.recording
    own = runs_by_home.pop(plan.study, {})
    known = {*own.values(), *plan.recordings} - {""}
    for home, runs in runs_by_home.items():
        if home in plan.other_studies or not known.isdisjoint(runs.values()):
            continue
        others = [own, *(other for other in runs_by_home.values() if other is not runs)]
        clashes = any(
            other.get(name, runs[name]) != runs[name] for other in others for name in runs
        )
        if clashes or _is_study(home):
            plan.other_studies.append(home)
    for folder in plan.other_studies:
        plan.leave(folder, _OTHER_STUDY)


def _home_of(study: Path, path: Path) -> Path:
    """The nearest folder with a study's own files, or else the one above the participant's."""
    inside = [folder for folder in path.parents if study in folder.parents]
    above_person = (folder.parent for folder in inside if folder.name.startswith("sub-"))
    return next(filter(_is_study, inside), next(above_person, study))


def _is_study(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _STUDY_FILES)


def _sort_in(plan: Plan, path: Path) -> None:
    """Any file but those that go with one of the person's recordings."""
    suffix = path.suffix.lower()
    is_table = suffix in tables.SUFFIXES and path.is_file()
    table = tables.split_table(path, plan.code) if is_table else None
    is_anothers = (table and table.n_other_rows) or identity_of(path).recording
    if table and table.n_own_rows:
        (plan.tables if table.n_other_rows else plan.files).append(path)
        if table.n_other_rows and codebook_path(path).is_file():
            plan.leave(codebook_path(path), _CODEBOOKS)
    elif _is_named_after(plan, path) and is_anothers:
        plan.leave(path, _MISNAMED)
    elif _is_named_after(plan, path):
        plan.files.append(path)
    elif suffix in _ARCHIVE_SUFFIXES:
        plan.leave(path, _ARCHIVES)
    elif not is_anothers and _mentions(plan, path):
        plan.leave(path, _MENTIONS)


def _mentions(plan: Plan, path: Path) -> bool:
    inside = path.relative_to(plan.study)
    if inside.parts[0] in (*_STUDY_FILES, _GROUP_REPORT, study_file.FOLDER, PACKS):
        return False
    word = re.compile(rb"(?<![a-z0-9+/])%b(?![a-z0-9+/])" % plan.code.encode(), re.IGNORECASE)
    if any(word.search(part.encode(errors="replace")) for part in inside.parts):
        return True
    is_text = path.suffix.lower() in _TEXT_SUFFIXES and path.is_file()
    return is_text and bool(word.search(path.read_bytes().replace(b"\0", b"")))


def _find_outside(plan: Plan) -> None:
    for link in filter(Path.is_symlink, plan.files):
        if link.resolve() not in plan.files:
            plan.leave(link.resolve(), _LINKED)
    for path in filter(is_xdf, files_in(folders.home() / "rescued")):
        identity = identity_of(path)
        if identity.recording in plan.recordings:
            plan.files.append(path)
        elif identity.is_of(plan.code):
            plan.leave(path, _RESCUED)


def _find_notes(plan: Plan, recordings: list[Path]) -> None:
    notes = study_notes.load_notes(plan.study)
    keys = {key for key in notes.runs if key.casefold().startswith(f"sub-{plan.code}_".casefold())}
    others: set[str] = set()
    for path in recordings:
        (keys if path in plan.files else others).update(notes.keys_of(path))
    plan.run_notes = sorted(keys - others)
    plan.has_note = bool(notes.keys_of(plan.code))
    plan.is_in_roster = roster.load_roster(plan.study).member(plan.code) is not None
