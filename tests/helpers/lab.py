"""A lab: screens under a window manager, an amplifier, the desk, and one mouse and keyboard."""

import contextlib
import json
import os
import subprocess
import time

from support import HERE, Processes

from bci_desk.core.system import until, virtual_screen
from bci_desk.session.processes.simulator import Simulator, SimulatorSetup
from bci_desk.simulation.participant import Participant
from bci_desk.streams.discovery import Finder
from bci_desk.streams.events import DETAILS_TYPE, events_in
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.presets import BIOSEMI_64

DESK_SCREEN, TASK_SCREEN = (0, 0, 1366, 768), (1366, 0, 800, 600)


def xdotool(*words):
    command = ["xdotool", *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


@contextlib.contextmanager
def desktop(*screens):
    """Points this process's children at an X server of its own, with these monitors."""
    width, height = (max(screen[k] + screen[k + 2] for screen in screens) for k in (0, 1))
    before = os.environ["DISPLAY"]
    try:
        with virtual_screen(f"{width}x{height}"):
            for number, (x, y, w, h) in enumerate(screens if screens[1:] else ()):
                name, output = ("*desk", "screen") if number == 0 else (f"task{number}", "none")
                place = f"{w}/{w // 4}x{h}/{h // 4}+{x}+{y}"
                subprocess.run(
                    ["xrandr", "--setmonitor", name, place, output], check=True, capture_output=True
                )
            with subprocess.Popen(["openbox"], stderr=subprocess.DEVNULL) as manager:
                try:
                    ask = ["xdotool", "get_num_desktops"]
                    until(lambda: not subprocess.run(ask, capture_output=True).returncode)
                    yield
                finally:
                    manager.kill()
    finally:
        os.environ["DISPLAY"] = before


def task_window():
    """Its left, top, width and height; None while it is not to be seen."""
    with contextlib.suppress(subprocess.CalledProcessError):
        window = xdotool("search", "--onlyvisible", "--name", "^BCI Desk task$")
        lines = xdotool("getwindowgeometry", "--shell", window).splitlines()
        found = dict(line.split("=") for line in lines)
        return tuple(int(found[key]) for key in ("X", "Y", "WIDTH", "HEIGHT"))
    return None


class Lab:
    """Everything is done through the X server. The desk is only looked at."""

    def __init__(self, folder, background=()):
        self.events, self._seen, self._details = [], 0, None
        self._state, self._processes, self._finder = folder / "shown.json", Processes(), Finder()
        setup = SimulatorSetup(Participant(7), background, "wireless", BIOSEMI_64)
        self._amplifier = Simulator(setup)
        self.desk = self._processes.python(HERE / "watched_desk.py", self._state)
        until(self._state.exists)

    def close(self):
        self.desk.terminate()  # it ends its own children
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.desk.wait(30)
        self._processes.close()
        self._amplifier.child.stop(0)
        if self._details:
            self._details.close(wait=False)

    @property
    def shown(self):
        return json.loads(self._state.read_text())

    def until(self, condition):
        try:
            return until(condition, self._listen, 60)
        except TimeoutError as error:
            raise AssertionError(f"{self.shown}\n{self.events[-5:]}") from error

    def sees(self, text):
        self.until(lambda: text in self.shown["text"])

    def click(self, name):
        while True:  # a banner that comes or goes moves the page
            place = self.until(lambda: self.shown["places"].get(name))
            time.sleep(0.25)
            if self.shown["places"].get(name) == place:
                return xdotool("mousemove", *place, "click", 1)

    def connect(self):
        self.until(lambda: self.shown["streams"])
        self.click("amplifier")
        xdotool("sleep", 0.3, "key", "Down", "Return")
        self.sees("live, ")

    def start_run(self):
        old = self._details and self._details.header.uid
        self.click("Start recording")
        (header,) = self.until(
            lambda: [s for s in self._finder.streams() if s.type == DETAILS_TYPE and s.uid != old]
        )
        self._amplifier.follow(header)
        if self._details:
            self._details.close(wait=False)
        self._details = Subscription(header)
        self._details.wait_open()

    def next_event(self, start):
        def found():
            later = range(self._seen, len(self.events))
            return [k for k in later if self.events[k].name.startswith(start)]

        self._seen = self.until(found)[0] + 1
        return self.events[self._seen - 1]

    def go_on(self, *press):
        """The participant reads a prompt, and answers it."""
        self.until(lambda: self.shown["prompt"])
        time.sleep(0.6)
        xdotool(*press)
        time.sleep(0.3)

    def _listen(self):
        if self._details:
            self.events += events_in(self._details.pull())
