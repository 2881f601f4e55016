"""The task's process. It is started early, because importing PsychoPy takes seconds."""

import functools
import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bci_desk.core.system import allow_foreground
from bci_desk.features.photodiode import FARTHEST_SECONDS
from bci_desk.protocols.catalogue import paradigm_class, parse_protocol
from bci_desk.session.processes.pipe import Channel, Message
from bci_desk.session.settings import Display
from bci_desk.simulation.participant import Participant
from bci_desk.streams import events
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import EventOutlets
from paradigms.runner import Runner
from paradigms.stage.focus import Focus
from paradigms.stage.screen import Screen
from paradigms.stage.stage import Aborted, Stage
from paradigms.stage.trigger_port import TriggerPort

_LAST_MARKER_SECONDS = 0.3


def main(desk: Channel) -> None:
    if (order := desk.wait()) is None:
        return
    outlets = EventOutlets(order["run_id"])
    desk.send("streams", streams=[header.to_xml() for header in outlets.headers])
    display = Display.model_validate(order["display"])
    port = TriggerPort(display.trigger_port, display.trigger_baud)
    simulated = order["simulated"] and Participant(**order["simulated"])
    screen = Screen(display)
    focus = Focus(screen, order["desk_pid"], needed=not simulated)
    stage = Stage(screen, desk, outlets, port, focus, order["delay"], simulated, order["rehearsal"])
    serve = _server(order, stage)
    stage.hand_over(turn_is_over=True)
    facts = ("origin", "pixels", "refresh_hz", "synchronised", "renderer", "screens")
    desk.send("ready", facts={"pid": os.getpid(), **{k: getattr(screen, k) for k in facts}})
    try:
        serve()
    except Aborted:
        desk.send("aborted")
    stage.mark(events.TASK_END)
    time.sleep(_LAST_MARKER_SECONDS)
    allow_foreground(order["desk_pid"])
    screen.close()


def _server(order: Message, stage: Stage) -> Callable[[], None]:
    if order["protocol"] is None:
        return functools.partial(_flash, stage)
    protocol = parse_protocol(order["protocol"], "The protocol")
    task = paradigm_class(protocol.paradigm)(stage, protocol, Path(order["folder"]))
    return Runner(task, order["seed"], order["difficulty"]).serve


def _flash(stage: Stage) -> None:
    """The timing check: the photodiode's patch alone, at uneven intervals."""
    while not stage.orders:
        if stage.desk.peer_gone:
            return
        stage.wait(clock() + 0.05)
    stage.focus.take()
    rng = np.random.default_rng(0)
    stage.show(lambda: None, FARTHEST_SECONDS)
    for number in range(stage.orders.popleft()["count"]):
        stage.show(lambda: None, rng.uniform(0.15, 0.55))
        stage.show(lambda: None, 0.1, events.FLASH, number=number)
    stage.show(lambda: None, FARTHEST_SECONDS + 0.5)
