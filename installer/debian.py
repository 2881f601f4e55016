"""The .deb: the application under /opt, with its dependencies, menu entry and icon."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from bci_desk import __version__
from bci_desk.session.doctor import system_libraries
from installer.contents import ROOT

_PREFIX = "opt/bci-desk"
_NOT_LIBRARIES = ("fonts-dejavu-core", "libgl1-mesa-dri")
_CONTROL = """\
Package: bci-desk
Version: {version}
Architecture: {architecture}
Maintainer: BCI Desk maintainers
Section: science
Priority: optional
Installed-Size: {kilobytes}
Depends: {depends}
Recommends: xdg-utils
Suggests: xvfb
Description: live, trial-by-trial predictions of decision confidence from EEG
 Records EEG over LSL, presents the task, calibrates a pretrained decoder and
 writes a report. It brings its own Python, and needs no network.
"""


def _output(*command: object) -> str:
    plain = {**os.environ, "LC_ALL": "C"}
    return subprocess.check_output([str(part) for part in command], text=True, env=plain)


def package_of(library: str) -> str:
    """The package that gives this computer a library."""
    lines = _output("dpkg-query", "--search", f"*/*-linux-gnu/{library}").splitlines()
    return next(line for line in lines if not line.startswith("diversion")).split(":")[0]


def _is_elf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


def dependencies(application: Path) -> list[str]:
    """What its programs link to and it does not hold, and what it loads by name."""
    files = [path for path in application.rglob("*") if path.is_file()]
    headers = _output("objdump", "--private-headers", *filter(_is_elf, files))
    linked = set(re.findall(r"NEEDED +(\S+)", headers)) - {path.name for path in files}
    packages = {*map(package_of, linked), *system_libraries().values(), *_NOT_LIBRARIES}
    glibc = max(int(minor) for minor in re.findall(r"GLIBC_2\.(\d+)", headers))
    return [f"libc6 (>= 2.{glibc})", *sorted(packages - {"libc6"})]


def write_deb(application: Path, folder: Path, quick: bool = False) -> Path:
    """It has no maintainer scripts, so dpkg touches nothing but the files that it lists."""
    architecture = _output("dpkg", "--print-architecture").strip()
    deb = folder / f"bci-desk_{__version__}_{architecture}.deb"
    with tempfile.TemporaryDirectory(dir=application.parent) as scratch:
        tree = Path(scratch, "tree")
        _lay_out(application, tree)
        control = _CONTROL.format(
            version=__version__,
            architecture=architecture,
            kilobytes=sum(path.lstat().st_size for path in tree.rglob("*")) // 1024,
            depends=", ".join(dependencies(application)),
        )
        (tree / "DEBIAN").mkdir()
        (tree / "DEBIAN" / "control").write_text(control, encoding="utf-8")
        _output("chmod", "-R", "u=rwX,go=rX", tree)  # whatever the builder's umask
        compression = ("-Zgzip", "-z1") if quick else ("-Zxz", "-z3")
        _output("dpkg-deb", "--root-owner-group", *compression, "--build", tree, deb)
    return deb


def _lay_out(application: Path, tree: Path) -> None:
    shutil.copytree(application, tree / _PREFIX, symlinks=True, copy_function=os.link)
    for source, place in (
        ("installer/bci-desk.desktop", "applications/bci-desk.desktop"),
        ("assets/icon.png", "icons/hicolor/256x256/apps/bci-desk.png"),
        ("installer/notices.txt", "doc/bci-desk/copyright"),
    ):
        (target := tree / "usr/share" / place).parent.mkdir(parents=True)
        shutil.copyfile(ROOT / source, target)
    (tree / "usr/bin").mkdir()
    (tree / "usr/bin/bci-desk").symlink_to(f"/{_PREFIX}/bci-desk")
