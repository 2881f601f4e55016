"""Clicks, keys and wheel steps, each with its own time."""

import heapq
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bci_desk.streams.network import clock

LEFT_CLICK, RIGHT_CLICK = "left click", "right click"
WHEEL_UP, WHEEL_DOWN = "wheel up", "wheel down"
CONFIRM = (LEFT_CLICK, RIGHT_CLICK, "space", "return")
PAUSE_KEYS = ("p", "escape")
_BUTTONS = {1: LEFT_CLICK, 4: RIGHT_CLICK}
_X_KEY_PRESS, _X_BUTTON_PRESS = 2, 4
_X_WRAP_MS = 2**32
_X_TRUSTED_SECONDS = 1.0


@dataclass(frozen=True, order=True)
class Press:
    time: float
    name: str
    """One of the constants above, or a key such as "left", "space" or "return"."""


def _key_name(symbol: str) -> str:
    """pyglet has two names for Enter, calls 1 "_1", and names the number pad's keys apart."""
    name = symbol.lower().removeprefix("num_").removeprefix("_")
    return "return" if name == "enter" else name


class Inputs:
    """Catches press events, so that a click between two polls is not missed.

    A press happened between the last two pumps, which a flip can hold 20 ms apart. X11 says
    when; elsewhere the middle of that time is taken.
    """

    def __init__(self, window: Any) -> None:
        from pyglet.window import key

        self._window = window
        self._queue: list[Press] = []
        self._wheel = 0.0
        self._pumped_at = clock()
        self._x_time_ms: int | None = None
        window.on_mouse_press = lambda x, y, button, _: self._add(_BUTTONS.get(button, "click"))
        window.on_key_press = lambda symbol, _: self._add(_key_name(key.symbol_string(symbol)))
        window.on_mouse_scroll = lambda x, y, across, along: self.scroll(along)
        window.on_close = lambda: self._add("escape")
        if sys.platform == "linux":
            self._note_x_times(window._view_event_handlers)
            self._note_x_times(window._event_handlers)

    def pump(self) -> list[Press]:
        """The presses that have happened since the last call, in order."""
        self._window.dispatch_events()
        self._pumped_at = clock()
        due = []
        while self._queue and self._queue[0].time <= self._pumped_at:
            due.append(heapq.heappop(self._queue))
        return due

    def schedule(self, press: Press) -> None:
        """For the simulated participant."""
        heapq.heappush(self._queue, press)

    def scroll(self, amount: float) -> None:
        """Touchpads send fractions of a step."""
        self._wheel = amount + (self._wheel if amount * self._wheel > 0 else 0)
        while abs(self._wheel) >= 1 - 1e-6:
            self._add(WHEEL_UP if self._wheel > 0 else WHEEL_DOWN)
            self._wheel -= 1 if self._wheel > 0 else -1

    def _add(self, name: str) -> None:
        now = clock()
        time = (self._pumped_at + now) / 2
        if self._x_time_ms is not None:
            # A local X server counts milliseconds on the same monotonic clock as LSL.
            age = (1000 * now - self._x_time_ms) % _X_WRAP_MS / 1000
            time = min(now - age + 0.0005, now) if age < _X_TRUSTED_SECONDS else time
        self.schedule(Press(time, name))

    def _note_x_times(self, handlers: dict[int, Callable[[Any], None]]) -> None:
        def noting(handler: Callable[[Any], None]) -> Callable[[Any], None]:
            def handle(event: Any) -> None:
                self._x_time_ms = event.xbutton.time  # key events keep it in the same place
                handler(event)
                self._x_time_ms = None

            return handle

        for kind in {_X_KEY_PRESS, _X_BUTTON_PRESS} & handlers.keys():
            handlers[kind] = noting(handlers[kind])
