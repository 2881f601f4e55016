"""Opening the desk, the demo, and the list of protocols."""

import contextlib
import os
import subprocess
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from bci_desk.cli.console import tell
from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_file, require_writable
from bci_desk.core.system import has_screen, virtual_screen
from bci_desk.design.freezing import load_frozen, save_design
from bci_desk.design.study_file import has_design, load_design
from bci_desk.protocols.catalogue import ProtocolFile, find_protocol, list_protocols
from bci_desk.protocols.languages import translated
from bci_desk.recording.study import task_label
from bci_desk.session.libraries import uncollected
from bci_desk.session.settings import load_settings
from bci_desk.session.systems import require_task_window
from bci_desk.streams.network import choose_network, choose_private_loopback


def open_desk(arguments: Namespace) -> int:
    if not has_screen():
        raise DeskError("There is no screen to open the desk on. `bci-desk demo` runs without one.")
    app = _load_window()
    try:
        settings = load_settings()
        choose_network(settings.lab_network)
    except DeskError as error:
        app.show_refusal(str(error))
        raise
    return _reopened(app.run_desk(settings), os.environ)


def _load_window() -> ModuleType:
    """The window comes last, as PySide reads the source of every module that follows it."""
    with uncollected():
        from bci_desk.session import desk, jobs  # noqa: F401
        from bci_desk.ui import app
    return app


def _reopened(ending: int | tuple[str, ...], environment: Mapping[str, str]) -> int:
    """liblsl reads its network only once, so the demo and the lab network need a new process."""
    from bci_desk.session.processes.children import DETACHED, own_command

    if isinstance(ending, int):
        return ending
    subprocess.Popen([*own_command(), *ending], env=environment, **DETACHED)
    return 0


def demo(arguments: Namespace) -> int:
    require_task_window()
    for path in arguments.background:
        require_file(path)
    study, file = _designed_demo(arguments) if arguments.study else _plain_demo(arguments)
    tell(translated(file, arguments.language).notices)
    environment = dict(os.environ)
    choose_private_loopback()
    blind = not has_screen()
    if blind:
        print("There is no screen, so the demo runs hands-free on a virtual one.", flush=True)
    with virtual_screen() if blind else contextlib.nullcontext():
        from bci_desk.session.plan import Demo

        options = (tuple(arguments.background), arguments.seed, arguments.null, arguments.amplifier)
        plan = Demo(
            file,
            arguments.trials,
            study,
            arguments.hands_free or blind,
            *options,
            arguments.language,
        )
        return _reopened(_load_window().run_desk(plan.settings(), plan), environment)


def _plain_demo(arguments: Namespace) -> tuple[Path, ProtocolFile]:
    file = find_protocol(arguments.protocol)
    study = (arguments.out or folders.documents() / "Demo").absolute()
    require_writable(study / "sub-demo" / "run.xdf")
    if has_design(study):
        raise DeskError(f"{study} has a design. Give it with --study, or choose another --out.")
    return study, file


def _designed_demo(arguments: Namespace) -> tuple[Path, ProtocolFile]:
    """A copy of the design is run, so that a simulated person takes no place in a real study."""
    design = load_design(arguments.study)
    usual = folders.documents() / f"Demo of {task_label(design.definition.title)[:40]}"
    study = (arguments.out or usual).absolute()
    require_writable(study / "sub-demo" / "run.xdf")
    if load_frozen(study):
        raise DeskError(f"{study} has real recordings. Choose another --out for the demo.")
    saved = save_design(design, study)
    return study, saved.tasks[saved.definition.days[0][0]].file


def protocols(arguments: Namespace) -> None:
    files, problems = list_protocols()
    width = max(len(file.protocol.name) for file in files)
    for file in files:
        print(f"{file.protocol.name:{width}}  {' '.join(file.protocol.summary.split())}")
    tell(problems)
