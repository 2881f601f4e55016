"""Who has the mouse and the keyboard. See "The mouse and the keyboard" in the manual."""

from typing import TYPE_CHECKING

from bci_desk.core.windows import allow_foreground
from bci_desk.streams.network import clock
from paradigms.stage.native import comes_true

if TYPE_CHECKING:
    from paradigms.stage.screen import Screen

_LOOK_SECONDS = 0.02
_FREE_SHARE = 0.1


class Focus:
    """The task's hold on the input. With a simulated participant, nobody ``needs`` it.

    The pointer is kept on the screen by putting it back, and is never grabbed. So a task that
    has frozen cannot lock the experimenter out.
    """

    def __init__(self, screen: "Screen", desk_pid: int, needed: bool) -> None:
        self.held = False
        self._screen, self._desk_pid, self._needed = screen, desk_pid, needed
        self._window, self._look_due = screen.window.winHandle, 0.0
        self._window.on_mouse_motion = self._window.on_mouse_drag = self._keep_pointer
        self._window.on_mouse_leave = self._keep_pointer

    @property
    def has_keyboard(self) -> bool:
        return self._screen.native.has_keyboard()

    def take(self) -> None:
        """Come forward. If the system refuses the keyboard, ``is_lost`` says so."""
        self.held, native = True, self._screen.native
        if self._needed or self._screen.minimised:
            native.bring_forward()
            comes_true(native.has_keyboard, native.bring_forward)
            self._screen.restore()
        if self._needed:
            self._centre_pointer()
        self._screen.window.mouseVisible = not self._screen.is_full

    def stay_in_view(self) -> None:
        """A click on the desk covers a window that has no need of the input."""
        if not self._needed:
            self._screen.native.uncover()

    def release(self) -> None:
        """Free the pointer. On the only screen, also uncover the desk."""
        self.held = False
        allow_foreground(self._desk_pid)
        self._screen.window.mouseVisible = True
        if self._screen.covers_desk:
            self._screen.minimise()

    def is_lost(self) -> bool:
        if not (self.held and self._needed) or clock() < self._look_due:
            return False
        self._look_due = clock() + _LOOK_SECONDS
        return not self.has_keyboard

    def _keep_pointer(self, x: float, y: float, *_: object) -> None:
        width, height = self._screen.pixels
        strayed = max(abs(x / width - 0.5), abs(y / height - 0.5)) > _FREE_SHARE
        if strayed and self.held and self._needed and self._screen.is_full and self.has_keyboard:
            self._centre_pointer()

    def _centre_pointer(self) -> None:
        self._window.set_mouse_position(self._screen.pixels[0] // 2, self._screen.pixels[1] // 2)
