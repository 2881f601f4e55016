"""Proves the Windows installer and archive of dist/: on Linux under Wine, or on Windows itself.

On Windows it installs and removes BCI Desk for this user, so use a build machine.
"""

import argparse
import csv
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from bci_desk import __version__
from bci_desk.core.system import until
from bci_desk.core.windows import LONGEST_PATH
from bci_desk.recording.repair import is_closed
from bci_desk.recording.study import run_path, unfinished_mark
from bci_desk.session.plan import DEMO_CODE
from installer import wine
from installer.contents import LIBRARY_FOLDER, ROOT

DIST = ROOT / "dist"
SETUP = DIST / f"bci-desk-{__version__}-windows-setup.exe"
PORTABLE = DIST / f"bci-desk-{__version__}-windows-amd64.zip"
_MOST_BYTES = 250e6
_PATIENCE_SECONDS = 900
_ROUNDING = 1e-6
Word = str | Path


class ThisPC:
    """As ``wine.Prefix``. Its programs find nothing but Windows on the PATH."""

    home = Path.home()

    def name_of(self, path: Path) -> str:
        return str(path)

    def command(self, words: Sequence[Word]) -> list[str]:
        os.environ["PATH"] = str(Path(os.environ["SYSTEMROOT"], "System32"))
        return [*map(str, words)]


def require(holds: object, claim: str) -> None:
    if not holds:
        sys.exit(f"Not proved: {claim}")


