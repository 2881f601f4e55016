"""Which files make up one run: after a fault, a run goes on in a new file."""

from collections.abc import Mapping
from pathlib import Path

from bci_desk.recording.continued import files_continued
from bci_desk.recording.identity import base_name, identity_of
from bci_desk.recording.study import runs_in
from bci_desk.reports.file_trials import FileTrials

RunFiles = Mapping[Path, FileTrials]
"""The files of one run, from the first to the last."""


def earlier_files(path: Path) -> list[Path]:
    """From the latest to the first. A repaired copy stands for its original."""
    counted = set(runs_in(path.parent))
    return [earlier for earlier in files_continued(path) if earlier in counted and earlier != path]


def runs_among(files: Mapping[Path, FileTrials]) -> list[RunFiles]:
    """In the order of the ``files``."""
    runs: list[dict[Path, FileTrials]] = []
    for path in sorted(files, key=lambda path: files[path].continues):  # names count up
        if run := _run_of(path, files[path], runs):
            run[path] = files[path]
        else:
            runs.append({path: files[path]})
    places = {path: index for index, path in enumerate(files)}
    return sorted(runs, key=lambda run: min(places[path] for path in run))


def _run_of(
    path: Path, file: FileTrials, runs: list[dict[Path, FileTrials]]
) -> dict[Path, FileTrials] | None:
    """That of the file which it continues; or, if that is missing, the last of the same seed."""
    alike = [run for run in runs if _is_same_task(file, next(iter(run.values())))]
    for run in alike:
        for identity in map(identity_of, run):
            # A damaged file and its repaired copy may each hold what the other lacks.
            is_copy = identity.recording == identity_of(path).recording
            if is_copy or identity.name == base_name(Path(file.continues)):
                return run
    return alike[-1] if alike and file.continues else None


def _is_same_task(file: FileTrials, other: FileTrials) -> bool:
    is_same_person = file.participant.casefold() == other.participant.casefold()
    is_same_plan = (file.day, file.protocol, file.seed) == (other.day, other.protocol, other.seed)
    return is_same_person and is_same_plan
