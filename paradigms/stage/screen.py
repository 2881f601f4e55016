"""The PsychoPy window. Positions and sizes are in screen heights from its centre, y up."""

import functools
import math
from collections import OrderedDict
from typing import Any

import numpy as np
import pyglet
from PIL import Image
from psychopy import logging as psychopy_logging
from psychopy import monitors, visual

from bci_desk.core.errors import DeskError
from bci_desk.session.settings import Display
from bci_desk.streams.network import clock
from paradigms.stage.lettering import picture_of, text_height
from paradigms.stage.native import Native, comes_true

Point = tuple[float, float]
TITLE = "BCI Desk task"
BACKGROUND = "#30343a"
_PATCH = 0.09
_KEPT_PICTURES = 6
_MEASURED_FLIPS = 40
_SMALLEST_PIXELS = 8


class Screen:
    def __init__(self, display: Display) -> None:
        psychopy_logging.console.setLevel(psychopy_logging.ERROR)
        index, found = _chosen_screen(display)
        size = display.window or (found.width, found.height)
        self._display, self._place = display, (found.x, found.y, found.width, found.height)
        self.is_full, self.minimised = display.window is None, False
        self._centimetres_per_pixel = display.width_cm / found.width
        self.window = visual.Window(
            size=size,
            pos=(found.width - size[0], found.height - size[1]),
            screen=index,
            fullscr=self.is_full and Native.opens_full_screen,
            allowGUI=not self.is_full,
            color=BACKGROUND,
            units="height",
            title=TITLE,
            monitor=monitors.Monitor("BCI Desk", autoLog=False),
            checkTiming=False,
            gammaErrorPolicy="ignore",
            autoLog=False,
        )
        # PsychoPy never clears the depth buffer, and after a resize it may hide all that is drawn.
        self.window.depthTest = False
        self.native = Native(self.window.winHandle)
        self.screens = len({(s.x, s.y) for s in pyglet.canvas.get_display().get_screens()})
        """Screens that mirror each other count as one."""
        if self.is_full:
            self.native.fill(self._place)
        self.restore()
        self.origin = self.native.rectangle()[:2]
        self.pixels = (int(self.window.size[0]), int(self.window.size[1]))
        self.width = self.pixels[0] / self.pixels[1]
        self.text_width = min(0.9 * self.width, 1.4)
        self._pictures: OrderedDict[int, tuple[Image.Image, Any]] = OrderedDict()
        self._label = functools.lru_cache(maxsize=300)(self._new_label)
        self._ticks = functools.lru_cache(maxsize=8)(self._new_ticks)
        self._rectangle = visual.Rect(self.window, lineColor=None, autoLog=False)
        self._circle = visual.Circle(self.window, edges=48, lineColor=None, autoLog=False)
        self.renderer: str = pyglet.gl.gl_info.get_renderer()
        self.refresh_hz, self.synchronised = self._measure_refresh()

    @property
    def covers_desk(self) -> bool:
        return self.is_full and self.screens == 1

    def minimise(self) -> None:
        self.minimised = True
        self.window.winHandle.minimize()

    def restore(self) -> None:
        """The window has been brought forward. Make sure that it is where it should be."""
        self.minimised, native = False, self.native
        if self.is_full and not comes_true(
            lambda: native.rectangle() == self._place, lambda: native.fill(self._place)
        ):
            left, top, width, height = native.rectangle()
            raise DeskError(
                f"The task window does not stay on the screen at {self._place[:2]}: it is at "
                f"({left}, {top}), with {width} × {height} pixels. Check the screens under Set-up."
            )
        self.window.winHandle.dispatch_events()

    def degrees(self, degrees: float) -> float:
        """A visual angle at the centre of the screen, in screen heights."""
        centimetres = 2 * self._display.distance_cm * math.tan(math.radians(degrees) / 2)
        return centimetres / self._centimetres_per_pixel / self.pixels[1]

    def prepare(self, image: Image.Image) -> Any:
        """Hand an image to the graphics card ahead of the frame that needs it."""
        if id(image) not in self._pictures:
            if len(self._pictures) < _KEPT_PICTURES:
                stimulus = visual.ImageStim(self.window, image, interpolate=True, autoLog=False)
            else:
                stimulus = self._pictures.popitem(last=False)[1][1]
                stimulus.image = image
            self._pictures[id(image)] = (image, stimulus)
        self._pictures.move_to_end(id(image))
        return self._pictures[id(image)][1]

    def picture(self, image: Image.Image, height: float = 1.0, at: Point = (0, 0)) -> None:
        stimulus = self.prepare(image)
        _place(stimulus, at, (height * image.width / image.height, height))
        stimulus.draw()

    def text(
        self,
        text: str,
        at: Point = (0, 0),
        size: float = 0.04,
        colour: str = "white",
        within: Point | None = None,
    ) -> None:
        """Its letters get smaller if it does not fit ``within`` that width and height."""
        if text.strip():
            self._label(text, at, size, colour, within or (self.text_width, 1.0)).draw()

    def height_of(self, text: str, size: float, width: float = 0.0) -> float:
        high = self.pixels[1]
        return text_height(text, size * high, (width or self.text_width) * high) / high

    def size_to_fit(self, text: str, size: float, within: Point) -> float:
        width, height = within
        smallest = _SMALLEST_PIXELS / self.pixels[1]
        while size > smallest and self.height_of(text, size, width) > height:
            size *= 0.93
        return size

    def ticks(self, at: Point, size: Point, n_steps: int) -> None:
        """From one end of that box to the other."""
        self._ticks(at, size, n_steps).draw()

    def shows_text(self) -> bool:
        """Draws a word, and looks for it among the window's pixels."""
        self.clear()
        self.text(TITLE, size=0.2)
        lit = np.asarray(self.window.getMovieFrame("back").convert("L")) > 200
        self.window.movieFrames.clear()
        self.clear()
        return bool(0.001 < lit.mean() < 0.3)

    def box(self, at: Point, size: Point, colour: str, opacity: float = 1.0) -> None:
        _fill(self._rectangle, at, size, colour, opacity)

    def dot(self, at: Point, diameter: float, colour: str) -> None:
        _fill(self._circle, at, (diameter, diameter), colour, 1.0)

    def flip(self, patch_lit: bool = False) -> float:
        """Show what was drawn. Returns the moment on LSL's clock, which is not PsychoPy's."""
        if self.minimised:  # a flip could block for as long as nothing is shown
            self.clear()
            return clock()
        if (corner := self._display.photodiode) != "off":
            x = (self.width - _PATCH) / 2 * (1 if "right" in corner else -1)
            y = (1 - _PATCH) / 2 * (1 if "top" in corner else -1)
            self.box((x, y), (_PATCH, _PATCH), "white" if patch_lit else "black")
        self.window.flip()
        return clock()

    def clear(self) -> None:
        """Discard what was drawn since the last flip."""
        self.window.clearBuffer()

    def close(self) -> None:
        self.window.close()

    def _new_label(self, text: str, at: Point, size: float, colour: str, within: Point) -> Any:
        high = self.pixels[1]
        size = self.size_to_fit(text, size, within)
        return self._sharp(picture_of(text, size * high, within[0] * high, colour), at)

    def _new_ticks(self, at: Point, size: Point, n_steps: int) -> Any:
        width, height = (round(side * self.pixels[1]) for side in size)
        thickness = max(self.pixels[1] // 400, 1)
        image = Image.new("RGBA", (width + thickness, height))
        for x in np.linspace(0, width, n_steps + 1).round().astype(int).tolist():
            image.paste("white", (x, 0, x + thickness, height))
        return self._sharp(image, at)

    def _sharp(self, image: Image.Image, at: Point) -> Any:
        """Its edges lie on whole pixels."""
        high = self.pixels[1]
        room = (np.array(self.pixels) - image.size) / 2
        centre = np.round(room + np.multiply(at, high)) - room
        return visual.ImageStim(
            self.window, image, units="pix", pos=centre, size=image.size, autoLog=False
        )

    def _measure_refresh(self) -> tuple[float, bool]:
        """Flips per second, and whether they wait for the display. Software rendering does not."""
        intervals = np.diff([self.flip() for _ in range(_MEASURED_FLIPS)])[5:]
        low, median, high = np.quantile(intervals, [0.25, 0.5, 0.75])
        software = "llvmpipe" in self.renderer
        return float(1 / median), bool(
            high - low < 0.1 * median and median > 0.002 and not software
        )


def _place(stimulus: Any, at: Point, size: Point) -> None:
    # PsychoPy works its vertices out again at every assignment, even of the same value.
    if tuple(stimulus.pos) != at:
        stimulus.pos = at
    if tuple(stimulus.size) != size:
        stimulus.size = size


def _fill(shape: Any, at: Point, size: Point, colour: str, opacity: float) -> None:
    _place(shape, at, size)
    shape.fillColor, shape.opacity = colour, opacity
    shape.draw()


def _chosen_screen(display: Display) -> tuple[int, Any]:
    """By its place on the desktop: for a number that is gone, PsychoPy silently takes screen 0."""
    screens = pyglet.canvas.get_display().get_screens()
    for index, screen in enumerate(screens):
        if display.origin in (None, (screen.x, screen.y)):
            return index, screen
    raise DeskError(
        "The screen that was chosen for the task is not connected. Choose it again under Set-up."
    )