class Proof:
    """Each public method is one step. They run in this order."""

    def __init__(self, pc: ThisPC | wine.Prefix, mesa: Path | None) -> None:
        self._pc, self._mesa = pc, mesa
        self._folder = pc.home / "AppData/Local/Programs/BCI Desk"
        menu = pc.home / "AppData/Roaming/Microsoft/Windows/Start Menu"
        self._shortcut = menu / "Programs/BCI Desk.lnk"
        self._program = self._folder / "bci-desk.exe"
        # The worst place that a user could choose, and with the longest path that is possible.
        self._work = self._folder / "Études EEG, Łódź"
        longest = unfinished_mark(run_path(self._work, DEMO_CODE, 1, "corridor", 1))
        self._study = self._work / "ü".ljust(LONGEST_PATH - len(pc.name_of(longest)) - 1, "x")

    def check_the_files(self) -> None:
        listed = (DIST / "SHA256SUMS").read_text(encoding="utf-8")
        for path in (SETUP, PORTABLE):
            require(f"{_digest(path)}  {path.name}" in listed, f"{path.name} has its checksum")
            require(path.stat().st_size <= _MOST_BYTES, f"{path.name} has 250 MB at most")

    def install_silently(self) -> None:
        self._run(SETUP, "/S")
        require(self._shortcut.exists(), "there is an entry in the Start menu")
        require(not list(self._folder.rglob("python*.exe")), "no Python was installed")
        licences = (self._folder / "third-party-licences.txt").read_text(encoding="utf-8")
        require(all(f"\n{n}" in licences for n in ("qt-base", "liblsl", "pyserial")), "licences")
        self._add_mesa(self._folder)

    def ask_the_doctor(self) -> None:
        said = self._desk("doctor", "--support-file", self._work / "support.zip")
        print(said)
        require("Text appears" in said, "text appears in the task window")

    def run_both_demos(self) -> None:
        for protocol in ("corridor", "cursor"):
            said = self._run(*self._demo(protocol, self._study, 12))
            _require_reproduced(said)
            for ending in ("eeg.xdf", "trials.tsv", "report.html"):
                require(list(self._study.rglob(f"*-{protocol}_*{ending}")), f"there is a {ending}")

    def kill_the_recorder(self) -> None:
        with self._start(*self._demo("cursor", study := self._work / "recorder", 24)) as desk:
            first = _growing(study)
            min(_children("recorder"), key=lambda own: (own.create_time(), own.pid)).kill()
            said = desk.communicate(timeout=_PATIENCE_SECONDS)[0]
        require(desk.returncode == 0, f"the run goes on to its report:\n{said}")
        require(len(list(study.rglob("*.xdf"))) == 2, "the run goes on in a second file")
        require("samples" in self._desk("repair", first), "the first file is repaired")

    def kill_the_desk(self) -> None:
        with self._start(*self._demo("cursor", study := self._work / "desk", 200)) as desk:
            path = _growing(study)
            self._run(SETUP, "/S", status=2)  # no upgrade while it records
            desk.kill()
        until(lambda: not _children(""))
        require(is_closed(path), "the recorder closes its file, and no child is left")

    def export_train_and_pack(self) -> None:
        work, cohort = self._work, self._work / "cohort"
        self._desk("export", work / "recorder", "--out", work / "bids")
        self._desk("inspect", next((work / "bids").rglob("*.vhdr")))
        self._desk("simulate", "--out", cohort, "--participants", "4", "--trials", "60")
        self._desk("train", cohort, "--out", model := work / "own.bcimodel")
        self._desk("evaluate", cohort, "--jobs", "2", "--report", work / "cohort.html")
        self._desk("pack", "--protocol", "pictures", "--model", model, "--out", work / "a.bcipack")
        self._desk("unpack", work / "a.bcipack", "--study", work / "partner")
        listed = json.loads(self._desk("study", self._study, "--json"))
        require([run["complete"] for run in listed["runs"]] == [True, True], "the study is listed")

    def use_every_shipped_model(self) -> None:
        for model in sorted((self._folder / LIBRARY_FOLDER).rglob("*.bcimodel")):
            task = "cursor" if model.stem.startswith("cursor") else "corridor"
            (run,) = self._study.rglob(f"*-{task}_*.xdf")
            self._desk("evaluate", run, "--model", model.stem, "--calibration", "2")

    def open_files_from_linux(self) -> None:
        stored = shutil.copytree(ROOT / "tests" / "stored", self._work / "stored")
        for path in (*stored.glob("*.xdf"), *stored.glob("*.bcimodel")):
            self._desk("inspect", path)
        self._desk("report", stored / "run-1.xdf")
        _require_reproduced(self._desk("report", stored / "run-2.xdf"))

    def compare_with_linux(self) -> None:
        """Linux opens what was made here, and both predict from the same recordings."""
        if sys.platform == "win32":
            print("There is no Linux here.")
            return
        work = self._work
        for run in self._study.rglob("*.xdf"):
            _require_reproduced(_on_linux("report", shutil.copy(run, work / "copy.xdf")))
        _on_linux("unpack", work / "a.bcipack", "--study", work / "partner on Linux")
        found: list[list[float]] = []
        for system in (self._desk, _on_linux):
            out = work / f"predictions {len(found)}.csv"
            methods = ("--method", "tracking", "--method", "meta", "--model", work / "own.bcimodel")
            system("evaluate", work / "cohort", *methods, "--predictions", out)
            with out.open(encoding="utf-8") as file:
                found.append([float(row["prediction"]) for row in csv.DictReader(file)])
        apart = max(abs(a - b) for a, b in zip(*found, strict=True))
        print(f"{len(found[0])} predictions differ by {apart:.1g} at most.")
        require(apart <= _ROUNDING, "the two systems predict the same")

    def upgrade_and_uninstall(self) -> None:
        before, stale = self._users_files(), self._folder / LIBRARY_FOLDER / "of an old release"
        stale.touch()
        self._run(SETUP, "/S")
        require(not stale.exists() and __version__ in self._desk("--version"), "it is upgraded")
        require(self._users_files() == before, "the upgrade leaves the user's files as they were")
        self._run(self._folder / "uninstall.exe", "/S")
        until(lambda: not self._shortcut.exists())  # it goes on in a copy of itself
        left = {path.name for path in self._folder.iterdir() if path.suffix != ".dll"}
        require(left == {self._work.name}, f"only the study is left of {left}")
        require(self._users_files() == before, "uninstalling leaves the user's files as they were")
        print(f"{len(before)} files are unchanged.")

    def run_the_portable_archive(self) -> None:
        shutil.unpack_archive(PORTABLE, stick := self._pc.home / "clé USB")
        self._add_mesa(stick / "bci-desk")
        out = stick / "support.zip"
        self._run(stick / "bci-desk" / "bci-desk-window.exe", "doctor", "--support-file", out)
        require(out.exists(), "the program without a console runs")

    def _demo(self, protocol: str, study: Path, trials: int) -> tuple[Word, ...]:
        options = ("--protocol", protocol, "--trials", str(trials), "--out", study)
        return (self._program, "demo", "--hands-free", *options)

    def _desk(self, *arguments: Word) -> str:
        return self._run(self._program, *arguments)

    def _start(self, *words: Word) -> "subprocess.Popen[str]":
        pipe, command = subprocess.PIPE, self._pc.command(words)
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, encoding="utf-8")

    def _run(self, *words: Word, status: int = 0) -> str:
        with self._start(*words) as process:
            said, errors = process.communicate(timeout=_PATIENCE_SECONDS)
        require(process.returncode == status, f"{words} ends with {status}:\n{said}\n{errors}")
        return said

    def _users_files(self) -> dict[Path, str]:
        folders = (self._work, self._pc.home / "AppData/Local/BCI Desk")
        return {own: _digest(own) for top in folders for own in top.rglob("*") if own.is_file()}

    def _add_mesa(self, folder: Path) -> None:
        """With all that it loads. Beside the program, these come before Windows' own OpenGL."""
        others = {path.name: path for path in self._mesa.glob("*.dll")} if self._mesa else {}
        wanted = [others.pop("opengl32.dll")] if self._mesa else []
        for path in wanted:
            content = Path(shutil.copy(path, folder)).read_bytes()
            wanted += [others.pop(name) for name in list(others) if name.encode() in content]


