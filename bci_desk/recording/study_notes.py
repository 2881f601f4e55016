"""A study's notes and exclusions: the one thing about it that its recordings do not hold."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from bci_desk.core.files import write_whole
from bci_desk.core.locks import locked
from bci_desk.core.versioned import read_versioned

FILE = "study-notes.json"
NOTES_FORMAT = 1
_LOCK = ".study-notes.lock"
_PATIENCE_SECONDS = 5.0
_LEVELS_BELOW_STUDY = 4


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
    """By ``run_key``."""

    def of_participant(self, code: str) -> Remark:
        return _remark_in(self.participants, code)

    def of_run(self, run: Path) -> Remark:
        return _remark_in(self.runs, run_key(run))

    def remark(self, of: str | Path) -> Remark:
        return self.of_run(of) if isinstance(of, Path) else self.of_participant(of)

    def why_excluded(self, run: Path) -> str:
        return self.of_participant(code_in(run)).excluded or self.of_run(run).excluded


def _remark_in(remarks: dict[str, Remark], name: str) -> Remark:
    found = (remark for key, remark in remarks.items() if key.casefold() == name.casefold())
    return next(found, Remark())


def run_key(run: Path) -> str:
    """A repaired copy, and the table of its trials, are the same run."""
    return run.stem.removesuffix("_repaired").removesuffix("_eeg").removesuffix("_trials")


def code_in(run: Path) -> str:
    """The participant's code in the name of a run or of its folders; empty if there is none."""
    names = (run.stem.partition("_")[0], *(folder.name for folder in run.parents[:3]))
    return next((name.removeprefix("sub-") for name in names if name.startswith("sub-")), "")


def load_notes(study: Path) -> StudyNotes:
    if not (path := study / FILE).exists():
        return StudyNotes()
    return read_versioned(path, StudyNotes, NOTES_FORMAT, "it is not known who is excluded")


def change_remark(
    study: Path, of: str | Path, seen: StudyNotes | None = None, **changes: str
) -> None:
    """``of`` is a participant's code, or a run.

    ``seen`` are the notes that the user was looking at. What others wrote since then is kept.
    """
    with locked(study / _LOCK, study / FILE, _PATIENCE_SECONDS):
        notes = load_notes(study)
        stored = notes.remark(of)
        shown = (seen or notes).remark(of)
        merged = {
            name: _merged(getattr(shown, name), getattr(stored, name), text)
            for name, text in changes.items()
        }
        remarks = notes.runs if isinstance(of, Path) else notes.participants
        key = run_key(of) if isinstance(of, Path) else of
        key = next((known for known in remarks if known.casefold() == key.casefold()), key)
        remarks[key] = remarks.get(key, Remark()).model_copy(update=merged)
        if remarks[key] == Remark():
            del remarks[key]
        write_whole(study / FILE, notes.model_dump_json(indent=1).encode())


def _merged(shown: str, theirs: str, ours: str) -> str:
    if ours == shown:
        return theirs
    if theirs in (shown, ours):
        return ours
    return "; ".join(filter(None, [theirs, ours]))


def without_excluded(runs: list[Path]) -> tuple[list[Path], list[str]]:
    """Each run is looked up in the study that it lies in. Also returns notices."""
    studies: dict[Path, StudyNotes] = {}
    kept, notices = [], []
    for run in runs:
        above = run.absolute().parents[:_LEVELS_BELOW_STUDY]
        study = next((folder for folder in above if (folder / FILE).exists()), None)
        if study and study not in studies:
            studies[study] = load_notes(study)
        if reason := study and studies[study].why_excluded(run):
            notices.append(f"Left out: {run.name} is excluded from the study ({reason}).")
        else:
            kept.append(run)
    return kept, notices
