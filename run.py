"""Sets BCI Desk up in .venv, installing whatever is missing, and runs it. Standard library only."""

import argparse
import ctypes
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS = {
    "demo": "open the desk on a simulated amplifier; hands-free if there is no screen",
    "desk": "run `bci-desk` with the arguments that follow; with none, open the desk",
    "test": "run the tests: with --quick only the fast ones, with --windows under Wine",
    "check": "ruff, mypy and the import rules",
    "bench": "measure against the peers",
    "package": "build the installer into dist/; with --windows, that for Windows",
    "prove": "install and try the Windows installer of dist/; on Linux, under Wine",
    "starters": "rebuild the shipped models from simulated cohorts",
    "behaviour": "rebuild the shipped behaviour model from a folder of the Confidence Database",
    "screenshots": "rebuild the manual's pictures",
    "setup": "only install; `setup --deep` adds PyTorch",
}
EXTRAS = {
    "test": ("test", "deep", "package"),
    "check": ("test", "deep"),
    "bench": ("bench",),
    "package": ("package",),
    "starters": ("deep",),
    "behaviour": ("deep",),
}
# Debian packages that go by a program, and not by a library.
PROGRAMS = {
    "test": {
        "xdotool": "xdotool",
        "openbox": "openbox",
        "x11-xserver-utils": "xrandr",
        "dbus-daemon": "dbus-daemon",
        "nsis": "makensis",
        "binutils": "objdump",
    },
    "bench": {"xdotool": "xdotool"},
    "package": {"binutils": "objdump"},
}
VIRTUAL_SCREEN = {"xvfb": "Xvfb"}
FOR_WINE = {
    "debootstrap": "debootstrap",
    "iproute2": "ip",
    "nsis": "makensis",
    "openbox": "openbox",
    **VIRTUAL_SCREEN,
}


def call(*command: object) -> int:
    try:
        return subprocess.run([str(part) for part in command], check=False).returncode
    except KeyboardInterrupt:
        return 130


def must(*command: object) -> None:
    if call(*command):
        sys.exit(f"run.py: this failed: {' '.join(map(str, command))}")


def loads(library: str) -> bool:
    try:
        return bool(ctypes.CDLL(library))
    except OSError:
        return False


def missing_packages(command: str, wine: bool) -> list[str]:
    lines = (ROOT / "assets" / "debian-libraries.txt").read_text(encoding="utf-8").splitlines()
    pairs = (line.split() for line in lines if not line.startswith("#"))
    missing = [package for package, library in pairs if not loads(library)]
    needs_virtual = command in ("test", "bench", "screenshots") or not os.environ.get("DISPLAY")
    programs = PROGRAMS.get(command, {}) | (VIRTUAL_SCREEN if needs_virtual else {})
    programs |= FOR_WINE if wine else {}
    places = f"{os.environ.get('PATH', '')}:/usr/sbin"
    missing += [name for name, own in programs.items() if not shutil.which(own, path=places)]
    if wine and not Path("/usr/share/keyrings/debian-archive-keyring.gpg").exists():
        missing.append("debian-archive-keyring")
    if not any(Path("/usr/share/fonts").rglob("*.[to]tf")):
        missing.append("fonts-dejavu-core")
    return missing


def install_system_packages(packages: Sequence[str]) -> None:
    root = sys.platform == "linux" and os.geteuid() == 0
    if not shutil.which("apt-get") or not (root or shutil.which("sudo")):
        sys.exit(f"run.py: install these, under their names on this system: {' '.join(packages)}")
    print(f"Installing {' '.join(packages)}", flush=True)
    apt = [
        *(["sudo"] if not root else []),
        "env",
        "DEBIAN_FRONTEND=noninteractive",
        "apt-get",
        "-qq",
    ]
    call(*apt, "update")
    must(*apt, "install", "--yes", "--no-install-recommends", *packages)


def make_venv() -> None:
    if PYTHON.exists() and (VENV / "made").exists():
        return
    if sys.version_info[:2] not in ((3, 11), (3, 12)):
        sys.exit(
            f"run.py: PsychoPy needs Python 3.11 or 3.12, and this is {sys.version.split()[0]}."
        )
    if importlib.util.find_spec("ensurepip") is None:  # Debian ships it apart
        install_system_packages([f"python3.{sys.version_info[1]}-venv"])
    venv.create(VENV, with_pip=True, clear=True, symlinks=os.name != "nt")
    (VENV / "made").touch()


def install(name: str, source: Path, *arguments: object) -> None:
    """Unless it was installed from this very text, in this very place."""
    stamp = VENV / f"installed-{name}"
    digest = hashlib.sha256(source.read_bytes() + bytes(ROOT)).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        print(f"Installing {source.relative_to(ROOT)} into .venv", flush=True)
        must(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments)
        stamp.write_text(digest)


def set_up(command: str, extras: Sequence[str], wine: bool = False) -> None:
    if sys.platform == "linux" and (missing := missing_packages(command, wine)):
        install_system_packages([*missing, "libgl1-mesa-dri"])
    make_venv()
    pins = ROOT / "requirements.txt"
    install("product", pins, "-r", pins)
    install("project", ROOT / "pyproject.toml", "--no-deps", "--editable", ROOT)
    for extra in extras:
        listed = ROOT / "requirements" / f"{extra}.txt"
        install(extra, listed, "-r", listed, "-c", pins)


def check() -> int:
    tools = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",))
    return max(call(PYTHON.with_name(tool[0]), *tool[1:]) for tool in tools)


def main() -> int:
    listed = "\n".join(f"  {name:12}{text}" for name, text in COMMANDS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=listed, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND")
    command, rest = parser.parse_args(sys.argv[1:2]).command, sys.argv[2:]
    asks_for_windows = command == "prove" or (
        command in ("test", "package") and "--windows" in rest
    )
    wine = asks_for_windows and sys.platform == "linux"
    extras = ("deep",) if (command, rest) == ("setup", ["--deep"]) else EXTRAS.get(command, ())
    set_up(command, () if wine else extras, wine)
    if command in ("demo", "desk"):
        return call(PYTHON, "-P", "-m", "bci_desk", *(["demo"] if command == "demo" else []), *rest)
    if command in ("test", "check"):
        os.chdir(ROOT)
        python = (PYTHON, "-m", "installer.wine") if wine else (PYTHON,)
        rest = [word for word in rest if word != "--windows"]
        if command == "check":
            return check()
        # Or each of the many child processes would compile the whole product again.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        # The live tests mostly wait for real time to pass, so three workers suit two cores.
        workers = "-n2" if "--quick" in rest else "-n3"
        return call(*python, "-m", "pytest", workers, "--dist=worksteal", *rest)
    if command == "bench":
        os.environ["PYTHONPATH"] = str(ROOT)
        return call(PYTHON, "-m", "benchmarks", *rest)
    scripts = {
        "package": "installer/build.py",
        "prove": "installer/prove_windows.py",
        "starters": "scripts/make_starters.py",
        "behaviour": "scripts/make_behaviour.py",
        "screenshots": "scripts/make_screenshots.py",
    }
    return call(PYTHON, ROOT / scripts[command], *rest) if command in scripts else 0


if __name__ == "__main__":
    sys.exit(main())
