"""Checking that this PC can run a session, and saying how to fix what cannot."""

import contextlib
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
from bci_desk.core.system import has_screen, kept_awake, until
from bci_desk.core.types import Progress, no_progress
from bci_desk.recording.recorder import MAY_SLEEP, free_bytes
from bci_desk.recording.study import participants_in
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.settings import Settings, load_settings
from bci_desk.session.systems import why_no_task_window
from bci_desk.streams import events, network
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.outlet import Outlet

OK, NOTE, PROBLEM = "ok", "note", "PROBLEM"
LIBRARIES = (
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
_TRIP_SECONDS = 5.0
_NO_SCREEN = (
    "There is no screen. Run the desk from a desktop session; the demo makes a virtual one."
)
_ONE_SCREEN = (
    "There is one screen. The task covers the desk while trials run, so you cannot watch the EEG."
)
_UNCONFIRMED = "Choose the participant's screen under Set-up, and then check again."
_NO_VSYNC = (
    "The task's pictures are not synchronised with the screen. Install the graphics driver, and "
    "switch vsync on."
)
_NO_TEXT = "No text appears in the task window. Install or update the graphics driver."
_NO_TRIP = (
    "A sample that was sent on this computer never came back. "
    f"Let the firewall pass {network.PORTS} for BCI Desk."
)
_FRAME = re.compile(r'(?<=File ")[^"\n]*?([^"\\/\n]+[\\/][^"\\/\n]+\.py")')
# A path may hold spaces, so without quotes it takes the rest of its line with it.
_PATH = re.compile(r"""(['"])(?:[A-Za-z]:|~)?[\\/].*\1|(?<![^\s(=\[])(?:[A-Za-z]:|~)?[\\/]+\w.*""")
_DATA_FILE = re.compile(
    r"""(?:'[^'\n]*|"[^"\n]*|(?<!\S)[^\s'"]*)\.(?:xdf|[be]df|vhdr|fif|set|[ct]sv|xlsx)\b['"]?""",
    re.I,
)

Results = list[tuple[str, str]]
"""Each a status and its text."""


@dataclass(frozen=True)
class Finding:
    topic: str
    status: str
    text: str


def examine(progress: Progress = no_progress) -> list[Finding]:
    checks: dict[str, Callable[[], Results]] = {
        "Libraries": _libraries,
        "Settings": _settings_file,
        "Screens": _screens,
        "LSL": _lsl,
        "Disk": _disk,
        "Sleep": _sleep,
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


def _libraries() -> Results:
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in LIBRARIES)
    found = [(OK, f"BCI Desk {__version__}, Python {platform.python_version()}, {versions}.")]
    if absent := [package for name, package in system_libraries().items() if not _loads(name)]:
        found.append((PROBLEM, f"System libraries are missing: `apt install {' '.join(absent)}`."))
    return found


def system_libraries() -> dict[str, str]:
    """The Debian package of each library that the desk and the task need on Linux."""
    if sys.platform != "linux":
        return {}
    listed = (folders.assets() / "debian-libraries.txt").read_text(encoding="utf-8").splitlines()
    pairs = (line.split() for line in listed if line and not line.startswith("#"))
    return {name: package for package, name in pairs}


def _loads(name: str) -> bool:
    try:
        return bool(ctypes.CDLL(name))
    except OSError:
        return False


def _settings_file() -> Results:
    load_settings()
    return [(OK, f"Settings, models and logs are in {folders.home()}.")]


def _settings() -> Settings:
    """Damaged settings are one finding, and stop no other check."""
    with contextlib.suppress(DeskError):
        return load_settings()
    return Settings()


def _screens() -> Results:
    if not has_screen():
        return [(NOTE, _NO_SCREEN)]
    if refusal := why_no_task_window():
        return [(NOTE, refusal)]
    # Each screen has its own refresh rate, and a window may be in step where a full screen is not.
    display = _settings().display.model_copy(update={"trigger_port": ""})
    task = TaskWindow(Child("task"), None, TaskSetup(display, rehearsal=True))
    with contextlib.suppress(TimeoutError), contextlib.ExitStack() as stack:
        stack.callback(task.kill)
        until(lambda: task.facts or task.gone, task.poll, _TIMEOUT_SECONDS)
    if not (facts := task.facts):
        raise DeskError(
            f"No OpenGL window opens on the participant's screen. {task.error} Run this from the "
            "PC's own desktop, and install or update the graphics driver."
        )
    refresh = f"Refresh rate {facts.refresh_hz:.1f} Hz."
    (left, top), (width, height) = facts.origin, facts.pixels
    place = f"The task opens at ({left}, {top}), with {width} × {height} pixels."
    unconfirmed = display.origin is None and facts.screens > 1
    return [
        (OK, f"OpenGL works, on {facts.renderer}."),
        (OK, "Text appears in the task window.") if task.shows_text else (PROBLEM, _NO_TEXT),
        (NOTE, f"{place} {_UNCONFIRMED}") if unconfirmed else (OK, place),
        (OK, refresh) if facts.synchronised else (NOTE, _NO_VSYNC),
        (OK, f"{facts.screens} screens.") if facts.screens > 1 else (NOTE, _ONE_SCREEN),
    ]


def _lsl() -> Results:
    lab_network = _settings().lab_network
    network.config_text(lab_network)  # raises if the lab's own file is not valid
    scope = "on the lab network" if lab_network else "on this computer only"
    if own := network.lab_config_file():
        scope = f"as set in {own}"
    try:
        milliseconds = 1000 * _round_trip()
    except (DeskError, RuntimeError) as error:
        raise DeskError(_NO_TRIP) from error
    return [
        (OK, f"A test sample was sent and received in {milliseconds:.1f} ms."),
        (OK, f"Streams are looked for {scope}."),
    ]


def _round_trip() -> float:
    outlet = Outlet(events.markers_header(f"doctor-{os.getpid()}"))
    inlet = Subscription(outlet.header)
    try:
        inlet.wait_open()
        sent = network.clock()
        outlet.push_sample(["round trip"], sent)
        while inlet.pull() is None:
            if network.clock() - sent > _TRIP_SECONDS:
                raise DeskError(inlet.why_silent())
            time.sleep(0.0005)
        return network.clock() - sent
    finally:
        inlet.close()
        outlet.close()


def _disk() -> Results:
    study = _settings().study.absolute()
    # Nothing exists on a drive that has been unplugged.
    folder = next((place for place in (study, *study.parents) if place.exists()), study)
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(1 << 20))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise DeskError(
            f"The study folder cannot be written ({error.strerror}). "
            f"On the Participant page, choose another than {study}."
        ) from error
    free = free_bytes(folder)
    text = f"The study folder's disk can be written, and has {free / 1e9:.1f} GB free."
    if free < _DAY_BYTES:
        return [(NOTE, f"{text} Free some space: a day at 72 channels and 2048 Hz takes 6 GB.")]
    return [(OK, text)]


