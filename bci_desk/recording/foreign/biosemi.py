"""The pauses that BioSemi's ActiView marks in its Status channel."""

from dataclasses import replace

import numpy as np

from bci_desk.core.text import counted
from bci_desk.core.types import Array
from bci_desk.recording.foreign.opened import OpenedFile

STATUS = "Status"
_NEW_EPOCH = 0b0000_0001
"""Bit 16. It goes high when saving begins, and again after each pause."""
_SPEED_AND_MODEL = 0b1010_1110
"""These never change in a file that is truly BioSemi's. In a negative code, they all do."""


def with_pauses(opened: OpenedFile, status: Array) -> OpenedFile:
    """``status`` holds bits 16 to 23 of each of the channel's samples."""
    changed = (status[1:] ^ status[:-1]) & (_NEW_EPOCH | _SPEED_AND_MODEL)
    rows = 1 + np.flatnonzero((changed == _NEW_EPOCH) & (status[1:] & _NEW_EPOCH > 0))
    rows = rows[rows > 1]
    if not len(rows):
        return opened
    main = opened.signals[0]
    seconds = rows / len(status) * main.n_samples / main.sfreq
    notice = (
        f"Its Status channel marks {counted(len(rows), 'pause')} in the saving, the first after "
        f"{seconds[0]:.1f} s."
    )
    joins = [*opened.joins, *seconds.tolist()]
    return replace(opened, joins=joins, notices=[*opened.notices, notice])
