"""Electrode impedances, where a stream carries them."""

import re

from bci_desk.core.types import Array
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.labels import scalp_site

_WORD = re.compile(r"[\W_]*(?<![a-z])imp(edances?)?(?![a-z])[\W_]*", re.IGNORECASE)
_TO_KILOOHMS = {"ohm": 1e-3, "ω": 1e-3, "megaohm": 1e3, "mω": 1e3, "mohm": 1e3}


def is_impedance(*descriptions: str) -> bool:
    return any(map(_WORD.search, descriptions))


def impedances_in(header: StreamHeader, sample: Array) -> dict[str, float]:
    """In kΩ, by electrode. That unit is assumed unless the stream names another."""
    found = {}
    for channel, value in zip(header.channels, sample, strict=True):
        if is_impedance(header.type, channel.type, channel.label) and not header.is_text:
            label = _WORD.sub("", channel.label)
            factor = _TO_KILOOHMS.get(channel.unit.lower().removesuffix("s"), 1.0)
            found[scalp_site(label) or label] = float(value) * factor
    return found
