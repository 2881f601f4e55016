"""Checking where results will go, before the long work begins."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_writable

_TABLE_SUFFIXES = (".csv", ".tsv")
_NEVER_WRITTEN = (".xdf", ".bcimodel")
_RESULT_HEADERS = (
    "participant,session,protocol,condition,",
    "participant,session,trial,method,",
    "participant,method,",
    "participant,d_prime,",
    "column,description,",
    "<!doctype html",
)
"""How the files begin that the desk writes as results."""


def require_table_name(path: Path | None, what: str) -> None:
    if path and path.suffix.lower() not in _TABLE_SUFFIXES:
        raise DeskError(f"{what} must end in .csv or .tsv; got {path}.")


def require_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path]) -> None:
    """The keys of ``outputs`` name them in messages. ``inputs`` are files or folders."""
    sources = [path.resolve() for path in inputs if path.exists()]
    names: dict[str, str] = {}
    for name, path in outputs.items():
        if path is None:
            continue
        _refuse_input(path, sources)
        require_writable(path)
        other = names.setdefault(str(path.resolve()).casefold(), name)
        if other != name:
            raise DeskError(f"{other} and {name} name the same file, {path}.")


def _refuse_input(path: Path, sources: list[Path]) -> None:
    is_source = path.is_file() and any(map(path.samefile, sources))
    if is_source or path.suffix.lower() in _NEVER_WRITTEN:
        raise DeskError(f"{path} is a source, a recording or a model, and will not be overwritten.")
    is_inside = any(map(path.resolve().is_relative_to, sources))
    if is_inside and path.is_file() and not _is_result(path):
        raise DeskError(
            f"{path} lies among the data and is not a result of the desk, so it will not be "
            "overwritten. Choose another name."
        )


def _is_result(path: Path) -> bool:
    """Also after a spreadsheet has saved it again."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        beginning = file.read(100).lower().replace("\t", ",").replace(";", ",")
    return not beginning or beginning.startswith(_RESULT_HEADERS)
