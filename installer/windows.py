"""The Windows installer, compiled by NSIS."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from bci_desk import __version__
from installer.contents import LIBRARY_FOLDER, ROOT


def find_makensis() -> str:
    """Its own installer does not put it on the PATH."""
    usual = Path(os.environ.get("PROGRAMFILES(X86)", ""), "NSIS")
    if found := shutil.which("makensis") or shutil.which("makensis", path=usual):
        return found
    sys.exit("The Windows installer needs NSIS 3, and makensis was not found. Install it.")


def write_setup(application: Path, folder: Path, quick: bool = False) -> Path:
    setup = folder / f"bci-desk-{__version__}-windows-setup.exe"
    with tempfile.TemporaryDirectory() as scratch, Image.open(ROOT / "assets/icon.png") as picture:
        picture.save(icon := Path(scratch, "icon.ico"))
        values = {
            "VERSION": __version__,
            "APPLICATION": application,
            "LIBRARY": LIBRARY_FOLDER,
            "ICON": icon,
            # The Wine that proves it runs only 64-bit programs. NSIS for Windows makes none.
            "TARGET": "x86-unicode" if sys.platform == "win32" else "amd64-unicode",
            "COMPRESSOR": "zlib" if quick else "lzma",
            "SETUP": setup,
        }
        defines = [f"-D{name}={value}" for name, value in values.items()]
        script = Path(__file__).with_name("bci-desk.nsi")
        subprocess.run([find_makensis(), "-V2", "-WX", *defines, script], check=True)
    return setup
