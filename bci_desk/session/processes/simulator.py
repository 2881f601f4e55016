"""The simulated amplifier as a live stream."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bci_desk.core.errors import DeskError
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.pipe import Failure, Pipe
from bci_desk.simulation.amplifier import SimulatedAmplifier
from bci_desk.simulation.backgrounds import RecordedBackground, SyntheticBackground
from bci_desk.simulation.link import LINKS, Link
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import events_in
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet

SFREQ = 512.0
_STEP_SECONDS = 0.03
# It runs this far behind, so that it hears of an event before making the samples that follow it.
_LAG_SECONDS = 0.04


class SimulatorSetup(NamedTuple):
    person: Participant
    background: Sequence[Path]
    link: str
    """A key of ``LINKS``."""
    cap: str = ""


class Simulator:
    """The desk's handle on it."""

    def __init__(self, setup: SimulatorSetup) -> None:
        self.child = Child("simulator")
        self._following: StreamHeader | None = None
        self._failed = False
        self.child.send(setup)

    def follow(self, details: StreamHeader) -> None:
        """React to this task's events."""
        if details != self._following:
            self._following = details
            self.child.send(details)

    def poll(self) -> None:
        if (last := self.child.receive()) and not self._failed:
            self._failed, stopped = True, "The simulated amplifier has stopped."
            raise DeskError(last[0].text if isinstance(last[0], Failure) else stopped)


def main(desk: Pipe) -> None:
    if not isinstance(setup := desk.wait(), SimulatorSetup):
        return
    person, paths, kind = setup.person, setup.background, LINKS[setup.link]
    background = (
        RecordedBackground(paths) if paths else SyntheticBackground(person, SFREQ, setup.cap)
    )
    amplifier = SimulatedAmplifier(person, background, clock(), kind.rate_error)
    outlet, link = Outlet(amplifier.header), Link(kind, background.sfreq, person.seed)
    task: Subscription | None = None
    while not desk.peer_gone:
        time.sleep(_STEP_SECONDS)
        for details in desk.receive():
            if task:
                task.close(wait=False)
            assert isinstance(details, StreamHeader)
            task = Subscription(details)
        for event in events_in(task.pull() if task else None):
            amplifier.react(event)
        link.send(amplifier.read_until(clock() - _LAG_SECONDS))
        for chunk in link.arrived_by(clock()):
            outlet.push(chunk)
