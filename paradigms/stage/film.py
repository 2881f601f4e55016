"""Pictures at a steady frame rate, scheduled by time and never by counting flips."""

from collections.abc import Callable, Collection
from typing import Any

from PIL import Image

from bci_desk.streams.network import clock
from paradigms.stage.inputs import Press
from paradigms.stage.stage import Stage

Draw = Callable[[], None]
_LATE_SECONDS = 0.025


class Film:
    """Runs on while its user waits for presses. ``source`` gives a frame's picture, or None."""

    def __init__(self, stage: Stage, frame_rate: float, height: float) -> None:
        self.frame = 0
        self.source: Callable[[int], Image.Image | None] = lambda frame: None
        self.overlay: Draw | None = None
        self.stale = False
        """Set when the overlay has changed. It is redrawn once the waiting presses are taken."""
        self._stage, self._rate, self._height = stage, frame_rate, height
        self._start = clock()
        self._shown: Image.Image | None = None
        self._next: tuple[int, Image.Image | None] | None = None
        screen = stage.screen
        # A flip waits for the display, so asking half a refresh early hits the nearest one.
        self._lead = 0.5 / screen.refresh_hz if screen.synchronised else 0.0
        self._late = 1 / screen.refresh_hz if screen.synchronised else _LATE_SECONDS

    def cut_to(self, source: Callable[[int], Image.Image | None]) -> None:
        self.source, self._next = source, None

    def restart(self) -> None:
        """Go on from the present frame, after the screen has shown something else."""
        self._start = clock() - self.frame / self._rate
        self._shown = self.source(self.frame)
        self.redraw()

    def cover(self, overlay: Draw | None) -> None:
        self.overlay = overlay
        self.stale = True

    def redraw(self, marker: str = "", **details: Any) -> None:
        self._draw()
        self._stage.flip(marker, **details)

    def play(self, until: float, accept: Collection[str] = (), since: float = 0.0) -> Press | None:
        """As ``Stage.wait``."""
        while True:
            if self.stale:
                if press := self._stage.wait(0.0, accept, since):
                    return press
                self.redraw()
            self._prepare(self.frame + 1)
            due = self._due(self.frame + 1) - self._lead
            press = self._stage.wait(min(until, due), accept, since)
            if press or until < due:
                return press
            behind = int((clock() - self._start) * self._rate)
            self._stage.late_frames += max(behind - self.frame - 1, 0)
            self._advance(max(behind, self.frame + 1))

    def play_to(self, frame: int, marker: str, **details: Any) -> float:
        """Show that very frame as an event, and time later ones from it. Returns its onset.

        The overlay ends with the frame before.
        """
        self.play(self._due(frame - 0.5))
        self._prepare(frame)
        self._stage.wait(self._due(frame) - self._lead)
        self.overlay = None
        onset = self._advance(frame, marker, **details)
        self._start = clock() - frame / self._rate
        return onset

    def _due(self, frame: float) -> float:
        return self._start + frame / self._rate

    def _prepare(self, frame: int) -> Image.Image | None:
        if self._next is None or self._next[0] != frame:
            self._next = (frame, self.source(frame))
            if self._next[1] is not None:
                self._stage.screen.prepare(self._next[1])
        return self._next[1]

    def _advance(self, frame: int, marker: str = "", **details: Any) -> float:
        picture, self.frame = self._prepare(frame), frame
        if picture is self._shown and not marker and not self._stage.patch_is_stale:
            return clock()
        self._shown, began = picture, clock()
        self._draw()
        onset = self._stage.flip(marker, **details)
        if (
            not self._stage.screen.synchronised
        ):  # a software flip takes its time, so it starts early
            self._lead += 0.2 * (min(clock() - began, 0.4 / self._rate) - self._lead)
        self._stage.late_frames += clock() - self._due(frame) > self._late
        return onset

    def _draw(self) -> None:
        self.stale = False
        if self._shown is not None:
            self._stage.screen.picture(self._shown, self._height)
        if self.overlay is not None:
            self.overlay()
