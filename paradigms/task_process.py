"""The task's process. It is started early, because importing PsychoPy takes seconds."""

import functools
import os
import time
import uuid
from collections.abc import Callable, Iterator

import numpy as np

from bci_desk.core.windows import allow_foreground
from bci_desk.features.photodiode import FARTHEST_SECONDS
from bci_desk.protocols.catalogue import paradigm_class, parse_protocol
from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.schema import Protocol
from bci_desk.session.processes.pipe import Pipe
from bci_desk.session.processes.task_messages import (
    Flash,
    OpenTask,
    TaskState,
    TaskStreams,
    WindowFacts,
)
from bci_desk.session.systems import require_task_window
from bci_desk.streams import events
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import EventOutlets
from paradigms.runner import Runner
from paradigms.stage.focus import Focus
from paradigms.stage.lettering import font_for
from paradigms.stage.screen import Screen
from paradigms.stage.stage import Aborted, Stage
from paradigms.stage.trigger_port import TriggerPort

_LAST_MARKER_SECONDS = 0.3


def main(desk: Pipe) -> None:
    if not isinstance(order := desk.wait(), OpenTask):
        return
    require_task_window()
    outlets, display = EventOutlets(uuid.uuid4().hex[:12]), order.setup.display
    desk.send(TaskStreams(*outlets.headers))
    port, screen = TriggerPort(display.trigger_port, display.trigger_baud), Screen(display)
    focus = Focus(screen, order.desk_pid, needed=not order.setup.simulated)
    stage = Stage(screen, desk, outlets, port, focus, order.setup)
    serve = _server(order, stage)
    if order.protocol is None and not screen.shows_text():
        desk.send(TaskState.WORDLESS)
    stage.hand_over(turn_is_over=True)
    desk.send(WindowFacts(os.getpid(), *(getattr(screen, k) for k in WindowFacts._fields[1:])))
    try:
        serve()
    except Aborted:
        desk.send(TaskState.ABORTED)
    stage.mark(events.TASK_END)
    time.sleep(_LAST_MARKER_SECONDS)
    allow_foreground(order.desk_pid)
    screen.close()


def _server(order: OpenTask, stage: Stage) -> Callable[[], None]:
    if order.protocol is None:
        return functools.partial(_flash, stage)
    protocol = parse_protocol(order.protocol, "The protocol")
    for text in _texts(protocol, order.design):
        font_for(text)  # a missing letter must not be found in the middle of a run
    task = paradigm_class(protocol.paradigm)(stage, protocol, order.folder)
    return Runner(task, order.seed, order.difficulty, order.design).serve


def _texts(protocol: Protocol, design: RunDesign) -> Iterator[str]:
    yield from map(str, protocol.words.model_dump().values())
    for condition in design.by_block + design.by_trial:
        yield from (str(new) for key, new in condition.changes.items() if key.startswith("words."))
    for question in design.questions:
        yield from (question.text, question.lowest_label, question.highest_label, *question.choices)


def _flash(stage: Stage) -> None:
    """The timing check: the photodiode's patch alone, at uneven intervals."""
    while not stage.orders:
        if stage.desk.peer_gone:
            return
        stage.wait(clock() + 0.05)
    stage.focus.take()
    rng = np.random.default_rng(0)
    stage.show(lambda: None, FARTHEST_SECONDS)
    order = stage.orders.popleft()
    for number in range(order.n_flashes if isinstance(order, Flash) else 0):
        stage.show(lambda: None, rng.uniform(0.15, 0.55))
        stage.show(lambda: None, 0.1, events.FLASH, number=number)
    stage.show(lambda: None, FARTHEST_SECONDS + 0.5)
