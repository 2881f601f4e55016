"""Whose each recording is. Two people must not become one, nor one person two."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.recording.foreign.bids_sidecars import dataset_of
from bci_desk.recording.identity import MOST_LEVELS, Who

BY_NAME, BY_FOLDER = "name", "folder"
_OF_A_SESSION = re.compile(
    r"(day|ses|session|run|block|visit|week|night|part)[\W_]*\w{0,3}|\d{4}\W?\d\d\W?\d\d.*"
    r"|pre|post|train(ing)?|test(ing)?|calibration|online|raw|clean(ed)?|backup|old|new",
    re.IGNORECASE,
)
_HOW = (
    f"If each folder holds other people, pass --participants-by {BY_FOLDER}. If one name means one "
    f"person, pass --participants-by {BY_NAME}."
)


def identify(claimed: Mapping[Path, Who], by: str) -> tuple[dict[Path, Who], list[str]]:
    """Everybody with a code, and notices. ``by`` is empty unless the user has chosen."""
    coded = {path: who for path, who in claimed.items() if who.participant}
    found, notices = _uncoded({p: who.session for p, who in claimed.items() if p not in coded}, by)
    for paths in _grouped(coded, lambda path: coded[path].participant.casefold()):
        roots = {path: _study_of(path) for path in paths}
        twice = max(Counter(name for _, name in {(roots[p], p.name) for p in paths}).values()) > 1
        is_doubtful = twice or len(set(map(dataset_of, paths)) - {None}) > 1
        if is_doubtful and not by:
            first, second, *_ = dict.fromkeys(roots.values())
            code = coded[paths[0]].participant
            raise DeskError(f'Both {first} and {second} have a participant "{code}". {_HOW}')
        places = _differing(roots.values())
        for path in paths:
            place = places[roots[path]] if by == BY_FOLDER else ()
            found[path] = Who("/".join([*place, coded[path].participant]), coded[path].session)
    return found, notices


def _study_of(path: Path) -> Path:
    folders = path.absolute().parents[:MOST_LEVELS]
    return next((own.parent for own in folders if own.name.startswith("sub-")), folders[0])


def _uncoded(sessions: dict[Path, str], by: str) -> tuple[dict[Path, Who], list[str]]:
    folders = {path: path.absolute().parent for path in sessions}
    places, notices = _differing(folders.values()), []
    namesakes = [
        paths
        for paths in _grouped(sessions, lambda path: path.stem.casefold())
        if len({folders[path] for path in paths}) > 1
    ]
    if namesakes and not by:
        plain = all(
            len(own) == 1 and not _OF_A_SESSION.fullmatch(own[0]) for own in places.values()
        )
        if not plain or len(places) < len(sessions):
            first, second, *_ = namesakes[0]
            raise DeskError(f"The files {first} and {second} share a name. {_HOW}")
        by = BY_FOLDER
        notices.append("The files share a name, so each folder's name is taken for a participant.")
    elif not by and 1 < len(places) < len(sessions):
        notices.append(
            "Each file is taken for another participant. If each folder holds one person's files, "
            f"pass --participants-by {BY_FOLDER}, or scores will be too good."
        )
    found = {}
    for path, session in sessions.items():
        place = places[folders[path]]
        if by == BY_FOLDER:
            found[path] = Who([*place, folders[path].name][0], session or "/".join(place[1:]))
        else:
            found[path] = Who(path.stem, session or ("/".join(place) if namesakes else ""))
    return found, notices


def _grouped(paths: Iterable[Path], key: Callable[[Path], str]) -> list[list[Path]]:
    groups: dict[str, list[Path]] = {}
    for path in paths:
        groups.setdefault(key(path), []).append(path)
    return list(groups.values())


def _differing(folders: Iterable[Path]) -> dict[Path, tuple[str, ...]]:
    """Each folder's path without the beginning and the end that all share."""
    parts = {folder: folder.parts for folder in folders}
    start = _n_shared(parts.values())
    parts = {folder: own[start:] for folder, own in parts.items()}
    end = _n_shared(own[::-1] for own in parts.values())
    return {folder: own[: len(own) - end] for folder, own in parts.items()}


def _n_shared(paths: Iterable[tuple[str, ...]]) -> int:
    return len(
        [*itertools.takewhile(lambda level: len(set(level)) == 1, zip(*paths, strict=False))]
    )
