"""Checking that this PC can run a session, and saying how to fix what cannot."""

import ctypes
import importlib.metadata
import io
import os
import platform
import re
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bci_desk import __version__
from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing, write_whole
from bci_desk.core.types import Progress, no_progress
from bci_desk.recording.recorder import free_bytes
from bci_desk.recording.study import participants_in
from bci_desk.session.children import Child
from bci_desk.session.settings import Display, load_settings
from bci_desk.session.task_window import Staging, TaskWindow
from bci_desk.session.virtual_screen import has_screen
from bci_desk.streams import events, network
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.outlet import Outlet

OK, NOTE, PROBLEM = "ok", "note", "PROBLEM"
_LIBRARIES = (
    "PySide6-Essentials",
    "pyqtgraph",
    "psychopy-lib",
    "pylsl",
    "numpy",
    "scipy",
    "scikit-learn",
    "mne",
)
_DAY_BYTES = 6e9
_TIMEOUT_SECONDS = 60.0
_NO_SCREEN = (
    "There is no screen. Run the desk from a desktop session; the demo makes a virtual one."
)


@dataclass(frozen=True)
class Finding:
    topic: str
    status: str
    text: str


def examine(progress: Progress = no_progress) -> list[Finding]:
    checks: dict[str, Callable[[], list[tuple[str, str]]]] = {
        "Libraries": _libraries,
        "Screens": _screens,
        "LSL": _lsl,
        "Disk": _disk,
    }
    findings = []
    for index, (topic, check) in enumerate(checks.items()):
        progress(index / len(checks), f"Checking: {topic}")
        try:
            findings += [Finding(topic, *found) for found in check()]
        except (DeskError, OSError, ImportError, RuntimeError) as error:
            findings.append(Finding(topic, PROBLEM, str(error)))
    return findings


def as_text(findings: list[Finding]) -> str:
    return "\n".join(f"[{found.status}] {found.topic}: {found.text}" for found in findings)


def _libraries() -> list[tuple[str, str]]:
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    found = [(OK, f"BCI Desk {__version__}, Python {platform.python_version()}, {versions}.")]
    if absent := [package for name, package in _system_libraries().items() if not _loads(name)]:
        found.append((PROBLEM, f"System libraries are missing: `apt install {' '.join(absent)}`."))
    return found


def _system_libraries() -> dict[str, str]:
    listed = (folders.assets() / "debian-libraries.txt").read_text(encoding="utf-8").splitlines()
    pairs = (line.split() for line in listed if line and not line.startswith("#"))
    return (
        {name: package for package, name in pairs if ".so" in name}
        if sys.platform == "linux"
        else {}
    )


def _loads(name: str) -> bool:
    try:
        return bool(ctypes.CDLL(name))
    except OSError:
        return False


def _screens() -> list[tuple[str, str]]:
    if not has_screen():
        return [(NOTE, _NO_SCREEN)]
    task = TaskWindow(Child("task"), None, Staging(Display(window=(320, 180))))
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while not (task.facts or task.gone) and time.monotonic() < deadline:
        time.sleep(0.05)
        task.poll()
    task.kill()
    if not task.facts:
        return [
            (
                PROBLEM,
                f"No OpenGL window opens. Install or update the graphics driver. {task.error}",
            )
        ]
    count = task.facts["screens"]
    one = "One screen. Connect a second, so that the participant does not see the desk."
    unsynchronised = (
        "Flips do not wait for the display. Install the graphics driver, and switch vsync on."
    )
    return [
        (OK, f"OpenGL works, on {task.facts['renderer']}."),
        (OK, f"Refresh rate {task.facts['refresh_hz']:.1f} Hz.")
        if task.facts["synchronised"]
        else (NOTE, unsynchronised),
        (OK, f"{count} screens.") if count > 1 else (NOTE, one),
    ]


def _lsl() -> list[tuple[str, str]]:
    own, lab_network = network.lab_config_file(), load_settings().lab_network
    network.config_text(lab_network)
    outlet = Outlet(events.markers_header(f"doctor-{os.getpid()}"))
    inlet = Subscription(outlet.header)
    try:
        inlet.wait_open()
        sent = network.clock()
        outlet.push_sample(["round trip"], sent)
        while inlet.pull() is None:
            if network.clock() - sent > 5:
                raise DeskError(
                    f"A sample was sent and never came. Let a firewall pass {network.PORTS}."
                )
            time.sleep(0.0005)
    finally:
        inlet.close(wait=False)
    scope = (
        f"as {own} says"
        if own
        else "on the lab network"
        if lab_network
        else "on this computer only"
    )
    trip = 1000 * (network.clock() - sent)
    return [
        (
            OK,
            (
                f"A sample went round on this computer in {trip:.1f} ms. Streams are looked "
                f"for {scope}."
            ),
        )
    ]


def _disk() -> list[tuple[str, str]]:
    study = load_settings().study.absolute()
    folder = next(place for place in (study, *study.parents) if place.is_dir())
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(1 << 20))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        return [
            (PROBLEM, f"The study folder cannot be written ({error.strerror}). Choose another.")
        ]
    free = free_bytes(folder)
    text = f"The study folder's disk can be written, and has {free / 1e9:.1f} GB free."
    return [
        (OK, text)
        if free > _DAY_BYTES
        else (NOTE, f"{text} A day at 72 channels and 2048 Hz takes 6 GB.")
    ]


def write_support_file(path: Path, findings: list[Finding]) -> None:
    """Findings, versions and logs. Paths and participant codes are taken out."""
    refuse_existing(path)
    texts = {"doctor.txt": f"{platform.platform()}\n{as_text(findings)}\n"}
    for log in folders.log_file().parent.glob("*.log"):
        texts[log.name] = log.read_text(encoding="utf-8", errors="replace")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            archive.writestr(name, _anonymous(text))
    write_whole(path, content.getvalue())


def _anonymous(text: str) -> str:
    study = load_settings().study
    for private, stand_in in ((study, "STUDY"), (Path.home(), "HOME")):
        text = text.replace(str(private), stand_in) if len(private.parts) > 1 else text
    for code in {*participants_in(study), *re.findall(r"sub-([A-Za-z0-9]+)", text)}:
        whole = rf"(?<![A-Za-z0-9]){re.escape(code)}(?![A-Za-z0-9])"
        # A code such as 01 would also be taken out of every date.
        text = re.sub(f"(?<=sub-){whole}" if code.isdecimal() else whole, "CODE", text)
    return text
