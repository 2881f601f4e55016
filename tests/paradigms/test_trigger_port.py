"""A Cedrus box, imitated in place of the serial port."""

import io

import pytest
import serial

from bci_desk.core.errors import DeskError
from paradigms.stage.trigger_port import TriggerPort


@pytest.fixture
def box(monkeypatch):
    class Box(serial.SerialBase):
        answer, heard = b"_xid0", bytearray()

        def open(self):
            assert self.port == "COM4"
            self._unread = io.BytesIO()

        def write(self, data):
            self.heard.extend(data)
            if data == b"_c1":
                self._unread = io.BytesIO(self.answer)

        def read(self, size=1):
            return self._unread.read(size)

        def reset_input_buffer(self):
            self._unread.read()

    monkeypatch.setattr(serial, "Serial", Box)
    return Box


@pytest.mark.parametrize(("answer", "switch"), [(b"_xid0", b""), (b"k\x10_xid2", b"c10")])
def test_a_cedrus_box_gets_each_code_as_a_command(box, answer, switch):
    box.answer = answer
    port = TriggerPort("cedrus:COM4")
    port.send("move/error")
    port._reset.join()
    assert box.heard == b"_c1" + switch + b"mp\0\0\0\0" + b"mh\0\0" + b"mh\x08\0" + b"mh\0\0"


def test_a_cedrus_box_that_does_not_answer_is_an_error(box):
    box.answer = b""
    with pytest.raises(DeskError, match="no Cedrus box answers at 9600 baud"):
        TriggerPort("cedrus:COM4", 9600)
