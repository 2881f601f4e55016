"""Marker streams that send their level all the time, as the OpenBCI GUI's does."""

from dataclasses import replace

from bci_desk.core.types import Vector
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.roles import ROLE_OF_TYPE

_LOWEST_RATE = 20.0
JUDGED_SECONDS = 2.0


def may_be_line(header: StreamHeader) -> bool:
    """Only its samples can tell, since some programs declare a rate for single markers."""
    return header.is_markers and not header.is_text and header.sfreq >= _LOWEST_RATE


def is_trigger_stream(header: StreamHeader) -> bool:
    """Whether it is a signal of nothing but trigger channels."""
    return header.is_signal and ROLE_OF_TYPE.get(header.type.lower()) == "trigger"


def is_continuous(stamps: Vector, sfreq: float) -> bool:
    """Whether a stream's first stamps come at half of its declared rate or faster."""
    n = round(sfreq * JUDGED_SECONDS / 2)
    return len(stamps) >= n and bool(stamps[n - 1] - stamps[0] < JUDGED_SECONDS)


def as_line(header: StreamHeader) -> StreamHeader:
    """The header of a signal whose channels are triggers. A nameless one gets the stream's name."""
    nameless = header.name if len(header.channels) == 1 else ""
    channels = tuple(replace(c, label=c.label or nameless, type="") for c in header.channels)
    return replace(header, type="Trigger", channels=channels, source_id="")
