"""One text with the licence of everything that the application holds."""

import importlib.metadata
import platform
import re
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path, PurePath

from installer import debian
from installer.contents import Entry, is_from_system

FILE = "third-party-licences.txt"
_LICENCE = re.compile(r"(licen[cs]e|copying|notice)(?!.*\.pyc?$)", re.IGNORECASE)


def notices(entries: list[Entry]) -> str:
    sections = [_python(), *map(_package, _distributions(entries)), *_system_libraries(entries)]
    preface = Path(__file__).with_name("notices.txt").read_text(encoding="utf-8")
    return preface + "".join(
        f"\n{'=' * 80}\n{title}\n{'=' * 80}\n{text.strip()}\n" for title, text in sections
    )


def _distributions(entries: list[Entry]) -> list[str]:
    owners = importlib.metadata.packages_distributions()
    tops = {PurePath(name).parts[0].split(".")[0] for name, _, _ in entries}
    found = {owner for top in tops for owner in owners.get(top, ())}
    return sorted(found - {"bci-desk"}, key=str.lower)


def _package(name: str) -> tuple[str, str]:
    package = importlib.metadata.distribution(name)
    fields = ("License-Expression", "License", "Classifier", "Author", "Home-page", "Project-URL")
    lines = [
        f"{field}: {value}"
        for field in fields
        for value in package.metadata.get_all(field, [])
        if field != "Classifier" or value.startswith("License")
    ]
    files = [file for file in package.files or () if _LICENCE.match(file.name)]
    texts = dict.fromkeys(_read(Path(file.locate())) for file in files)
    return f"{name} {package.version}", "\n\n".join(["\n".join(lines), *texts])


def _python() -> tuple[str, str]:
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    places = (
        Path(sysconfig.get_path("stdlib"), "LICENSE.txt"),
        Path(sys.base_prefix, "LICENSE.txt"),
        Path(f"/usr/share/doc/python{version}/copyright"),
    )
    return f"Python {platform.python_version()}", _read(next(p for p in places if p.is_file()))


def _system_libraries(entries: list[Entry]) -> Iterator[tuple[str, str]]:
    for name in sorted(entry[0] for entry in entries if is_from_system(entry)):
        package = debian.package_of(name)
        yield f"{name}, from {package}", _read(Path("/usr/share/doc", package, "copyright"))


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")
