"""What a stream says about itself, live or in a file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Array, Vector

DTYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "string": "O",
}
MOST_CHANNELS = 16_384
HIGHEST_RATE = 1e6
_OPENBCI_GUI = "openbcigui"
"""The source id of all its streams. Their types are whatever the user has typed."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples: ``times`` (n,) in seconds and ``values`` (n, n_channels)."""

    times: Vector
    values: Array

    def __getitem__(self, rows: slice | Array) -> "Chunk":
        return Chunk(self.times[rows], self.values[rows])


@dataclass(frozen=True)
class ChannelHeader:
    """One channel as its source describes it. Any field may be empty."""

    label: str = ""
    type: str = ""
    unit: str = ""
    scaling_factor: float = 1.0
    """What its values must be multiplied by to be in ``unit``."""

    def fields(self) -> dict[str, str]:
        """As in a stream's XML."""
        fields = {"label": self.label, "type": self.type, "unit": self.unit}
        if self.scaling_factor != 1:
            fields["scaling_factor"] = repr(self.scaling_factor)
        return fields


@dataclass(frozen=True)
class StreamHeader:
    """A stream's identity and layout. ``xml`` is the source's own header, kept verbatim."""

    name: str
    type: str
    sfreq: float
    format: str
    channels: tuple[ChannelHeader, ...]
    source_id: str = ""
    host: str = ""
    uid: str = ""
    simulated: bool = False
    replayed: bool = False
    xml: str = field(default="", compare=False, repr=False)

    @property
    def is_text(self) -> bool:
        return self.format == "string"

    @property
    def is_markers(self) -> bool:
        """Whether each sample is an event, whatever rate the stream declares."""
        if self.is_text or self.type.lower() in ("markers", "marker", "events"):
            return True
        if self.source_id == _OPENBCI_GUI and len(self.channels) == 1:
            return True
        named = re.search("mark|event|stim|trig|ttl", self.type, re.IGNORECASE)
        return not self.sfreq and bool(named or self.format.startswith("int"))

    @property
    def is_signal(self) -> bool:
        return self.sfreq > 0 and not self.is_markers

    @property
    def identity(self) -> tuple[str, str, str, str]:
        """What stays the same when the same device starts its stream again."""
        return (self.name, self.type, self.host, self.source_id)

    @property
    def layout(self) -> tuple[float, str, tuple[ChannelHeader, ...]]:
        """What must be equal for two streams' samples to go into one series."""
        return (self.sfreq, self.format, self.channels)

    @property
    def bytes_per_second(self) -> float:
        """The disk space that recording it takes: values, and 9 bytes of time stamp."""
        width = 16 if self.is_text else int(DTYPES[self.format][-1])
        return self.sfreq * (9 + width * len(self.channels))

    def describe(self) -> str:
        rate = f"{self.sfreq:g} Hz" if self.sfreq else "irregular"
        return f"{counted(len(self.channels), 'channel')}, {rate}"

    def to_xml(self) -> str:
        """The header as XDF stores it."""
        if self.xml:
            return self.xml
        info = ElementTree.Element("info")
        _add(info, name=self.name, type=self.type, channel_count=str(len(self.channels)))
        _add(info, channel_format=self.format, source_id=self.source_id)
        _add(info, nominal_srate=repr(float(self.sfreq)), hostname=self.host, uid=self.uid)
        desc = ElementTree.SubElement(info, "desc")
        channels = ElementTree.SubElement(desc, "channels")
        for channel in self.channels:
            _add(ElementTree.SubElement(channels, "channel"), **channel.fields())
        _add(desc, **self.flags())
        return '<?xml version="1.0"?>' + ElementTree.tostring(info, encoding="unicode")

    def flags(self) -> dict[str, str]:
        """The marks that travel in the header's ``desc``."""
        return {name: "true" for name in ("simulated", "replayed") if getattr(self, name)}


def _add(parent: ElementTree.Element, **children: str) -> None:
    for tag, text in children.items():
        ElementTree.SubElement(parent, tag).text = text


def parse_header(xml: str) -> StreamHeader:
    """Read an LSL or XDF stream header, refusing sizes that no device has."""
    if "<!ENTITY" in xml:
        raise DeskError("A stream header defines XML entities, which no recorder writes.")
    try:
        info = ElementTree.fromstring(xml)
        count = int(info.findtext("channel_count", ""))
        sfreq = float(info.findtext("nominal_srate", "").replace(",", ".") or 0)
    except (ElementTree.ParseError, ValueError) as error:
        raise DeskError(f"A stream header is damaged ({error}).") from error
    name, form = info.findtext("name", ""), info.findtext("channel_format", "")
    if not 1 <= count <= MOST_CHANNELS:
        raise DeskError(f'Stream "{name}" claims {count} channels; the limit is {MOST_CHANNELS}.')
    if not (math.isfinite(sfreq) and 0 <= sfreq <= HIGHEST_RATE):
        raise DeskError(f'Stream "{name}" claims {sfreq:g} Hz; the limit is {HIGHEST_RATE:.0f}.')
    if form not in DTYPES:
        raise DeskError(f'Stream "{name}" has the unknown sample format {form!r}.')
    return StreamHeader(
        name=name,
        type=info.findtext("type", ""),
        sfreq=sfreq,
        format=form,
        channels=_channels(info.findall("desc/channels/channel"), count),
        source_id=info.findtext("source_id", ""),
        host=info.findtext("hostname", ""),
        uid=info.findtext("uid", ""),
        simulated=info.findtext("desc/simulated") == "true",
        replayed=info.findtext("desc/replayed") == "true",
        xml=xml,
    )


def _channels(nodes: Sequence[ElementTree.Element], count: int) -> tuple[ChannelHeader, ...]:
    if len(nodes) != count:
        # A list of another length cannot be matched to the columns, so none of it is trusted.
        return (ChannelHeader(),) * count
    return tuple(
        ChannelHeader(
            (node.findtext("label") or node.findtext("name") or "").strip(),
            node.findtext("type", "").strip(),
            node.findtext("unit", "").strip(),
            _factor(node.findtext("scaling_factor", "")),
        )
        for node in nodes
    )


def _factor(text: str) -> float:
    """Brain Products' programs can send the converter's raw counts, with this factor."""
    try:
        factor = float(text.replace(",", "."))
    except ValueError:
        return 1.0
    return factor if factor and math.isfinite(factor) else 1.0
