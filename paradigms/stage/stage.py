"""A paradigm's whole world: the screen, the participant's presses, the markers and the desk."""

import time
from collections import deque
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from bci_desk.session.channel import Channel, Message
from bci_desk.simulation.participant import Participant
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import EventOutlets
from paradigms.stage.inputs import Inputs, Press
from paradigms.stage.trigger_port import TriggerPort

if TYPE_CHECKING:  # the desk imports paradigms for their protocols, and must not load PsychoPy
    from paradigms.stage.screen import Screen

PAUSE_KEYS = ("p", "escape")
_PUMP_SECONDS = 0.001
_REDRAW_SECONDS = 0.25
_BEAT_SECONDS = 0.5
_PATCH_SECONDS = 0.08


class Aborted(Exception):
    """The run ends here."""


class Stage:
    """``delay`` is the measured time from a flip to light on the screen, in seconds."""

    def __init__(
        self,
        screen: "Screen",
        desk: Channel,
        outlets: EventOutlets,
        port: TriggerPort,
        delay: float = 0.0,
        simulated: Participant | None = None,
    ) -> None:
        self.screen, self.desk, self.simulated = screen, desk, simulated
        self.inputs = Inputs(screen.window.winHandle)
        self.orders: deque[Message] = deque()
        self.undo: dict[int, bool] = {}
        """By trial, whether the decoder has found an error."""
        self.pause_wanted = self.held = False
        self.late_frames = 0
        self._outlets, self._port, self._delay = outlets, port, delay
        self._presses: deque[Press] = deque()
        self._beat_due = 0.0
        self._patch_until: float | None = None

    @property
    def patch_is_stale(self) -> bool:
        """Whether the photodiode patch is due to go dark."""
        return self._patch_until is not None and clock() >= self._patch_until

    def flip(self, marker: str = "", **details: Any) -> float:
        """Show what was drawn, as the event ``marker`` if given. Returns when it became visible."""
        if self.patch_is_stale:
            self._patch_until = None
        flipped = self.screen.flip(bool(marker) or self._patch_until is not None)
        if marker:
            self._patch_until = flipped + _PATCH_SECONDS
            self.mark(marker, flipped + self._delay, **details)
        return flipped + self._delay

    def mark(self, marker: str, time: float | None = None, **details: Any) -> None:
        self._port.send(marker)
        self._outlets.send(marker, time, **details)

    def wait(self, until: float, accept: Collection[str] = (), since: float = 0.0) -> Press | None:
        """The first of the ``accept`` presses from ``since`` on; None once it is ``until``."""
        while True:
            self._attend()
            while self._presses:
                press = self._presses.popleft()
                if press.name in accept and press.time >= since:
                    return press
                self.pause_wanted |= press.name in PAUSE_KEYS
            if (left := until - clock()) <= 0:
                return None
            time.sleep(min(left, _PUMP_SECONDS if accept else 5 * _PUMP_SECONDS))

    def hold(
        self,
        draw: Callable[[], None],
        until: float,
        accept: Collection[str] = (),
        since: float = 0.0,
    ) -> Press | None:
        """``wait``, with a still picture that is already on the screen kept fresh."""
        while True:
            redraw = self._patch_until or clock() + _REDRAW_SECONDS
            press = self.wait(min(until, redraw), accept, since)
            if press or clock() >= until:
                return press
            draw()
            self.flip()

    def show(
        self, draw: Callable[[], None], seconds: float, marker: str = "", **details: Any
    ) -> None:
        draw()
        self.flip(marker, **details)
        self.hold(draw, clock() + seconds)

    def _attend(self) -> None:
        self._presses += self.inputs.pump()
        for message in self.desk.receive():
            match message["kind"]:
                case "abort":
                    raise Aborted
                case "pause":
                    self.pause_wanted = message["on"]
                case "hold":
                    self.held = message["on"]
                case "undo":
                    self.undo[message["trial"]] = message["undo"]
                case _:
                    self.orders.append(message)
        if (now := clock()) > self._beat_due:
            self.desk.beat("beat")
            self._beat_due = now + _BEAT_SECONDS
