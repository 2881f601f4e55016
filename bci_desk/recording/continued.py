"""The files that a run follows on from. If its decoder failed, its trials depend on them too."""

import contextlib
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.recording.readers import open_recording
from bci_desk.recording.repaired_copies import repaired_path
from bci_desk.recording.run_log import as_run


def files_continued(path: Path) -> list[Path]:
    """Back to the run's first file, each with its repaired copy. They need not exist."""
    files = _just_before(path)
    for file in files:  # the list grows meanwhile
        with contextlib.suppress(DeskError):
            files += [earlier for earlier in _just_before(file) if earlier not in files]
    return files


def _just_before(path: Path) -> list[Path]:
    run = as_run(open_recording(path))
    if run is None or not run.info.continues:
        return []
    try:
        earlier = path.with_name(run.info.continues)
    except ValueError:  # the log is damaged, and names no file
        return []
    return [earlier, repaired_path(earlier)]
