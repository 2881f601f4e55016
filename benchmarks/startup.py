"""From the command to a window that answers, against an empty window with one plot."""

import select
import subprocess
import sys
import time
import timeit
from pathlib import Path
from typing import Any

from bci_desk.session.processes.children import own_command
from benchmarks.harness import Figure

_REPEATS = 7
_WATCHED_SECONDS = 4.0
_TITLE = "BCI Desk"
_PEER = f"""
import pyqtgraph
application = pyqtgraph.mkQApp()
plot = pyqtgraph.PlotWidget()
plot.plot([0, 1])
plot.setWindowTitle({_TITLE!r})
plot.resize(1366, 740)
plot.show()
application.exec()
"""


def measure(scratch: Path) -> list[Figure]:
    def helping() -> None:
        subprocess.run([*own_command(), "--help"], check=True, capture_output=True)

    pairs = [(_open(own_command()), _open([sys.executable, "-c", _PEER])) for _ in range(_REPEATS)]
    own, other = ([*zip(*found, strict=True)] for found in zip(*pairs, strict=True))
    note = f"the longest wait for an answer in the next {_WATCHED_SECONDS:g} s"
    return [
        Figure("startup", "s", [*own[0]], [*other[0]]),
        Figure("startup_wait", "ms", [*own[1]], note=note),
        Figure("help", "s", timeit.repeat(helping, number=1, repeat=_REPEATS)),
    ]


def _open(command: list[str]) -> tuple[float, float]:
    """The seconds to its first answer, and the milliseconds of its slowest one after that."""
    from Xlib import X, display

    screen = display.Display()
    screen.screen().root.change_attributes(
        event_mask=X.SubstructureNotifyMask | X.StructureNotifyMask
    )
    screen.sync()
    start = time.monotonic()
    with subprocess.Popen(command) as program:
        try:
            window = _next(screen, lambda e: e.type == X.MapNotify and _is_main(e.window)).window
            _ping(screen, window)
            opened, waits = time.monotonic(), []
            while time.monotonic() < opened + _WATCHED_SECONDS:
                waits.append(_ping(screen, window))
                time.sleep(0.01)
        finally:
            program.kill()
    screen.close()
    return opened - start, 1000 * max(waits)


def _is_main(window: Any) -> bool:
    return window.get_wm_name() in (_TITLE, _TITLE.encode())


def _next(screen: Any, wanted: Any) -> Any:
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        if not screen.pending_events():
            select.select([screen], [], [], 1)
        elif wanted(event := screen.next_event()):
            return event
    raise SystemExit("The window did not answer.")


def _ping(screen: Any, window: Any) -> float:
    """As a window manager asks. Qt answers from the loop that also handles clicks."""
    from Xlib import X, protocol

    kind, ping = map(screen.intern_atom, ("WM_PROTOCOLS", "_NET_WM_PING"))
    data, start = (32, [ping, 0, window.id, 0, 0]), time.monotonic()
    window.send_event(protocol.event.ClientMessage(window=window, client_type=kind, data=data))
    screen.flush()
    _next(screen, lambda event: event.type == X.ClientMessage)
    return time.monotonic() - start
