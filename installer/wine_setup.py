"""Fetching what runs the Windows build on Linux: Wine, Windows' CPython and the Windows wheels."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import platformdirs
from packaging.requirements import Requirement

from installer.contents import ROOT

PLACE = Path(os.environ.get("BCI_DESK_WINE") or platformdirs.user_cache_dir("bci-desk-wine"))
DEBIAN, PYTHON = PLACE / "debian", PLACE / "python"
AS_ROOT = ["sudo", "--preserve-env"] if sys.platform == "linux" and os.geteuid() else []
_SUITE = "trixie"
"""It has Wine 10. The Wine 8 of Debian 12 lacks functions that Qt, numpy and pydantic need."""
_PACKAGES = (
    "wine,wine64,libgl1,libgl1-mesa-dri,libglx-mesa0,libxrandr2,libxi6,libxcursor1,"
    "fonts-dejavu-core"
)
_PYTHON = "3.11"
_EXTRAS = ("test", "deep", "package")
_WINDOWS = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt"}
_NEVER_LOADED = ("pyqt6", "mypy", "ruff")


def set_up() -> None:
    """Whatever is not there yet, or was made from other pins."""
    PLACE.mkdir(parents=True, exist_ok=True)
    lists = [ROOT / "requirements.txt", *(ROOT / "requirements" / f"{n}.txt" for n in _EXTRAS)]
    pins = sorted({pin for path in lists for pin in windows_pins(path)})
    _once("Wine", f"{_SUITE} {_PACKAGES}", _make_debian)
    _once("CPython", " ".join([_PYTHON, *pins]), lambda: _make_python(pins))
    _link_project()


def windows_pins(path: Path) -> list[str]:
    """pip would judge their markers by this computer."""
    lines = path.read_text(encoding="utf-8").splitlines()
    pins = (Requirement(line) for line in lines if line and not line.startswith("#"))
    return [
        f"{pin.name}{pin.specifier}"
        for pin in pins
        if (not pin.marker or pin.marker.evaluate(_WINDOWS))
        and not pin.name.startswith(_NEVER_LOADED)
    ]


def windows_path(path: Path) -> str:
    return "Z:" + str(path.absolute()).replace("/", "\\")


def _once(what: str, recipe: str, make: Callable[[], None]) -> None:
    stamp = PLACE / f"{what}.made"
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != recipe:
        print(f"Installing {what} into {PLACE}", flush=True)
        stamp.unlink(missing_ok=True)
        make()
        stamp.write_text(recipe, encoding="utf-8")


def _run(*command: object) -> None:
    words = [str(part) for part in command]
    done = subprocess.run(words, check=False, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode:
        sys.exit(
            f"{done.stdout.decode(errors='replace')[-3000:]}\nThis failed: {' '.join(words[:6])}"
        )


def _make_debian() -> None:
    ask = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    mirror = subprocess.check_output(ask, text=True).split()[:1]
    _run(*AS_ROOT, "rm", "-rf", "--one-file-system", DEBIAN)
    options = ("--variant=minbase", f"--include={_PACKAGES}")
    _run(*AS_ROOT, "unshare", "--mount", "debootstrap", *options, _SUITE, DEBIAN, *mirror)


def _make_python(pins: list[str]) -> None:
    if not shutil.which("micromamba"):
        sys.exit("Windows' CPython comes from conda-forge, so install micromamba first.")
    shutil.rmtree(PYTHON, ignore_errors=True)
    places = ("--root-prefix", PLACE / "conda", "--prefix", PYTHON)
    source = ("--platform", "win-64", "--override-channels", "--channel", "conda-forge")
    _run("micromamba", "create", "--yes", *places, *source, f"python={_PYTHON}")
    for brought in (PYTHON / "lib", PYTHON / "Lib" / "site-packages"):  # pip, and what it needs
        shutil.rmtree(brought, ignore_errors=True)
    system = ("--platform", "win_amd64", "--python-version", _PYTHON, "--only-binary=:all:")
    options = ("--no-deps", "--upgrade", "--target", PYTHON / "Lib" / "site-packages")
    _run(sys.executable, "-m", "pip", "install", *system, *options, *pins)


def _link_project() -> None:
    """As `pip install --editable` does. The paradigms are found by the metadata."""
    packages, own = PYTHON / "Lib" / "site-packages", importlib.metadata.distribution("bci-desk")
    for old in packages.glob("bci_desk-*.dist-info"):
        shutil.rmtree(old)
    (folder := packages / f"bci_desk-{own.version}.dist-info").mkdir()
    for name in ("METADATA", "entry_points.txt"):
        (folder / name).write_text(own.read_text(name) or "", encoding="utf-8")
    line = f"import sys; sys.path.append({windows_path(ROOT)!a})"
    (packages / "bci_desk.pth").write_text(line, encoding="ascii")
