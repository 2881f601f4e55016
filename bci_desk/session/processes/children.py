"""Starting the desk's child processes, and their way in."""

import contextlib
import importlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.folders import start_logging
from bci_desk.core.windows import (
    declare_dpi_aware,
    give_way,
    interrupt_when_console_closes,
    keep_time,
    open_to_append,
)
from bci_desk.session.processes.pipe import Failure, Gone, Pipe

CHILD_FLAG = "--child"
DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0),
}
_KILL_SECONDS = 3.0
_MODULES = {
    "recorder": "bci_desk.session.processes.recorder",
    "decoder": "bci_desk.session.processes.decoder",
    "simulator": "bci_desk.session.processes.simulator",
    "replayer": "bci_desk.session.processes.replayer",
    "job": "bci_desk.session.processes.job",
    "task": "paradigms.task_process",
}


def own_command() -> list[str]:
    """What starts this very program: to Windows' firewall, another file is another program."""
    if getattr(sys, "frozen", False):
        return [sys.executable]
    return [sys.executable, "-P", "-m", "bci_desk"]


class Child:
    """A spawned process. It has a session of its own, so Ctrl+C reaches only the desk."""

    def __init__(self, role: str) -> None:
        with _log_for_child() as log:
            self._process = subprocess.Popen(
                [*own_command(), CHILD_FLAG, role],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                **DETACHED,
            )
        assert self._process.stdin and self._process.stdout
        self._pipe = Pipe(self._process.stdout, self._process.stdin)
        self.pid = self._process.pid
        self._heard_at = time.monotonic()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def silence(self) -> float:
        """Seconds since its last message."""
        return time.monotonic() - self._heard_at

    def send(self, message: object) -> None:
        self._pipe.send(message)

    def receive(self) -> list[object]:
        """Its new messages. Once it has ended, the last is ``Gone``."""
        gone = self._pipe.peer_gone
        if messages := self._pipe.receive():
            self._heard_at = time.monotonic()
        return [*messages, Gone()] if gone else messages

    def listen(self, take: Callable[[object], None]) -> None:
        """In place of ``receive``: a thread hands each message to ``take``, and then ``Gone``."""

        def relay() -> None:
            try:
                while (message := self._pipe.wait()) is not None:
                    self._heard_at = time.monotonic()
                    take(message)
            finally:
                take(Gone())

        threading.Thread(target=relay, name="relay", daemon=True).start()

    def dismiss(self, timeout: float = 3.0) -> None:
        """As ``stop``, without waiting here. The program still waits for it before it exits."""
        threading.Thread(target=self.stop, args=(timeout,), name="dismissal", daemon=False).start()

    def stop(self, timeout: float = 3.0) -> None:
        """Hang up, give it ``timeout`` seconds to end, and then end it."""
        self._pipe.close(min(timeout, 1.0))
        try:
            self._process.wait(timeout)
        except subprocess.TimeoutExpired:
            self._process.kill()
            # One that waits for a dead network drive cannot even be killed.
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_KILL_SECONDS)


def _log_for_child() -> contextlib.AbstractContextManager[Any]:
    try:
        return os.fdopen(open_to_append(folders.log_file()), "wb")
    except OSError:
        return contextlib.nullcontext(subprocess.DEVNULL)


def run_child(role: str) -> NoReturn:
    """The whole life of a child process."""
    # The pipe gets private copies of stdin and stdout, so that no library's print can garble it.
    pipe = Pipe(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    start_logging(role)
    declare_dpi_aware()
    (give_way if role == "job" else keep_time)()
    interrupt_when_console_closes()
    status = 1
    try:
        importlib.import_module(_MODULES[role]).main(pipe)
        status = 0
    except DeskError as error:
        pipe.send(Failure(str(error)))
    except Exception as error:
        logging.getLogger(__name__).exception("The %s process failed", role)
        cause = f"{type(error).__name__}: {error}"
        pipe.send(Failure(f"The {role} failed ({cause}). See {folders.log_file()}."))
    pipe.close()
    logging.shutdown()
    os._exit(status)  # liblsl's and OpenGL's own teardown can hang


class ProcessPool:
    """Children that have been started ahead of need, and wait for their first order."""

    def __init__(self) -> None:
        self._waiting: dict[str, Child] = {}

    def start(self, role: str) -> None:
        if role not in self._waiting:
            self._waiting[role] = Child(role)

    def take(self, role: str) -> Child:
        child = self._waiting.pop(role, None)
        if child and child.running:
            return child
        if child:
            child.stop(0)
        return Child(role)

    def close(self) -> None:
        while self._waiting:
            self._waiting.popitem()[1].stop(0)
