"""Which files the sources stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.sheet import TABLE_SUFFIXES
from bci_desk.core.text import counted
from bci_desk.datasets.rating_tables import rating_table, table_paths
from bci_desk.recording.foreign.bids_sidecars import dataset_of, read_table
from bci_desk.recording.identity import identity_of
from bci_desk.recording.readers import OPENBCI_SUFFIXES, PARTS, RECORDING_SUFFIXES, is_openbci
from bci_desk.recording.study import runs_in
from bci_desk.recording.study_notes import without_excluded

NAME_MARKERS = (
    "For recordings made elsewhere, name the markers that are the classes with --events, or those "
    "of a rated task with --protocol."
)
_NOT_RAW = {"derivatives", "sourcedata"}
"""The folders in which BIDS keeps other forms of the same recordings."""
_SIDECARS = (".json", "_events.tsv", "_channels.tsv", "_electrodes.tsv", "_scans.tsv")


@dataclass(frozen=True)
class SourceFiles:
    named: dict[Path, bool]
    """Each file once, and whether the user named it rather than its folder."""
    notices: list[str]


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES and not is_openbci(path)


def is_derived(path: Path) -> bool:
    return not _NOT_RAW.isdisjoint(part.lower() for part in path.parts)


def find_files(
    sources: Sequence[Path],
    any_format: bool,
    with_excluded: bool = False,
    ratings_optional: bool = False,
) -> SourceFiles:
    found: dict[Path, tuple[Path, bool]] = {}
    notices = []
    for source in _without_companions(list(sources)):
        paths = [source]
        if source.is_dir():
            paths = _recordings_in(source, any_format, ratings_optional)
            raw = [path for path in paths if not is_derived(path.relative_to(source))] or paths
            if n_derived := len(paths) - len(raw):
                notices.append(
                    f"Left out, as other forms of the raw data: {counted(n_derived, 'recording')} "
                    f"in the derivatives or sourcedata of {source}."
                )
            paths = raw
            notices += _against_the_list(source, paths)
        for path in paths:
            found.setdefault(path.resolve(), (path, not source.is_dir()))
    named = dict(found.values())
    if with_excluded:
        return SourceFiles(named, notices)
    kept, excluded = without_excluded(list(named))
    if not kept:
        raise DeskError(f"Every recording is excluded. {excluded[0]}")
    return SourceFiles({path: named[path] for path in kept}, notices + excluded)


def without_runs_of_classes(files: SourceFiles) -> SourceFiles:
    """If there are no others, they stay, so that the refusal can say what they are."""
    others = {path: named for path, named in files.named.items() if not identity_of(path).classes}
    if not others:
        return files
    notices = [
        f"Left out: {path.name} has classes, and ratings are needed here."
        for path in files.named
        if path not in others
    ]
    return SourceFiles(others, files.notices + notices)


def _without_companions(sources: list[Path]) -> list[Path]:
    """A wildcard also matches the files that belong to a recording, or to a BIDS data set."""
    roots = {dataset_of(path) for path in sources if path.name.startswith("sub-") and path.is_dir()}
    sources = [p for p in sources if p.absolute().parent not in roots or p.name.startswith("sub-")]
    if not any(path.suffix.lower() in RECORDING_SUFFIXES for path in sources):
        return sources
    recordings = (path for path in sources if path.suffix.lower() in RECORDING_SUFFIXES)
    tables = {table for path in recordings for table in table_paths(path)}
    return [
        p for p in sources if not (p in tables or p.name.lower().endswith((*PARTS, *_SIDECARS)))
    ]


def _recordings_in(folder: Path, any_format: bool, ratings_optional: bool) -> list[Path]:
    suffixes = (*RECORDING_SUFFIXES, *OPENBCI_SUFFIXES)
    paths = [path for path in runs_in(folder, suffixes) if not is_table(path)]
    tables = (rating_table(p, ratings_optional) for p in paths if p.suffix.lower() != ".xdf")
    if not (any_format or any(tables)):
        paths = [path for path in paths if path.suffix.lower() == ".xdf"]
    if paths:
        return paths
    if any_format:
        raise DeskError(f"{folder} holds no recording ({', '.join(RECORDING_SUFFIXES)}).")
    raise DeskError(
        f"{folder} holds no .xdf run, and no recording with a table of ratings. {NAME_MARKERS}"
    )


def _against_the_list(folder: Path, paths: list[Path]) -> Iterator[str]:
    """BIDS lists a data set's people in participants.tsv."""
    table = folder / "participants.tsv"
    if not table.is_file() or not (sheet := read_table(table, "participant_id")):
        return
    listed = {code.removeprefix("sub-") for code in sheet.columns["participant_id"] if code}
    tops = (path.relative_to(folder).parts[0] for path in paths)
    recorded = {top.removeprefix("sub-") for top in tops if (folder / top).is_dir()}
    if lacking := sorted(listed - recorded):
        yield f"{table} lists people of whom no recording was found: {', '.join(lacking)}."
    if unlisted := sorted(recorded - listed):
        yield f"{table} does not list these, whose recordings are used: {', '.join(unlisted)}."
