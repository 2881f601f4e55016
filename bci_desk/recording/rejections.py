"""The trials and the spans of channels that a person has rejected after a run.

They are stored beside the recording, never in it. The stored file names its recording by what
that says of itself, so it also holds for a repaired, copied or renamed one in the same folder.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from bci_desk.core.errors import DeskError
from bci_desk.core.files import write_whole
from bci_desk.core.locks import locked
from bci_desk.core.versioned import read_versioned
from bci_desk.recording.continued import files_continued
from bci_desk.recording.identity import identity_of, is_xdf
from bci_desk.recording.study import beside

REJECTIONS_FORMAT = 1
SUFFIX = "rejections.json"
REJECTED = "rejected in review"
_LOCK = ".rejections.lock"
_PATIENCE_SECONDS = 5.0


class ChannelMark(BaseModel):
    """A channel is bad from ``start`` to ``stop``, in seconds on the clock of the run's events."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    channel: str
    start: FiniteFloat
    stop: FiniteFloat
    reason: str

    def overlaps(self, start: float, stop: float) -> bool:
        return self.start <= stop and start <= self.stop


class Rejections(BaseModel):
    model_config = ConfigDict(extra="forbid")

    trials: dict[int, Annotated[str, Field(min_length=1)]] = {}
    """The reason, by the trial's number. Practice trials are never among them."""
    marks: list[ChannelMark] = []

    def why_left_out(self, number: int) -> str:
        """In words for a table or a notice; empty for a trial that is not rejected."""
        return f"{REJECTED} ({self.trials[number]})" if number in self.trials else ""


class StoredRejections(Rejections):
    format: int = REJECTIONS_FORMAT
    recordings: list[str] = Field(min_length=1)
    """The ``RunIdentity.recording`` of its own file, and then of those that this continues."""


def load_rejections(run: Path) -> Rejections:
    """The rejected trials of the whole run, and the marks in this one of its files."""
    rejections = Rejections()
    for stored in _files_of_run(run).values():
        rejections.trials |= stored.trials
        if stored.recordings[0] == identity_of(run).recording:
            rejections.marks += stored.marks
    return rejections


def rejection_files(run: Path) -> list[Path]:
    """The files that ``load_rejections`` takes them from."""
    return list(_files_of_run(run))


def reject_trial(run: Path, number: int, reason: str) -> None:
    reason = _checked(reason)
    with _changing(run) as files:
        _forget_trial(files, number)
        _own_file(run, files).trials[number] = reason


def restore_trial(run: Path, number: int) -> None:
    with _changing(run) as files:
        _forget_trial(files, number)


def mark_channel(run: Path, mark: ChannelMark) -> None:
    mark = mark.model_copy(update={"reason": _checked(mark.reason)})
    if mark.stop <= mark.start:
        raise DeskError("A marked span must end after it begins.")
    with _changing(run) as files:
        _own_file(run, files).marks.append(mark)


def unmark_channel(run: Path, mark: ChannelMark) -> None:
    with _changing(run) as files:
        for stored in files.values():
            stored.marks = [other for other in stored.marks if other != mark]


def _checked(reason: str) -> str:
    if not reason.strip():
        raise DeskError("Give a reason, so that others can see why this is left out.")
    return " ".join(reason.split())


def _forget_trial(files: dict[Path, StoredRejections], number: int) -> None:
    for stored in files.values():
        stored.trials.pop(number, None)


@contextlib.contextmanager
def _changing(run: Path) -> Iterator[dict[Path, StoredRejections]]:
    """Gives the run's files as they are now, and writes those that were changed meanwhile."""
    with locked(run.with_name(_LOCK), beside(run, SUFFIX), _PATIENCE_SECONDS):
        files = _files_of_run(run)
        before = {path: stored.model_dump() for path, stored in files.items()}
        yield files
        for path, stored in files.items():
            if stored.model_dump() != before.get(path):
                write_whole(path, stored.model_dump_json(indent=1).encode())


def _own_file(run: Path, files: dict[Path, StoredRejections]) -> StoredRejections:
    """If ``files`` has none of this very recording, an empty one is added."""
    recordings = _recordings(run)
    if not recordings:
        raise DeskError(f"{run.name} was not recorded by the desk, so nothing can be rejected.")
    for stored in files.values():
        if stored.recordings[0] == recordings[0]:
            return stored
    path = beside(run, SUFFIX)
    if path.exists():
        raise DeskError(f"{path} belongs to another recording. Rename it, and try again.")
    files[path] = StoredRejections(recordings=recordings)
    return files[path]


def _files_of_run(run: Path) -> dict[Path, StoredRejections]:
    """A damaged file is an error, as nothing shows that it is not this run's."""
    paths = sorted(run.parent.glob(f"[!.]*_{SUFFIX}"))
    recordings = set(_recordings(run)) if paths else set()
    if not recordings:
        return {}
    consequence = "it is not known which trials are rejected"
    files = {
        path: read_versioned(path, StoredRejections, REJECTIONS_FORMAT, consequence)
        for path in paths
    }
    return {path: stored for path, stored in files.items() if recordings & {*stored.recordings}}


def _recordings(run: Path) -> list[str]:
    """Its own identity, and those of the files before it. Empty unless the desk recorded it."""
    if not is_xdf(run) or not identity_of(run).recording:
        return []
    recordings = (identity_of(path).recording for path in [run, *files_continued(run)])
    return list(dict.fromkeys(filter(None, recordings)))
