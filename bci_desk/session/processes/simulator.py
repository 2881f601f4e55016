"""The simulated amplifier as a live stream."""

import time
from pathlib import Path

from bci_desk.session.processes.pipe import Channel
from bci_desk.simulation.amplifier import SimulatedAmplifier
from bci_desk.simulation.backgrounds import RecordedBackground, SyntheticBackground
from bci_desk.simulation.link import LINKS, Link
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import events_in
from bci_desk.streams.header import parse_header
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet

SFREQ = 512.0
_STEP_SECONDS = 0.03
# It runs this far behind, so that it hears of an event before making the samples that follow it.
_LAG_SECONDS = 0.04


def main(desk: Channel) -> None:
    if (order := desk.wait()) is None:
        return
    person, paths = Participant(**order["person"]), [Path(path) for path in order["background"]]
    background = (
        RecordedBackground(paths) if paths else SyntheticBackground(person, SFREQ, order["cap"])
    )
    kind = LINKS[order["link"]]
    amplifier = SimulatedAmplifier(person, background, clock(), kind.rate_error)
    outlet, link = Outlet(amplifier.header), Link(kind, background.sfreq, person.seed)
    desk.send("ready")
    task: Subscription | None = None
    while not desk.peer_gone:
        time.sleep(_STEP_SECONDS)
        for message in desk.receive():
            if task:
                task.close(wait=False)
            task = Subscription(parse_header(message["details"]))
        for event in events_in(task.pull() if task else None):
            amplifier.react(event)
        link.send(amplifier.read_until(clock() - _LAG_SECONDS))
        for chunk in link.arrived_by(clock()):
            outlet.push(chunk)