def _sleep() -> Results:
    with kept_awake() as agreed:
        return [
            (OK, "This computer stays awake while it records.") if agreed else (NOTE, MAY_SLEEP)
        ]


def write_support_file(path: Path, findings: list[Finding]) -> None:
    """Findings, versions and logs. Paths and participant codes are taken out."""
    refuse_existing(path)
    texts = {"doctor.txt": f"{platform.platform()}\n{as_text(findings)}\n"}
    with contextlib.suppress(OSError):
        for log in folders.log_file().parent.glob("*.log"):
            texts[log.name] = log.read_text(encoding="utf-8", errors="replace")
    named = (re.findall(r"sub-([A-Za-z0-9]+)", text) for text in texts.values())
    codes = set(participants_in(_settings().study)).union(*named)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            archive.writestr(name, _anonymous(text, codes))
    write_whole(path, content.getvalue())


def _anonymous(text: str, codes: set[str]) -> str:
    """Of paths, only the ends of a traceback's source files are kept."""
    text = _DATA_FILE.sub("FILE", _PATH.sub("PATH", _FRAME.sub(r"\1", text)))
    for code in filter(None, codes):
        whole = rf"(?<![A-Za-z0-9]){re.escape(code)}(?![A-Za-z0-9])"
        # A code such as 01 would also be taken out of every date.
        text = re.sub(f"(?<=sub-){whole}" if code.isdecimal() else whole, "CODE", text)
    return text
