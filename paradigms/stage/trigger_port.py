"""Hardware triggers on a serial or parallel port, or through a Cedrus box."""

import threading
from collections.abc import Callable
from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.session.settings import CEDRUS, PARALLEL, split_port
from bci_desk.streams import events

CODES = {
    events.STIMULUS: 1,
    events.RESPONSE: 2,
    "key/": 2,
    events.MOVE + "correct": 4,
    events.MOVE + "error": 8,
    events.MOVE + "wrong_key": 16,
    events.CUE: 32,
    events.FLASH: 64,
}
"""By the start of the marker's name."""
PULSE_SECONDS = 0.01
_ANSWER_SECONDS = 1.0


class TriggerPort:
    """Sets a code for 10 ms, then 0. ``name`` is as in ``Display.trigger_port``."""

    def __init__(self, name: str, baud: int = 115_200) -> None:
        self._reset: threading.Timer | None = None
        try:
            self._set = _opened(name, baud) if name else None
        except Exception as error:  # each driver has errors of its own
            raise DeskError(
                f"The trigger port {name} cannot be opened ({error}). Check it under Set-up."
            ) from error

    def send(self, marker: str) -> None:
        code = next((code for start, code in CODES.items() if marker.startswith(start)), 0)
        if self._set is None or not code:
            return
        if self._reset is not None:
            self._reset.join()
        try:
            self._set(code)
        except OSError as error:
            raise DeskError(f"The trigger port has stopped working ({error}).") from error
        self._reset = threading.Timer(PULSE_SECONDS, self._set, [0])
        self._reset.start()


def _opened(name: str, baud: int) -> Callable[[int], object]:
    kind, address = split_port(name)
    if kind == PARALLEL:
        from psychopy import parallel

        if parallel.ParallelPort is None:
            raise OSError(
                "its driver is missing: install InpOut, and copy inpoutx64.dll into the folder "
                "Windows\\System32"
            )
        port = parallel.ParallelPort(int(address, 16) if address.startswith("0x") else address)
        port.setData(0)
        return port.setData
    import serial

    line = serial.Serial(address, baud, timeout=_ANSWER_SECONDS, write_timeout=0.05)
    return _cedrus(line) if kind == CEDRUS else lambda code: line.write(bytes([code]))


def _cedrus(line: Any) -> Callable[[int], object]:
    """Such a box takes the commands of Cedrus's XID protocol, and ignores a bare byte."""

    def set_lines(code: int) -> None:
        line.write(b"mh" + code.to_bytes(2, "little"))

    line.reset_input_buffer()
    line.write(b"_c1")  # asks which protocol it is set to
    if not line.read_until(b"_xid", 256).endswith(b"_xid"):
        line.close()
        raise OSError(f"no Cedrus box answers at {line.baudrate} baud")
    if line.read(1) != b"0":
        line.write(b"c10")  # it was imitating another maker's box
    line.write(b"mp" + bytes(4))  # no pulse length of its own: lines stay as they are set
    set_lines(0)
    return set_lines
