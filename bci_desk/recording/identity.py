"""Who and which run a file is: by what it says, and only otherwise by its path.

``study_notes.why_excluded`` says whether it is excluded.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bci_desk.core.errors import DeskError
from bci_desk.core.files import file_state
from bci_desk.recording.repaired_copies import redundant_one
from bci_desk.recording.run_log import RUN_START
from bci_desk.recording.xdf_format import Tag, unpack_samples
from bci_desk.recording.xdf_index import XdfIndex, content_at, walk_xdf
from bci_desk.streams.events import LOG_TYPE, Event, events_in
from bci_desk.streams.header import StreamHeader

MOST_LEVELS = 3
"""BIDS puts a file this far below its participant's folder."""
ID_DIGITS = 24
_MADE_FROM_A_RUN = re.compile(r"\.?(.+?)(?:_[a-z]+\.\w+|\.xdf\.\w+)", re.IGNORECASE)


class Who(NamedTuple):
    participant: str
    """Empty where neither the file nor its path gives a code."""
    session: str


@dataclass(frozen=True)
class RunIdentity:
    participant: str
    session: str
    protocol: str
    run: int
    name: str
    """As ``base_name`` gave it when the run was recorded."""
    recording: str = ""
    """A digest of its beginning, which every copy shares. Empty unless the desk recorded it."""
    continues: str = ""
    """The name of the file that it follows on from."""
    classes: tuple[str, ...] = ()
    """What its trials are labelled with; empty where they are rated."""

    @property
    def day(self) -> int:
        """0 if its session is no number."""
        return int(self.session) if self.session.isdecimal() else 0

    def is_of(self, code: str) -> bool:
        return self.participant.casefold() == code.casefold()


def identity_of(path: Path) -> RunIdentity:
    """Quick on a recording of any length, and it never fails.

    A table, report or mark beside a recording has that recording's identity.
    """
    for recording in [path] if is_xdf(path) else _recordings_beside(path):
        with contextlib.suppress(OSError):
            if logged := _logged_identity(recording, file_state(recording)):
                return logged
    return _identity_by_path(path)


def is_xdf(path: Path) -> bool:
    return path.suffix.lower() == ".xdf"


def base_name(path: Path) -> str:
    """What a run's file, its repaired copy and its table have in common."""
    return path.stem.removesuffix("_repaired").removesuffix("_eeg").removesuffix("_trials")


def task_label(protocol: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", protocol) or "task"


def run_name(code: str, day: int, protocol: str, run: int) -> str:
    return f"sub-{code}_ses-{day:02}_task-{task_label(protocol)}_run-{run:02}"


def who_by_path(path: Path) -> Who:
    """From ``sub-…`` and ``ses-…`` in the file's name, or else in the folders next above it."""
    folders = [folder.name for folder in path.absolute().parents[:MOST_LEVELS]]

    def entity(key: str) -> str:
        own = re.findall(rf"(?:^|_){key}-([^_]+?)(?=_|-(?:ses|task|run)-|$)", path.stem)
        above = [name.removeprefix(f"{key}-") for name in folders if name.startswith(f"{key}-")]
        # Outside BIDS, a code may go on after an underscore. The folder then has all of it.
        whole = [code for code in above[:1] if f"_{key}-{code}_" in f"_{path.stem}_"]
        return str([*whole, *own, *above, ""][0])

    return Who(entity("sub"), entity("ses"))


def copies_among(paths: Iterable[Path]) -> dict[Path, Path]:
    """Each recording that holds no more than another of them, and that other one."""
    originals: dict[str, list[Path]] = {}
    copies = {}
    for path in sorted(filter(is_xdf, paths), key=_originals_first):
        if not (recording := identity_of(path).recording):
            continue
        alike = originals.setdefault(recording, [])
        holders = [other for other in alike if redundant_one(path, other) == path]
        if holders:
            copies[path] = holders[0]
            continue
        for shorter in [other for other in alike if redundant_one(other, path) == other]:
            alike.remove(shorter)
            copies |= {copy: path for copy, of in copies.items() if of == shorter}
            copies[shorter] = path
        alike.append(path)
    return copies


def _originals_first(path: Path) -> tuple[bool, int, str]:
    is_renamed = base_name(path) != identity_of(path).name
    return is_renamed, len(str(path)), str(path)


def _recordings_beside(path: Path) -> list[Path]:
    if not (made := _MADE_FROM_A_RUN.fullmatch(path.name)):
        return []
    endings = ("_eeg.xdf", "_eeg_repaired.xdf", ".xdf", "_repaired.xdf", ".XDF")
    return [path.with_name(made[1] + ending) for ending in endings]


def _identity_by_path(path: Path) -> RunIdentity:
    who = who_by_path(path)
    task = re.search(r"_task-([^_]+)", path.stem)
    run = re.search(r"_run-(\d{1,9})", path.stem)
    return RunIdentity(
        participant=who.participant,
        session=who.session,
        protocol=task[1] if task else "",
        run=int(run[1]) if run else 1,
        name=base_name(path),
    )


@functools.lru_cache(maxsize=10_000)
def _logged_identity(path: Path, state: object) -> RunIdentity | None:
    try:
        log, start, digest = _beginning(path)
    except (DeskError, ValueError, LookupError, AttributeError, TypeError):
        return None
    match start.details:
        case {"participant": str(code), "day": int(day), "protocol": {"name": str(protocol)}}:
            # The log is named after its file. That of a simulated cohort is not.
            recorded_as = Path(log.source_id.removesuffix("-log") + ".xdf")
            run = _identity_by_path(recorded_as if "_run-" in log.source_id else path).run
            name = run_name(code, day, protocol, run)
            continues = str(start.details.get("continues", ""))
            listed = start.details.get("classes")
            classes = tuple(map(str, listed)) if isinstance(listed, list) else ()
            return RunIdentity(code, f"{day:02}", protocol, run, name, digest, continues, classes)
    return None


def _beginning(path: Path) -> tuple[StreamHeader, Event, str]:
    """The log's header, its first event, and their digest.

    It covers that event's time stamp, so the participant's code cannot be guessed from it.
    """
    index = XdfIndex()
    file_header = b""
    for place in walk_xdf(path, index):
        if place.tag == Tag.FILE_HEADER:
            file_header = content_at(path, place)
        elif place.tag == Tag.SAMPLES and index.streams[place.stream_id].header.type == LOG_TYPE:
            log = index.streams[place.stream_id].header
            first = unpack_samples(log, content_at(path, place), 0.0)[:1]
            (start,) = events_in(first)
            if start.name != RUN_START:
                break
            digest = hashlib.sha256(file_header)
            digest.update(first.times.astype("<f8").tobytes())
            digest.update(first.values[0, 0].encode())
            return log, start, digest.hexdigest()[:ID_DIGITS]
    raise ValueError("it has no log that begins with a run")
