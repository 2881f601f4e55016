"""A paradigm's whole world: the screen, the participant's presses, the markers and the desk."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any

from bci_desk.session.processes.pipe import Pipe
from bci_desk.session.processes.task_messages import Handover, Order, TaskSetup, Undo
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import EventOutlets
from paradigms.stage.focus import Focus
from paradigms.stage.inputs import PAUSE_KEYS, Inputs, Press
from paradigms.stage.trigger_port import TriggerPort

if TYPE_CHECKING:  # the desk imports paradigms for their protocols, and must not load PsychoPy
    from paradigms.stage.screen import Screen

_PUMP_SECONDS = 0.001
_REDRAW_SECONDS = 0.25
_BEAT_SECONDS = 0.5
_PATCH_SECONDS = 0.08


class Aborted(Exception):
    """The run ends here."""


class Interrupted(Exception):
    """The trial under way cannot go on. Its text says why."""


class Stage:
    def __init__(
        self,
        screen: "Screen",
        desk: Pipe,
        outlets: EventOutlets,
        port: TriggerPort,
        focus: Focus,
        setup: TaskSetup,
    ) -> None:
        self.screen, self.desk, self.focus = screen, desk, focus
        self.simulated, self.rehearsal = setup.simulated, setup.rehearsal
        self.inputs = Inputs(screen.window.winHandle)
        self.orders: deque[object] = deque()
        self.undo: dict[int, bool] = {}
        """By trial, whether the decoder has found an error."""
        self.pause_wanted = self.held = False
        self.input_lost = False
        """Whether the pause is wanted because another window has taken the keyboard."""
        self.late_frames = 0
        self.shared_details: dict[str, Any] = {}
        """What every marker carries: the condition that holds now."""
        self._interruptible = False
        self._outlets, self._port, self._delay = outlets, port, setup.screen_delay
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
        self._outlets.send(marker, time, **details | self.shared_details)

    def wait(self, until: float, accept: Collection[str] = (), since: float = 0.0) -> Press | None:
        """The first of the ``accept`` presses from ``since`` on; None once it is ``until``."""
        while True:
            self._attend()
            while self._presses:
                press = self._presses.popleft()
                if press.name in accept and press.time >= since:
                    return press
                if press.name == "escape":
                    self._stop("Escape was pressed")
                self.pause_wanted |= press.name in PAUSE_KEYS
            if self.focus.is_lost() and not self.rehearsal:
                self.input_lost = True
                self._stop("the task lost the mouse and keyboard")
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

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Inside, Escape and the loss of the keyboard raise ``Interrupted`` from any wait."""
        self._interruptible = True
        try:
            yield
        finally:
            self._interruptible = False

    def hand_over(self, turn_is_over: bool) -> None:
        """To the experimenter. In a pause on two screens the keyboard stays, so that P goes on."""
        if self.rehearsal:
            return
        was_held = self.focus.held
        self.focus.release()
        if not self.input_lost:  # then the user has already chosen another window
            pointer = was_held and self.screen.is_full and not self.simulated
            keyboard = self.screen.covers_desk or (turn_is_over and not self.simulated)
            self.desk.send(Handover(pointer, keyboard))

    def _stop(self, why: str) -> None:
        if self.rehearsal:
            raise Aborted
        self.pause_wanted = True
        if self._interruptible:
            raise Interrupted(why)

    def _attend(self) -> None:
        self._presses += self.inputs.pump()
        for message in self.desk.receive():
            match message:
                case Order.ABORT:
                    raise Aborted
                case Order.PAUSE | Order.RESUME:
                    self.pause_wanted = message is Order.PAUSE
                case Order.RELEASE:
                    self.hand_over(turn_is_over=True)
                case Order.HOLD | Order.STOP_HOLDING:
                    self.held = message is Order.HOLD
                case Undo():
                    self.undo[message.trial] = message.undo
                case _:
                    self.orders.append(message)
        if (now := clock()) > self._beat_due:
            self.desk.beat()
            self._beat_due = now + _BEAT_SECONDS
