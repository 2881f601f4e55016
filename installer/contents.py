"""What goes into the application, and what stays out."""

import importlib.metadata
import re
import sys
import sysconfig
from collections.abc import Iterable
from pathlib import Path, PurePath

from bci_desk.models.model_file import SUFFIX, load_card

ROOT = Path(__file__).resolve().parents[1]
LIBRARY_FOLDER = "bci-desk-lib"
OWN_PACKAGES = ("bci_desk", "paradigms")

Entry = tuple[str, str, str]
"""As PyInstaller lists a file: its place in the application, its source and its kind."""

_TOOLS = "setuptools pkg_resources wheel _distutils_hack jedi rich pygments"
_STANDARD = "curses readline sqlite3 test tkinter"
_PULLED_IN_BY_PSYCHOPY = """
    PyQt6 ffpyplayer imageio imageio_ffmpeg moviepy pyarrow tables blosc2 numexpr xarray questplus
    gevent greenlet zope zmq msgpack websockets meshpy psychtoolbox xmlschema bs4 Xlib pyWinhook
    psychopy.demos psychopy.experiment psychopy.gui psychopy.iohub psychopy.sound psychopy.tests
"""
_OTHER_PARTS_OF_QT = """
    PySide6.QtNetwork PySide6.QtDBus PySide6.QtTest PySide6.QtUiTools pyqtgraph.opengl
    matplotlib.backends.qt_compat
"""

_UNUSED = re.compile(
    r"""
    psychopy/(demos|experiment|iohub|tests|assets/fonts|assets/default\.mp|psychojs\.zip)
    | matplotlib/mpl-data/sample_data/
    | sklearn/datasets/(data|descr|images)/
    | PIL/_avif | pillow\.libs/libavif | libavif
    | PySide6/(Qt/)?translations/ | PySide6/opengl32sw
    | _sounddevice_data/.*(asio|32bit|arm64|\.dylib)
    | (ucrtbase|api-ms-win-[^/]*)\.dll  # these are parts of Windows 10
    | PySide6/(Qt/)?plugins/(egl|generic|wayland|.*(eglfs|egl-|linuxfb|minimal|vnc|vkkhr|wayland))
    | PySide6/(Qt/)?plugins/.*(gtk3|virtualkeyboard|pdf|direct2d|tiff|webp|icns|tga|wbmp)
    | (.*/)?(lib)?Qt6(EglFs|EglFS|Network|Pdf|Qml|Quick|VirtualKeyboard|Wayland|WlShell)
    | [^/]*\.dist-info/(direct_url\.json|RECORD)  # these name the computer that built it
    """,
    re.VERBOSE,
)
# Python's own modules need these, and their versions differ between distributions.
_PYTHONS_LIBRARIES = re.compile(r"lib(python3|bz2|crypto|ffi|lzma|mpdec|ssl)")


def plain_name(requirement: str) -> str:
    """A package's name, spelt as in requirements.txt."""
    return re.sub(r"[_.]", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def left_out() -> list[str]:
    """What we never load, and all that requirements.txt does not pin, such as PyTorch."""
    pins = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pinned = set(map(plain_name, pins))
    unpinned = {
        module
        for module, owners in importlib.metadata.packages_distributions().items()
        if module.isidentifier() and pinned.isdisjoint(map(plain_name, owners))
    }
    named = f"{_TOOLS} {_STANDARD} {_PULLED_IN_BY_PSYCHOPY} {_OTHER_PARTS_OF_QT}".split()
    return [*named, *sorted(unpinned - {*OWN_PACKAGES, *sys.stdlib_module_names})]


def _own_files() -> list[Path]:
    found = (path for package in OWN_PACKAGES for path in (ROOT / package).rglob("*"))
    return sorted(
        path.relative_to(ROOT)
        for path in found
        if path.is_file() and "__pycache__" not in path.parts
    )


def _modules(files: Iterable[Path]) -> list[str]:
    """Found without importing them, which for some would need a screen."""
    names = (".".join(path.with_suffix("").parts) for path in files if path.suffix == ".py")
    return sorted(name.removesuffix(".__init__") for name in names if "__main__" not in name)


def own_modules() -> list[str]:
    """Commands, children, decoders and paradigms are all imported by name."""
    return _modules(_own_files())


def own_data() -> list[tuple[str, str]]:
    """Each source with its folder, laid out as in the wheel. Models that need PyTorch stay out."""
    inside = [(str(path), str(path.parent)) for path in _own_files() if path.suffix != ".py"]
    assets = sorted(path.relative_to(ROOT) for path in (ROOT / "assets").rglob("*.*"))
    usable = (path for path in assets if not _needs_pytorch(ROOT / path))
    beside = [
        *((str(path), f"bci_desk/_{path.parent.as_posix()}") for path in usable),
        ("docs", "bci_desk/_manual/docs"),
        ("README.md", "bci_desk/_manual"),
    ]
    return [(str(ROOT / source), folder) for source, folder in (*inside, *beside)]


def _needs_pytorch(path: Path) -> bool:
    card = load_card(path) if path.suffix == SUFFIX else None
    return card is not None and card.find_method().neural


def hidden_imports() -> list[str]:
    """MNE, PsychoPy and pyglet import their parts on first use, where no analysis sees it."""
    packages = Path(sysconfig.get_path("purelib"))
    lazy = ("mne", "pyglet", "psychopy/parallel", "psychopy/visual")
    files = (path for folder in lazy for path in (packages / folder).rglob("*.py"))
    return [*own_modules(), *_modules(path.relative_to(packages) for path in files)]


def data_files() -> list[tuple[str, str]]:
    """Metadata holds the paradigms' entry points, and the versions that reports print."""
    from PyInstaller.utils.hooks import collect_data_files, copy_metadata

    from bci_desk.session.doctor import LIBRARIES

    described = ("bci-desk", "mne-bids", *LIBRARIES)
    return [
        *own_data(),
        *(file for name in described for file in copy_metadata(name)),
        *(file for name in ("mne", "mne_bids") for file in collect_data_files(name)),
    ]


def shipped(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if not _is_unused(entry) and not _is_left_to_system(entry)]


def _is_unused(entry: Entry) -> bool:
    return bool(_UNUSED.match(PurePath(entry[0]).as_posix()))


def is_from_system(entry: Entry) -> bool:
    """Whether it is a library of the Linux that builds, and not of a Python package."""
    name, source, kind = entry
    packages = Path(sysconfig.get_path("platlib")).resolve()
    return (
        sys.platform == "linux"
        and kind == "BINARY"
        and not name.startswith("libpython")
        and not Path(source).resolve().is_relative_to(packages)
    )


def _is_left_to_system(entry: Entry) -> bool:
    """The lab's graphics driver loads the same X11 and C++ libraries, and needs its own."""
    return is_from_system(entry) and not _PYTHONS_LIBRARIES.match(entry[0])
