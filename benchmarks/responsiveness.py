"""How soon things happen: the event loop's next turn, and a click's time stamp."""

import ctypes
import random
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bci_desk.core.system import until
from bci_desk.datasets.options import ReadOptions
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.session import jobs
from bci_desk.session.plan import Demo
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.task_messages import RunBlock, TaskSetup
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.settings import Display
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.streams import events
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock
from benchmarks.harness import Figure, apart, heard, say, started
from paradigms.decision.protocol import Rating

_CLICKS = 60
_FRAME_SECONDS = 0.033


def measure_stall(scratch: Path) -> list[Figure]:
    write_cohort(scratch / "sources", CohortPlan(6, 1, 216))
    with started(empty_window) as empty:
        heard(empty)
        gaps, busy, note = apart(stalls, scratch)
        print(file=empty.stdin, flush=True)
        floor = 1000 * heard(empty)
    steps = [
        Figure(f"stall_{step.lower().replace(' ', '_')}", "ms, longest", [1000 * gap])
        for step, gap in gaps.items()
    ]
    longest = max(figure.ours[0] for figure in steps)
    own = Figure("stall_own_work", "ms, longest", [1000 * busy], note="the window's CPU time alone")
    return [Figure("stall", "ms, longest", [longest], [floor], note), own, *steps]


def _watch(record: Callable[[float], None]) -> object:
    """Calls ``record`` with each wait of a 2 ms timer, for as long as the result is kept."""
    from PySide6.QtCore import Qt, QTimer

    last = time.perf_counter()

    def tick() -> None:
        nonlocal last
        before, last = last, time.perf_counter()
        record(last - before)

    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(tick)
    timer.start()
    return timer


def empty_window() -> float:
    """The floor: how long this machine holds up a window that does nothing, during the demo."""
    from PySide6.QtWidgets import QApplication

    app, waits = QApplication([]), list[float]()
    told = threading.Thread(target=sys.stdin.readline, daemon=True)
    told.start()
    timer = _watch(lambda wait: waits.append(wait) if told.is_alive() else app.exit())
    say("ready")
    app.exec()
    del timer
    return max(waits)


def stalls(scratch: str) -> tuple[dict[str, float], float, str]:
    """The longest wait in each step of the demo and while a model trains.

    Also the most CPU time that the window itself has used in one wait, and a note.
    """
    from PySide6.QtCore import QEventLoop

    from bci_desk.ui.autopilot import Autopilot
    from benchmarks.window import run_events, start_desk

    study, longest = Path(scratch) / "demo", defaultdict[str, float](float)
    window = start_desk(study, Demo(find_protocol("corridor"), 36, study, hands_free=True))
    training, long_waits = False, list[float]()
    used, busy = time.thread_time(), 0.0

    def record(wait: float) -> None:
        nonlocal used, busy
        before, used = used, time.thread_time()
        wizard = window.desk.wizard
        step = wizard.step.value if wizard and wizard.under_way else f"{window.page.title} page"
        step = "training" if training else step
        longest[step], busy = max(longest[step], wait), max(busy, used - before)
        long_waits.extend([wait] if wait > _FRAME_SECONDS else [])

    timer, loop = _watch(record), QEventLoop()
    Autopilot(window, lambda summary: loop.exit(0), lambda why: loop.exit(1))
    try:
        if loop.exec():
            raise RuntimeError(f"the demo failed: {window.errors}")
        window.go_to("Models")
        run_events(1)
        training, sources = True, [Path(scratch) / "sources"]
        work = partial(jobs.train, sources, ReadOptions(), "tracking", "bench", True)
        window.start_job("Training", work, lambda result: None)
        until(lambda: not window.jobs, lambda: run_events(30))
    finally:
        del timer
        window.shut_down()
    assert window.desk.run is not None
    frames = window.desk.run.results.tally.frames_text()
    return longest, busy, f"{len(long_waits)} are over 33 ms; the task: {frames}"


def _clicker() -> Callable[[], float]:
    """Clicks through X11's XTEST, with no program to start in between, and says when."""
    x11, xtest = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXtst.so.6")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    display, now = ctypes.c_void_p(x11.XOpenDisplay(None)), ctypes.c_ulong(0)
    xtest.XTestFakeMotionEvent(display, -1, 1700, 950, now)

    def click() -> float:
        for pressed in (True, False):
            xtest.XTestFakeButtonEvent(display, 1, pressed, now)
        at = clock()
        x11.XFlush(display)
        return at

    return click


def measure_clicks(scratch: Path) -> list[Figure]:
    """In the moving corridor at 1280 × 720, drawn in software."""
    file = find_protocol("corridor")
    short = file.protocol.for_demo(_CLICKS)
    unrated = replace(file, protocol=short.changed(rating=Rating(every=0)))
    task = TaskWindow(Child("task"), unrated, TaskSetup(Display(window=(1280, 720))), seed=0)
    details = Subscription(until(lambda: task.streams, task.poll)[1])
    click, rng, errors = _clicker(), random.Random(0), []

    def next_event(start: str) -> float:
        def found() -> list[float]:
            return [e.time for e in events.events_in(details.pull()) if e.name.startswith(start)]

        return float(until(found, task.poll)[0])

    try:
        until(lambda: task.facts and details.is_open, task.poll)
        task.order(RunBlock(1, events.Phase.ONLINE, 1, _CLICKS, instruct=False))
        until(lambda: task.prompting, task.poll)
        time.sleep(1)
        click()
        for _ in range(_CLICKS):
            next_event(events.STIMULUS)
            time.sleep(rng.uniform(0.2, 0.9))
            at = click()
            errors.append(1000 * abs(next_event(events.RESPONSE) - at))
    finally:
        task.kill()
    note = f"{_CLICKS} clicks; 95th percentile {np.percentile(errors, 95):.2g}"
    return [Figure("click_error", "ms", errors, note=note)]
