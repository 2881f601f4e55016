"""Running Windows programs under Wine, with no network but loopback."""

import contextlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from bci_desk.core.system import virtual_screen
from installer import wine_setup
from installer.contents import ROOT
from installer.wine_setup import AS_ROOT, DEBIAN, PLACE, PYTHON, windows_path

DATA = Path(os.environ.get("BCI_DESK_TEST_DATA") or ROOT.parent / "shared" / "data")
_INSIDE = "BCI_DESK_IN_WINE_SESSION"
_SETTINGS = {
    "PATH": "/usr/bin:/bin",
    "LANG": "C.UTF-8",
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "mscoree,mshtml=;winedbg.exe=d;winemenubuilder.exe=d;ucrtbase=n,b",
}


def enter_session() -> None:
    """Starts this very script again, in namespaces that end with all its mounts and processes."""
    if _INSIDE not in os.environ:
        wine_setup.set_up()
        apart = ["unshare", "--mount", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
        told = {**os.environ, _INSIDE: "1", "BCI_DESK_WINE": str(PLACE)}
        with virtual_screen(), _window_manager():
            command = [*AS_ROOT, *apart, sys.executable, *sys.orig_argv[1:]]
            sys.exit(subprocess.call(command, env=told | {"DISPLAY": os.environ["DISPLAY"]}))
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    for folder in (*map(Path, ("/proc", "/dev", "/tmp/.X11-unix")), ROOT, DATA, *_own_folders()):
        if folder.is_dir():
            (inside := DEBIAN / folder.relative_to("/")).mkdir(parents=True, exist_ok=True)
            subprocess.run(["mount", "--rbind", folder, inside], check=True)


def _own_folders() -> list[Path]:
    (PLACE / "prefixes").mkdir(exist_ok=True)
    return [PYTHON, PLACE / "conda", PLACE / "prefixes"]


@contextlib.contextmanager
def _window_manager() -> Iterator[None]:
    with subprocess.Popen(
        ["openbox"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as manager:
        try:
            yield
        finally:
            manager.terminate()


class Prefix:
    """One imitated Windows PC. It is new, unless one of this name is ``kept``."""

    def __init__(self, name: str, user: str = "lab", kept: bool = False) -> None:
        self.folder = PLACE / "prefixes" / name
        self.home = self.folder / "drive_c" / "users" / user
        own = {"WINEPREFIX": str(self.folder), "HOME": str(self.folder), "USER": user}
        self._settings = _SETTINGS | own | {"DISPLAY": os.environ["DISPLAY"]}
        if not kept:
            shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(exist_ok=True)
        server, quiet = "/usr/lib/wine/wineserver", subprocess.DEVNULL
        boot = self.command(["wineboot"])
        # The registry is saved only when the server ends by itself, and the session will kill it.
        first = (
            [] if (self.folder / "system.reg").exists() else [boot, self._in_debian(server, "-w")]
        )
        # Wine's services would else inherit the first program's pipes, and hold them open.
        for command in (*first, self._in_debian(server, "--persistent"), boot):
            subprocess.run(command, check=True, stdout=quiet, stderr=quiet)
        # Every Windows 10 has Microsoft's C library. Wine's own lacks functions that numpy needs.
        library = self.folder / "drive_c/windows/system32/ucrtbase.dll"
        library.unlink()
        shutil.copyfile(PYTHON / library.name, library)

    def name_of(self, path: Path) -> str:
        """The path as a Windows program knows it."""
        if path.is_relative_to(drive := self.folder / "drive_c"):
            return "C:" + windows_path("/" / path.relative_to(drive))[2:]
        return windows_path(path)

    def command(
        self,
        words: Sequence[str | Path],
        settings: Mapping[str, str] = {},
        folder: Path | None = None,
    ) -> list[str]:
        named = (self.name_of(word) if isinstance(word, Path) else word for word in words)
        more = (f"{name}={value}" for name, value in settings.items())
        start = ("env", f"--chdir={folder or self.folder}", *more, "/usr/lib/wine/wine64")
        return self._in_debian(*start, *named)

    def python(self, *arguments: str | Path) -> int:
        """Windows' CPython, in the checkout. Under Wine, its output must go to a pipe."""
        settings = {
            "WINEPATH": windows_path(PYTHON / "Library" / "bin"),
            "BCI_DESK_TEST_DATA": windows_path(DATA),
            "PYTHONPYCACHEPREFIX": r"C:\bytecode",
            "PYTHONIOENCODING": "utf-8",
            "PYTHONUNBUFFERED": "1",
        }
        command, pipe = (
            self.command([PYTHON / "python.exe", *arguments], settings, ROOT),
            subprocess.PIPE,
        )
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT) as run:
            assert run.stdout is not None
            while said := os.read(run.stdout.fileno(), 1 << 16):
                sys.stdout.buffer.write(said.replace(b"\r\n", b"\n"))
                sys.stdout.flush()
        return run.returncode

    def _in_debian(self, *command: str) -> list[str]:
        settings = (f"{name}={value}" for name, value in self._settings.items())
        return ["chroot", str(DEBIAN), "env", "--ignore-environment", *settings, *command]


if __name__ == "__main__":
    enter_session()
    sys.exit(Prefix("python", kept=True).python(*sys.argv[1:]))
