"""A task and its runner, with a screen that notes its texts, and a clock that never waits."""

import sys
from collections import defaultdict
from types import SimpleNamespace

from bci_desk.protocols.catalogue import paradigm_class
from bci_desk.protocols.conditions import RunDesign
from bci_desk.session.blocks import Blocks
from bci_desk.session.processes.task_messages import Order, TaskSetup
from bci_desk.session.settings import Display
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import Event, Phase
from paradigms.runner import Runner
from paradigms.stage import stage
from paradigms.stage.inputs import Press
from paradigms.stage.stage import Stage

TICK = 0.02
LONGEST_SECONDS = 3000


def nothing(*_, **__):
    return None


class FakeScreen:
    pixels = (64, 36)
    width = 16 / 9
    text_width = 1.4
    refresh_hz = 60.0
    synchronised = minimised = False
    prepare = picture = box = dot = ticks = nothing

    def __init__(self, clock):
        handlers = {"_view_event_handlers": defaultdict(), "_event_handlers": defaultdict()}
        self.window = SimpleNamespace(
            winHandle=SimpleNamespace(dispatch_events=nothing, **handlers)
        )
        self.shown = []
        """The texts of each screen that differed from the one before."""
        self._clock = clock
        self._texts = []

    def degrees(self, degrees):
        return degrees / 30

    def height_of(self, text, size, width=0):
        return 1.2 * size * len(text.splitlines())

    def size_to_fit(self, text, size, within):
        return size

    def text(self, text, *_, **__):
        self._texts.append(text)

    def clear(self):
        self._texts = []

    def flip(self, patch_lit=False):
        texts = "\n".join(self._texts)
        if [texts] != self.shown[-1:]:
            self.shown.append(texts)
        self.clear()
        return self._clock()


class FakeRun:
    """It is the desk and the outlets too. ``react`` may press something after each marker."""

    peer_gone = False
    beat = nothing

    def __init__(self, monkeypatch, file, design=None, seed=5, done=(), react=None, level=None):
        design = design or RunDesign()
        self.now = 0.0
        self.events = []
        self.blocks = Blocks(file.protocol, done, design)
        self._react = react or nothing
        self._orders = []
        task_class = paradigm_class(file.protocol.paradigm)
        for name, module in list(sys.modules.items()):
            if name.startswith("paradigms") and hasattr(module, "clock"):
                monkeypatch.setattr(module, "clock", lambda: self.now)
        monkeypatch.setattr(stage, "time", SimpleNamespace(sleep=self._sleep))
        self.screen = FakeScreen(lambda: self.now)
        focus = SimpleNamespace(held=True, has_keyboard=True, is_lost=nothing, stay_in_view=nothing)
        outlets = SimpleNamespace(send=self._note)
        setup = TaskSetup(Display(), simulated=Participant(1))
        self.stage = Stage(self.screen, self, outlets, SimpleNamespace(send=nothing), focus, setup)
        self.task = task_class(self.stage, file.protocol, file.path.parent)
        self._runner = Runner(self.task, seed, level, design)

    def play(self, practice=False):
        self._orders = [self.blocks.next_practice()] if practice else []
        for phase in (Phase.CALIBRATION, Phase.ONLINE):
            while self.blocks.n_left(phase):
                self._orders.append(self.blocks.next_block(phase))
        self._orders.append(Order.GOODBYE)
        self._runner.serve()
        return self

    def named(self, start):
        return [event for event in self.events if event.name.startswith(start)]

    def details(self, start, key):
        return [event.details[key] for event in self.named(start)]

    def press(self, after, *names):
        for index, name in enumerate(names):
            self.stage.inputs.schedule(Press(self.now + after + index / 100, name))

    def receive(self):
        orders = self._orders
        self._orders = []
        return orders

    send = nothing

    def _note(self, marker, time=None, **details):
        self.events.append(Event(marker, self.now if time is None else time, details))
        self._react(self, self.events[-1])

    def _sleep(self, seconds):
        self.now += TICK
        assert self.now < LONGEST_SECONDS, self.screen.shown[-1]
