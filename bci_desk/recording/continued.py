"""The files that a run follows on from. If its decoder failed, its trials depend on them too."""

from pathlib import Path

from bci_desk.recording.identity import identity_of
from bci_desk.recording.repaired_copies import repaired_path


def files_continued(path: Path) -> list[Path]:
    """Back to the run's first file, each with its repaired copy. They need not exist."""
    files = _just_before(path)
    for file in files:  # the list grows meanwhile
        files += [earlier for earlier in _just_before(file) if earlier not in files]
    return files


def _just_before(path: Path) -> list[Path]:
    continues = identity_of(path).continues
    if not continues:
        return []
    try:
        earlier = path.with_name(continues)
    except ValueError:  # the log is damaged, and names no file
        return []
    return [earlier, repaired_path(earlier)]
