"""Builds the application, and this system's installer and portable archive, into dist/."""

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
from installer import debian, licences, windows
from installer.contents import LIBRARY_FOLDER, ROOT

BUILD, DIST = ROOT / "build", ROOT / "dist"


def freeze() -> Path:
    spec = Path(__file__).with_name("bci-desk.spec")
    options = ["--noconfirm", "--clean", "--log-level=WARN"]
    places = [f"--workpath={BUILD / 'pyinstaller'}", f"--distpath={BUILD}"]
    subprocess.run([sys.executable, "-m", "PyInstaller", *options, *places, spec], check=True)
    application = BUILD / "bci-desk"
    (application / LIBRARY_FOLDER / licences.FILE).replace(application / licences.FILE)
    shutil.copyfile(ROOT / "LICENSE", application / "LICENSE.txt")
    return application


def write_portable(application: Path, folder: Path, quick: bool = False) -> Path:
    name = f"bci-desk-{__version__}-{platform.system()}-{platform.machine()}".lower()
    if sys.platform == "win32":
        zipped = shutil.make_archive(str(folder / name), "zip", application.parent, "bci-desk")
        return Path(zipped)
    path = folder / f"{name}.tar.gz"
    with tarfile.open(path, "w:gz", compresslevel=1 if quick else 6) as archive:
        archive.add(application, "bci-desk", filter=_without_owner)
    return path


def _without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    return member


def write_checksums(files: list[Path]) -> None:
    """Beside them, as `sha256sum --check` reads it."""
    lines = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files)
    files[0].with_name("SHA256SUMS").write_bytes("".join(lines).encode())


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.py package", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="compress lightly, for a trial")
    quick = parser.parse_args().quick
    if sys.platform == "win32":
        windows.find_makensis()
    elif not shutil.which("dpkg-deb"):
        sys.exit("The installers are built on Windows, Debian or Ubuntu.")
    print("Freezing the application, which takes some minutes.", flush=True)
    application = freeze()
    DIST.mkdir(exist_ok=True)
    write_installer = windows.write_setup if sys.platform == "win32" else debian.write_deb
    files = []
    for write in (write_installer, write_portable):
        files.append(path := write(application, DIST, quick))
        print(f"{path.relative_to(ROOT)}  {path.stat().st_size / 1e6:.0f} MB", flush=True)
    write_checksums(files)


if __name__ == "__main__":
    main()
