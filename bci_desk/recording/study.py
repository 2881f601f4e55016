"""The study folder: BIDS names for participant, day and run."""

import contextlib
import itertools
import os
import re
from collections.abc import Collection
from datetime import date
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.files import natural_order, require_short
from bci_desk.recording.identity import identity_of, run_name
from bci_desk.recording.identity import task_label as task_label
from bci_desk.recording.repaired_copies import redundant_one, repaired_path

PACKS = "packs"
_CODE = re.compile(r"[A-Za-z0-9]{1,24}")


def check_code(code: str) -> str:
    """A participant code as BIDS allows it, which also keeps it from leaving the folder."""
    code = code.strip().removeprefix("sub-")
    if not _CODE.fullmatch(code):
        got = f"; {code!r} is not" if code else ""
        raise DeskError(
            f"A participant code is 1 to 24 letters (A to Z) and digits, like P07{got}."
        )
    return code


def _spelling(study: Path, code: str) -> str:
    """p07 is P07, since Windows cannot keep their folders apart."""
    code = check_code(code)
    known = _codes_of_folders(study)
    same = (other for other in known if other.lower() == code.lower() and code not in known)
    return next(same, code)


def _codes_of_folders(study: Path) -> list[str]:
    return sorted(path.name.removeprefix("sub-") for path in study.glob("sub-*") if path.is_dir())


def run_path(study: Path, code: str, day: int, protocol: str, run: int) -> Path:
    code = _spelling(study, code)
    folder = study / f"sub-{code}" / f"ses-{day:02}" / "eeg"
    return folder / f"{run_name(code, day, protocol, run)}_eeg.xdf"


def next_run_path(
    study: Path, code: str, day: int, protocol: str, used: Collection[Path] = ()
) -> Path:
    """The first run number that has no file, not even a repaired copy, and was not ``used``."""
    paths = (run_path(study, code, day, protocol, run) for run in itertools.count(1))
    names = {path.name for path in used}
    unused = (path for path in paths if path.name not in names)
    return next(path for path in unused if not path.exists() and not repaired_path(path).exists())


def require_room_for_names(study: Path, code: str, day: int, protocol: str) -> None:
    """Before a run: it must also be possible to mark it, repair it and report on it."""
    require_short(unfinished_mark(run_path(study, code, day, protocol, 1)))


def beside(run: Path, suffix: str) -> Path:
    """The path of a file made from a run, such as ``trials.tsv``."""
    return run.with_name(f"{run.stem.removesuffix('_repaired').removesuffix('_eeg')}_{suffix}")


def runs_in(study: Path, suffixes: tuple[str, ...] = (".xdf",)) -> list[Path]:
    """Every recording. A repaired copy stands for its original, unless that holds more."""
    found = set()
    for folder, inner, names in os.walk(study):
        inner[:] = [name for name in inner if not name.startswith(".")]
        visible = (name for name in names if not name.startswith("."))
        found |= {Path(folder, name) for name in visible if name.lower().endswith(suffixes)}
    found = set(filter(Path.is_file, found))
    pairs = ((path, repaired_path(path)) for path in found if path.suffix.lower() == ".xdf")
    redundant = {redundant_one(original, copy) for original, copy in pairs if copy in found}
    return sorted((path for path in found if path not in redundant), key=natural_order)


def participants_in(study: Path) -> list[str]:
    """Everybody who has a folder or a recording."""
    recorded = [identity_of(path).participant for path in runs_in(study)]
    spellings = {code.casefold(): code for code in [*recorded, *_codes_of_folders(study)] if code}
    return sorted(spellings.values())


def runs_of(study: Path, code: str) -> list[Path]:
    """A participant's recordings, wherever they lie in the study, by day and run."""
    code = check_code(code)
    identities = {path: identity_of(path) for path in runs_in(study)}
    own = [path for path, identity in identities.items() if identity.is_of(code)]
    return sorted(own, key=lambda path: (identities[path].day, identities[path].run))


def days_of(study: Path, code: str) -> list[int]:
    """The days on which a participant has a recording."""
    return sorted({identity_of(path).day for path in runs_of(study, code)} - {0})


def todays_day(study: Path, code: str) -> int:
    """The participant's last day if that was recorded today, and else the next one."""
    last = max(days_of(study, code), default=0)
    written = (date.fromtimestamp(path.stat().st_mtime) for path in day_files(study, code, last))
    return last if date.today() in written else last + 1


def stop_request_path(run: Path) -> Path:
    """A file that tells a recorder whose desk has died to close ``run``."""
    return run.with_name(f".{run.name}.stop")


def unfinished_mark(run: Path) -> Path:
    """A file that exists from a run's start until it is ended on purpose or dealt with."""
    return run.with_name(f".{run.name}.unfinished")


def unfinished_runs(study: Path) -> list[Path]:
    """Oldest first."""
    marks = study.glob("sub-*/ses-*/eeg/.*.xdf.unfinished")
    runs = (mark.with_name(mark.name[1:].removesuffix(".unfinished")) for mark in marks)
    return sorted((run for run in runs if run.is_file()), key=lambda run: run.stat().st_mtime)


def day_files(study: Path, code: str, day: int) -> list[Path]:
    return [path for path in runs_of(study, code) if identity_of(path).day == day]


def packed_files(study: Path, name: str) -> list[Path]:
    """The file called ``name`` of each study pack that has been opened here."""
    return sorted(study.glob(f"{PACKS}/[!.]*/{name}"))


def recorded_on(run: Path) -> date:
    """From the file's header, as a copy has another time of writing."""
    with contextlib.suppress(OSError, ValueError), run.open("rb") as file:
        if found := re.search(rb"<datetime>(.{10})", file.read(256)):
            return date.fromisoformat(found[1].decode())
    return date.fromtimestamp(run.stat().st_mtime)
