"""One text with the licence of everything that the application holds. A missing one is an error."""

import functools
import importlib.metadata
import json
import platform
import re
import sys
import sysconfig
from pathlib import Path, PurePath

from installer import debian
from installer.contents import OWN_PACKAGES, ROOT, Entry, is_from_system, plain_name

FILE = "third-party-licences.txt"
_KEPT = Path(__file__).with_name("licence-texts")
_LICENCE = re.compile(r"(licen[cs]e|copying|notice)(?!.*\.pyc?$|Ref-Qt-Commercial)", re.IGNORECASE)
_SHORTEST_TEXT = 400
_PYINSTALLERS = "_pyi_rth_utils"
_FOR_PACKAGE = {
    "pylsl": "pylsl",
    "pyparallel": "pyparallel",
    "pyserial": "pyserial",
    "pyside6-essentials": "lgpl-3",
    "shiboken6": "lgpl-3",
}
"""The texts in licence-texts/ for the packages that carry none."""
_FOR_LIBRARY = {
    r"qt6|q(?!uadmath)[a-z]|pyside6|shiboken6": "lgpl-3 qt-base qt-svg",
    r"\w+inputcontextplugin": "lgpl-3 qt-base",
    r"icu": "icu",
    r"lsl": "liblsl boost pugixml",
    r"portaudio": "portaudio",
    r"sndfile": "lgpl-2.1 flac ogg vorbis opus",
    r"freetype": "freetype harfbuzz libpng zlib",
    r"msvcp|vcruntime|vcomp|concrt": "microsoft-runtime",
}
"""For the libraries inside a package that its own licence does not name, by how a name begins."""
_LIBRARY = re.compile(r"(?:lib)?(?P<name>[a-z]\w*).*(?<!\.abi3)\.dll$|lib(?P<unix>\w+).*\.so\b.*")


class MissingLicence(Exception):
    """The build must stop."""


def notices(entries: list[Entry]) -> str:
    sections = dict([_python(), _package("pyinstaller"), _font()])
    missing: dict[str, None] = {}
    for entry in entries:
        try:
            sections |= _sections(entry)
        except MissingLicence as error:
            missing[str(error)] = None
    if missing:
        raise MissingLicence("\n".join(missing))
    preface = Path(__file__).with_name("notices.txt").read_text(encoding="utf-8")
    return preface + "".join(
        f"\n{'=' * 80}\n{title}\n{'=' * 80}\n{sections[title].strip()}\n"
        for title in sorted(sections, key=str.lower)
    )


def _sections(entry: Entry) -> dict[str, str]:
    place, source = PurePath(entry[0]), Path(entry[1])
    top = place.parts[0].split(".")[0].split("-")[0]
    if top in (*OWN_PACKAGES, _PYINSTALLERS) or entry[2] == "SYMLINK":
        return {}
    if is_from_system(entry):
        package = debian.package_of(place.name)
        return {
            f"{place.name}, from {package}": _read(Path("/usr/share/doc", package, "copyright"))
        }
    if record := _conda_files().get(source):
        return dict([_conda_package(record)])
    if names := _owners().get(source) or _owners().get(top):
        sections = dict(map(_package, names))
        return sections | _library(place.name, " ".join(sections.values()))
    is_pythons = source.is_relative_to(sys.base_prefix) and "site-packages" not in source.parts
    if (
        is_pythons
        or top in sys.stdlib_module_names
        or top.startswith(("base_library", "_sysconfig"))
    ):
        return {}
    raise MissingLicence(f"{place} is bundled, and no known package owns {source}.")


def _library(file_name: str, package_text: str) -> dict[str, str]:
    if not (found := _LIBRARY.match(file_name.lower())):
        return {}
    name = found["name"] or found["unix"]
    letters = re.split(r"[\d_]", name.removeprefix("scipy_"))[0]
    for start, kept in _FOR_LIBRARY.items():
        if re.match(start, name):
            return {f"{own}, a part of a library": _kept(own) for own in kept.split()}
    project = re.sub(r"(common|dec|demux|mux)$", "", letters).replace("sharpyuv", "webp")
    if project.startswith("pywin") or project in package_text.lower():
        return {}
    raise MissingLicence(f"{file_name} is bundled without its licence. Add it to {_KEPT}.")


@functools.cache
def _owners() -> dict[Path | str, list[str]]:
    """The packages by each file's path, and by each top-level module's name."""
    packages = importlib.metadata.distributions()
    files = ((name, file) for own in packages for name in [own.name] for file in own.files or ())
    by_path = [(Path(file.locate()), [name]) for name, file in files]
    return dict([*importlib.metadata.packages_distributions().items(), *by_path])


@functools.cache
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
    texts = [*dict.fromkeys(_read(Path(file.locate())) for file in files)]
    texts += map(_kept, _FOR_PACKAGE.get(plain_name(name), "").split())
    if max(map(len, [*texts, *lines, ""])) < _SHORTEST_TEXT:
        raise MissingLicence(f"{name} is bundled without its licence. Add it to {_KEPT}.")
    return f"{package.name} {package.version}", "\n\n".join(["\n".join(lines), *texts])


@functools.cache
def _conda_files() -> dict[Path, Path]:
    """For a Python from conda-forge, the record of each of its own files."""
    prefix = Path(sys.base_prefix)
    return {
        prefix / name: record
        for record in prefix.glob("conda-meta/*.json")
        for name in json.loads(record.read_bytes())["files"]
        if "site-packages" not in name
    }


@functools.cache
def _conda_package(record: Path) -> tuple[str, str]:
    fields = json.loads(record.read_bytes())
    folder = Path(fields["extracted_package_dir"], "info", "licenses")
    plain = (own for own in folder.rglob("*") if own.suffix.lower() not in (".rtf", ".docx"))
    if not (texts := [_read(path) for path in sorted(plain) if path.is_file()]):
        raise MissingLicence(f"{fields['name']} is bundled, and {folder} has no licence.")
    return f"{fields['name']} {fields['version']}", "\n\n".join(texts)


def _python() -> tuple[str, str]:
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    places = (
        Path(sysconfig.get_path("stdlib"), "LICENSE.txt"),
        Path(sys.base_prefix, "LICENSE.txt"),
        Path(sys.base_prefix, "LICENSE_PYTHON.txt"),
        Path(f"/usr/share/doc/python{version}/copyright"),
    )
    return f"Python {platform.python_version()}", _read(next(p for p in places if p.is_file()))


def _font() -> tuple[str, str]:
    return "DejaVu Sans", _read(ROOT / "assets" / "fonts" / "LICENSE.txt")


def _kept(name: str) -> str:
    return _read(_KEPT / f"{name}.txt")


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        raise MissingLicence(f"The licence {path} cannot be read.") from error
