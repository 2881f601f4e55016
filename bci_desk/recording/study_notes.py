"""A study's notes and exclusions: the one thing about it that its recordings do not hold."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from bci_desk.core.files import write_whole
from bci_desk.core.locks import locked
from bci_desk.core.versioned import read_versioned
from bci_desk.recording import withdrawals
from bci_desk.recording.identity import base_name, identity_of, is_xdf

FILE = "study-notes.json"
NOTES_FORMAT = 2
_LOCK = ".study-notes.lock"
_PATIENCE_SECONDS = 5.0
_ID_MARK = " #"
_WITHDRAWN = "withdrew from the study"


class Remark(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    note: str = ""
    excluded: str = ""
    """The reason. It is empty unless the participant or the run is excluded."""


class StudyNotes(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: int = NOTES_FORMAT
    participants: dict[str, Remark] = {}
    """By code."""
    runs: dict[str, Remark] = {}
    """By ``run_key``. Format 1 had only the file's name."""
    withdrawn: list[str] = Field(default=[], exclude=True)
    """The codes in the study's record of withdrawals."""
    namesakes: list[tuple[str, Path]] = Field(default=[], exclude=True)
    """Each of those codes that is another person's in a folder of the study, and that folder."""

    def of_participant(self, code: str) -> Remark:
        if code.casefold() in map(str.casefold, self.withdrawn):
            return Remark(excluded=_WITHDRAWN)
        return _joined([self.participants[key] for key in self.keys_of(code)])

    def of_run(self, run: Path) -> Remark:
        return _joined([self.runs[key] for key in self.keys_of(run)])

    def remark(self, of: str | Path) -> Remark:
        return self.of_run(of) if isinstance(of, Path) else self.of_participant(of)

    def why_excluded(self, run: Path) -> str:
        if not (self.participants or self.runs or self.withdrawn):
            return ""
        identity = identity_of(run)
        for code, folder in self.namesakes:
            if identity.is_of(code) and run.resolve().is_relative_to(folder):
                return self.of_run(run).excluded
        return self.of_participant(identity.participant).excluded or self.of_run(run).excluded

    def keys_of(self, of: str | Path) -> list[str]:
        """Those under which a participant's or a run's remarks are stored."""
        if isinstance(of, str):
            return [key for key in self.participants if key.casefold() == of.casefold()]
        if not self.runs:
            return []
        identity = identity_of(of)
        names = {identity.name.casefold(), base_name(of).casefold()}

        def is_its_key(key: str) -> bool:
            name, _, recording = key.rpartition(_ID_MARK)
            if name and identity.recording and recording == identity.recording:
                return True
            return key.casefold() in names or (not identity.recording and name.casefold() in names)

        return [key for key in self.runs if is_its_key(key)]


def _joined(remarks: list[Remark]) -> Remark:
    notes = dict.fromkeys(remark.note for remark in remarks if remark.note)
    reasons = dict.fromkeys(remark.excluded for remark in remarks if remark.excluded)
    return Remark(note="; ".join(notes), excluded="; ".join(reasons))


def run_key(run: Path) -> str:
    """The name alone would not do: it is used again once its file has been moved away."""
    identity = identity_of(run)
    return identity.name + _ID_MARK + identity.recording if identity.recording else identity.name


def load_notes(study: Path) -> StudyNotes:
    notes = StudyNotes()
    if (study / FILE).exists():
        consequence = "it is not known who is excluded"
        notes = read_versioned(study / FILE, StudyNotes, NOTES_FORMAT, consequence)
    if notes.format == 1 and notes.runs:
        _key_renamed_runs(notes, study)
    for code, withdrawal in withdrawals.load_withdrawals(study).participants.items():
        notes.withdrawn.append(code)
        notes.namesakes += [(code, (study / name).resolve()) for name in withdrawal.other_studies]
    return notes


def _key_renamed_runs(notes: StudyNotes, study: Path) -> None:
    """A copy of a file that had been renamed bears no sign of that name."""
    by_name = {key.casefold(): remark for key, remark in notes.runs.items()}
    for path in filter(is_xdf, study.rglob("*")):
        name = base_name(path).casefold()
        if name in by_name and name != identity_of(path).name.casefold():
            notes.runs[run_key(path)] = by_name[name]


@contextlib.contextmanager
def changing_notes(study: Path) -> Iterator[StudyNotes]:
    with locked(study / _LOCK, study / FILE, _PATIENCE_SECONDS):
        notes = load_notes(study)
        yield notes
        notes.format = NOTES_FORMAT
        write_whole(study / FILE, notes.model_dump_json(indent=1).encode())


def change_remark(
    study: Path, of: str | Path, seen: StudyNotes | None = None, **changes: str
) -> None:
    """``of`` is a participant's code, or a run.

    ``seen`` are the notes that the user was looking at. What others wrote since then is kept.
    """
    with changing_notes(study) as notes:
        stored = notes.remark(of)
        shown = (seen or notes).remark(of)
        merged = {
            name: _merged(getattr(shown, name), getattr(stored, name), text)
            for name, text in changes.items()
        }
        remarks = notes.runs if isinstance(of, Path) else notes.participants
        for key in notes.keys_of(of):
            del remarks[key]
        changed = stored.model_copy(update=merged)
        if changed != Remark():
            remarks[run_key(of) if isinstance(of, Path) else of] = changed


def _merged(shown: str, theirs: str, ours: str) -> str:
    if ours == shown:
        return theirs
    if theirs in (shown, ours):
        return ours
    return "; ".join(filter(None, [theirs, ours]))


def _has_notes(folder: Path) -> bool:
    return any(os.access(folder / name, os.F_OK) for name in (FILE, withdrawals.FILE))


def studies_above(path: Path, is_study: Callable[[Path], bool] = _has_notes) -> list[Path]:
    """The folders whose notes hold for a file, at any depth, and also through a link."""
    spellings = dict.fromkeys([os.path.normpath(path.absolute()), os.path.realpath(path)])
    folders = dict.fromkeys(folder for own in spellings for folder in Path(own).parents)
    return list(filter(is_study, folders))


def exclusions_of(paths: Sequence[Path]) -> dict[Path, str]:
    """The files that are excluded, with the reason. A copy among them shares its original's."""
    notes_of = functools.cache(load_notes)
    has_notes = functools.cache(_has_notes)
    reasons = {}
    for path in paths:
        for study in studies_above(path, has_notes):
            if reason := notes_of(study).why_excluded(path):
                reasons[path] = reason
    by_recording = {identity_of(path).recording: reason for path, reason in reasons.items()}
    by_recording.pop("", None)
    for path in paths if by_recording else ():
        if reason := by_recording.get(identity_of(path).recording, ""):
            reasons.setdefault(path, reason)
    return reasons


def why_excluded(path: Path) -> str:
    """Empty for a file that counts."""
    return exclusions_of([path]).get(path, "")


def without_excluded(runs: list[Path]) -> tuple[list[Path], list[str]]:
    """Also returns notices."""
    reasons = exclusions_of(runs)
    notices = [
        f"Left out: {run.name} is excluded from the study ({reason})."
        for run, reason in reasons.items()
    ]
    return [run for run in runs if run not in reasons], notices