def _on_linux(*arguments: Word) -> str:
    own = {**os.environ, "BCI_DESK_HOME": str(wine.PLACE / "prefixes" / "proof" / "linux")}
    command = [sys.executable, "-m", "bci_desk", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, env=own).stdout


def _require_reproduced(said: str) -> None:
    found = re.search(r"reproduces (\d+) of its (\d+)", said)
    require(found and found[1] == found[2] != "0", f"the live predictions are reproduced:\n{said}")


def _growing(study: Path) -> Path:
    """The recording, once it has about 20 s."""
    path: Path = until(lambda: list(study.rglob("*.xdf")), seconds=_PATIENCE_SECONDS)[0]
    time.sleep(20)
    return path


def _children(role: str) -> list[psutil.Process]:
    """Of the installed program, which only this proof has started."""
    lines = ((own, " ".join(own.info["cmdline"] or ())) for own in psutil.process_iter(["cmdline"]))
    return [
        own for own, line in lines if re.search(rf"BCI Desk.bci-desk\.exe.? --child {role}", line)
    ]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.py prove", description=__doc__)
    parser.add_argument("--mesa", type=Path, metavar="FOLDER", help="has a software opengl32.dll")
    mesa = parser.parse_args().mesa
    require(SETUP.exists(), f"{SETUP} exists. Build it with `python run.py package --windows`.")
    if sys.platform != "win32":
        wine.enter_session()
    proof = Proof(ThisPC() if sys.platform == "win32" else wine.Prefix("proof", "Équipe EEG"), mesa)
    start = time.monotonic()
    for name in (name for name in vars(Proof) if not name.startswith("_")):
        print(f"== {name.replace('_', ' ')} ({time.monotonic() - start:.0f} s)", flush=True)
        step: Callable[[], None] = getattr(proof, name)
        step()
    print("Proved.")


if __name__ == "__main__":
    main()
