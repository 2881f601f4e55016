"""What the benchmarks share: a private loopback, fresh processes, and ways to count."""

import compileall
import contextlib
import importlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import psutil

from bci_desk.core.system import virtual_screen
from bci_desk.streams.network import THIS_COMPUTER, choose_network

REPEATS = 5


@dataclass(frozen=True)
class Figure:
    """One value for each repeat. Less is better."""

    name: str
    unit: str
    ours: list[float]
    peer: list[float] = field(default_factory=list)
    note: str = ""

    @property
    def ratio(self) -> float | None:
        return statistics.median(self.peer) / statistics.median(self.ours) if self.peer else None

    def summary(self) -> dict[str, float | None]:
        peer = statistics.median(self.peer) if self.peer else None
        return {"ours": statistics.median(self.ours), "peer": peer, "ratio": self.ratio}


Suite = Callable[[Path], list[Figure]]


@contextlib.contextmanager
def bench_world() -> Iterator[Path]:
    """A scratch folder. The peers bring their own liblsl, so the loopback goes in a file."""
    for package in ("bci_desk", "paradigms"):  # as an installation has done for the peers
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bci-desk-bench-")))
        session = f"SessionID = bci-desk-{uuid.uuid4().hex}\n[log]\nlevel = -3\n"
        (scratch / "lsl_api.cfg").write_text(THIS_COMPUTER + session, encoding="ascii")
        os.environ.update(
            LSLAPICFG=str(scratch / "lsl_api.cfg"),
            BCI_DESK_HOME=str(scratch / "home"),
            OPENBLAS_NUM_THREADS="1",
            OMP_NUM_THREADS="1",
            MPLBACKEND="Agg",
            QT_API="pyside6",
            PYQTGRAPH_QT_LIB="PySide6",
            PYTHONPATH=str(Path(__file__).parents[1]),
        )
        choose_network(lab_network=False)
        if sys.platform == "linux":
            stack.enter_context(virtual_screen())
        yield scratch


@contextlib.contextmanager
def started(function: Callable[..., Any], *arguments: Any) -> Iterator["subprocess.Popen[str]"]:
    """``function`` in a fresh process, which is killed on leaving."""
    call = json.dumps([function.__module__, function.__name__, arguments], default=str)
    command = [sys.executable, "-m", "benchmarks.harness", call]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def say(value: Any) -> None:
    print(f"\nsaid {json.dumps(value)}", flush=True)


def heard(process: "subprocess.Popen[str]") -> Any:
    for line in process.stdout or ():
        if line.startswith("said "):
            return json.loads(line.removeprefix("said "))
    raise SystemExit(f"A benchmark's process failed: {process.args!r}")


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of ``function`` in a fresh process."""
    with started(function, *arguments) as process:
        return heard(process)


def cpu_percent(pid: int, seconds: float, wait: Callable[[float], object] = time.sleep) -> float:
    """Of one core, over all the threads of a process."""
    process = psutil.Process(pid)
    before, start = sum(process.cpu_times()[:2]), time.monotonic()
    wait(seconds)
    return float(100 * (sum(process.cpu_times()[:2]) - before) / (time.monotonic() - start))


def cost_of(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and this process's most resident megabytes meanwhile."""
    process, done, sizes = psutil.Process(), threading.Event(), []

    def watch() -> None:
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    work()
    done.set()
    return time.perf_counter() - start, max(sizes, default=process.memory_info().rss / 1e6)


def _run_call(module: str, name: str, arguments: list[Any]) -> NoReturn:
    say(getattr(importlib.import_module(module), name)(*arguments))
    os._exit(0)  # the peers' threads would keep it alive


if __name__ == "__main__":
    _run_call(*json.loads(sys.argv[1]))
