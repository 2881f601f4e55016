"""What PsychoPy cannot do with its window: place it for certain, and ask who has the keyboard."""

import contextlib
import ctypes
import sys
from collections.abc import Callable
from typing import Any

from bci_desk.core.system import until

Rectangle = tuple[int, int, int, int]
"""Left, top, width and height, in pixels of the whole desktop."""

_PATIENCE_SECONDS = 2.0


def comes_true(condition: Callable[[], bool], retry: Callable[[], None] = lambda: None) -> bool:
    """A window manager does what it is asked a little later, or not at all."""
    with contextlib.suppress(TimeoutError):
        return bool(until(condition, retry, _PATIENCE_SECONDS))
    return False


class NativeWindow:
    """``window`` is pyglet's. On a system without a subclass here, it is trusted."""

    opens_full_screen = True
    """Whether pyglet can be left to open a full screen in the right place."""

    def __init__(self, window: Any) -> None:
        self._window = window

    def rectangle(self) -> Rectangle:
        return (*self._window.get_location(), *self._window.get_size())

    def fill(self, screen: Rectangle) -> None:
        """Ask to cover that screen."""

    def has_keyboard(self) -> bool:
        return True

    def bring_forward(self) -> None:
        """Ask to be shown on top, and to get the keyboard."""
        self._window.activate()

    def uncover(self) -> None:
        """Ask to be shown on top, and leave the keyboard where it is."""


class _Win32Window(NativeWindow):
    _RESTORE = 9
    _TOPMOST, _NOT_TOPMOST = -1, -2
    _ONLY_RESTACK = 0x13
    """SWP_NOSIZE, SWP_NOMOVE and SWP_NOACTIVATE."""

    def __init__(self, window: Any) -> None:
        super().__init__(window)
        self._user32 = ctypes.WinDLL("user32")  # type: ignore[attr-defined,unused-ignore]
        self._user32.GetForegroundWindow.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(window._hwnd)

    def has_keyboard(self) -> bool:
        return bool(self._user32.GetForegroundWindow() == self._handle.value)

    def bring_forward(self) -> None:
        if self._user32.IsIconic(self._handle):
            self._user32.ShowWindow(self._handle, self._RESTORE)
        self._user32.SetForegroundWindow(self._handle)

    def uncover(self) -> None:
        # Only the foreground process may go to the top directly.
        for place in (self._TOPMOST, self._NOT_TOPMOST):
            after = ctypes.c_void_p(place)
            self._user32.SetWindowPos(self._handle, after, 0, 0, 0, 0, self._ONLY_RESTACK)


class _X11Window(NativeWindow):
    """It speaks to the window manager as the EWMH specification says.

    pyglet's own full screen goes wherever the window manager likes, and on a single screen it
    grabs the mouse for good.
    """

    opens_full_screen = False
    _REMOVE, _ADD = 0, 1
    _ON_THE_USERS_BEHALF = 2

    def __init__(self, window: Any) -> None:
        from pyglet.libs.x11 import xlib

        super().__init__(window)
        self._x, self._display, self._id = xlib, window._x_display, window._window

    def rectangle(self) -> Rectangle:
        attributes = self._attributes()
        return (*self._window.get_location(), attributes.width, attributes.height)

    def fill(self, screen: Rectangle) -> None:
        full_screen = self._atom("_NET_WM_STATE_FULLSCREEN")
        self._ask("_NET_WM_STATE", self._REMOVE, full_screen)
        self._x.XMoveResizeWindow(self._display, self._id, *screen)
        self._ask("_NET_WM_STATE", self._ADD, full_screen)
        # A compositor would show each frame one refresh later.
        name, kind = self._atom("_NET_WM_BYPASS_COMPOSITOR"), self._atom("CARDINAL")
        on = ctypes.cast(ctypes.pointer(ctypes.c_ulong(1)), ctypes.POINTER(ctypes.c_ubyte))
        self._x.XChangeProperty(self._display, self._id, name, kind, 32, 0, on, 1)
        self._x.XSync(self._display, False)

    def has_keyboard(self) -> bool:
        focus, revert_to = self._x.Window(), ctypes.c_int()
        self._x.XGetInputFocus(self._display, ctypes.byref(focus), ctypes.byref(revert_to))
        return focus.value in (self._id, self._window._view)

    def bring_forward(self) -> None:
        self._x.XMapRaised(self._display, self._id)
        self._ask("_NET_ACTIVE_WINDOW", self._ON_THE_USERS_BEHALF)
        if self._attributes().map_state == self._x.IsViewable:
            self._window.activate()  # where there is no window manager to ask

    def uncover(self) -> None:
        self._ask("_NET_RESTACK_WINDOW", self._ON_THE_USERS_BEHALF, 0, self._x.Above)

    def _attributes(self) -> Any:
        attributes = self._x.XWindowAttributes()
        self._x.XGetWindowAttributes(self._display, self._id, ctypes.byref(attributes))
        return attributes

    def _atom(self, name: str) -> int:
        return int(self._x.XInternAtom(self._display, name.encode(), False))

    def _ask(self, request: str, *values: int) -> None:
        x, event = self._x, self._x.XEvent()
        message = event.xclient
        message.type, message.window, message.format = x.ClientMessage, self._id, 32
        message.message_type = self._atom(request)
        message.data.l[: len(values)] = values
        mask = x.SubstructureRedirectMask | x.SubstructureNotifyMask
        x.XSendEvent(self._display, self._attributes().root, False, mask, ctypes.byref(event))


Native: type[NativeWindow] = {"win32": _Win32Window, "linux": _X11Window}.get(
    sys.platform, NativeWindow
)
