"""Builds the application, an installer and a portable archive into dist/."""

import argparse
import hashlib
import platform
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from bci_desk import __version__
from installer import debian, licences, windows, wine
from installer.contents import LIBRARY_FOLDER, ROOT

BUILD, DIST = ROOT / "build", ROOT / "dist"


def freeze(build: Path) -> Path:
    spec = Path(__file__).with_name("bci-desk.spec")
    options = ["--noconfirm", "--clean", "--log-level=WARN"]
    places = [f"--workpath={build / 'pyinstaller'}", f"--distpath={build}"]
    subprocess.run([sys.executable, "-m", "PyInstaller", *options, *places, spec], check=True)
    application = build / "bci-desk"
    (application / LIBRARY_FOLDER / licences.FILE).replace(application / licences.FILE)
    shutil.copyfile(ROOT / "LICENSE", application / "LICENSE.txt")
    return application


def freeze_under_wine() -> Path:
    prefix = wine.Prefix("build", kept=True)
    build = prefix.folder / "drive_c" / "build"
    if prefix.python(Path(__file__), "--only-freeze", build):
        sys.exit("Freezing the application failed.")
    return build / "bci-desk"


def write_portable(application: Path, folder: Path, quick: bool = False) -> Path:
    if (application / "bci-desk.exe").exists():
        stem = str(folder / f"bci-desk-{__version__}-windows-amd64")
        return Path(shutil.make_archive(stem, "zip", application.parent, "bci-desk"))
    name = f"bci-desk-{__version__}-{platform.system()}-{platform.machine()}".lower()
    path = folder / f"{name}.tar.gz"
    with tarfile.open(path, "w:gz", compresslevel=1 if quick else 6) as archive:
        archive.add(application, "bci-desk", filter=_without_owner)
    return path


def _without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    return member


def write_checksums(folder: Path) -> None:
    """Of this release's files for all systems, as `sha256sum --check` reads it."""
    files = sorted(folder.glob(f"bci-desk?{__version__}[-_]*"))
    lines = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files)
    (folder / "SHA256SUMS").write_bytes("".join(lines).encode())


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.py package", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="compress lightly, for a trial")
    parser.add_argument("--windows", action="store_true", help="on Linux, build for Windows")
    parser.add_argument("--only-freeze", type=Path, metavar="FOLDER", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.only_freeze:
        freeze(arguments.only_freeze)
        return
    for_windows = arguments.windows or sys.platform == "win32"
    if for_windows:
        windows.find_makensis()
    elif not shutil.which("dpkg-deb"):
        sys.exit("The installers are built on Windows, Debian or Ubuntu.")
    DIST.mkdir(exist_ok=True)
    under_wine = for_windows and sys.platform != "win32"
    if under_wine:
        wine.enter_session()
    print("Freezing the application, which takes some minutes.", flush=True)
    application = freeze_under_wine() if under_wine else freeze(BUILD)
    for write in (windows.write_setup if for_windows else debian.write_deb, write_portable):
        path = write(application, DIST, arguments.quick)
        print(f"{path.relative_to(ROOT)}  {path.stat().st_size / 1e6:.0f} MB", flush=True)
    write_checksums(DIST)


if __name__ == "__main__":
    main()
