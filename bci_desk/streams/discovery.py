"""Finding streams."""

import contextlib
import re
import time
from collections.abc import Iterable, Sequence
from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.streams.header import StreamHeader, parse_header
from bci_desk.streams.network import lsl

# One round of answers takes up to a second, even on loopback.
_ROUND_SECONDS = 1.2
_MARKER_ENDING = r"[ _-]*[A-Za-z][A-Za-z _-]*"


class Finder:
    """Keeps a list of the streams on offer. liblsl searches in a thread of its own."""

    def __init__(self) -> None:
        self._resolver = lsl().ContinuousResolver(forget_after=3.0)

    def streams(self) -> list[StreamHeader]:
        """The streams seen lately, without channel details. Never blocks."""
        found = [header for header, _ in _parsed(self._resolver.results())]
        return sorted(found, key=lambda header: (*header.identity, header.uid))


def _parsed(infos: Iterable[Any]) -> list[tuple[StreamHeader, Any]]:
    found = []
    for info in infos:
        # Somebody else's broken stream must not hide the good ones.
        with contextlib.suppress(DeskError):
            found.append((parse_header(info.as_xml()), info))
    return found


def locate(wanted: StreamHeader, may_be_there: bool = True) -> Any | None:
    """The LSL address of this very stream, or else of the same device's only successor.

    A shorter search would hear only the newest outlet on this computer.
    """
    if may_be_there and wanted.uid:
        for info in lsl().resolve_byprop("uid", wanted.uid, 1, _ROUND_SECONDS):
            return info
    fields = zip(("name", "type", "hostname", "source_id"), wanted.identity, strict=True)
    query = " and ".join(f"{key}='{value}'" for key, value in fields if "'" not in value)
    found = _parsed(lsl().resolve_bypred(query, 2, _ROUND_SECONDS))
    matches = [info for header, info in found if header.identity == wanted.identity]
    return matches[0] if len(matches) == 1 else None


def answers(address: Any) -> bool:
    """Whether the outlet that ``locate`` found is still there. It asks no other computer."""
    try:
        info = lsl().StreamInlet(address, max_buflen=1, recover=False).info(_ROUND_SECONDS)
    except RuntimeError:
        return False
    return bool(info.uid() == address.uid())


def find_named(
    names: Sequence[str], timeout: float = 10.0, with_markers: bool = False
) -> list[StreamHeader]:
    """The streams called ``NAME``, ``NAME@HOST`` or ``NAME@SOURCE_ID``.

    One device may offer several streams under one name, and all of them are returned.
    ``with_markers`` adds the marker streams of the same devices.
    """
    finder = Finder()
    deadline = time.monotonic() + timeout
    time.sleep(_ROUND_SECONDS)
    while True:
        seen = finder.streams()
        missing = [name for name in names if not _called(name, seen)]
        if not missing:
            break
        if time.monotonic() > deadline:
            raise DeskError(_not_found(missing[0], seen))
        time.sleep(0.1)
    for name in names:
        _refuse_ambiguous(name, _called(name, seen))
    found = [header for name in names for header in _called(name, seen)]
    if with_markers:
        found += [s for h in found if h.is_signal for s in companions(h, seen) if s.is_markers]
    return list(dict.fromkeys(found))


def companions(amplifier: StreamHeader, offered: Iterable[StreamHeader]) -> list[StreamHeader]:
    """The other streams of the same device, which are recorded with it unless the user says no.

    Some programs give them the EEG's source id. Those of the BrainAmp, the LiveAmp, the V-Amp and
    the eego give their markers its id or its name with an ending, such as "_markers".
    """
    others = (s for s in offered if s.host == amplifier.host and s.identity != amplifier.identity)
    return [s for s in others if _same_id(s, amplifier) or _named_as_markers_of(s, amplifier)]


def _same_id(stream: StreamHeader, amplifier: StreamHeader) -> bool:
    return bool(stream.source_id) and stream.source_id == amplifier.source_id


def _named_as_markers_of(stream: StreamHeader, amplifier: StreamHeader) -> bool:
    pairs = ((stream.source_id, amplifier.source_id), (stream.name, amplifier.name))
    named = any(stem and re.fullmatch(re.escape(stem) + _MARKER_ENDING, s) for s, stem in pairs)
    return named and stream.is_markers and not stream.sfreq


def _called(name: str, seen: Iterable[StreamHeader]) -> list[StreamHeader]:
    return [s for s in seen if name in (s.name, f"{s.name}@{s.host}", f"{s.name}@{s.source_id}")]


def _not_found(name: str, seen: Sequence[StreamHeader]) -> str:
    others = ", ".join(sorted({f'"{stream.name}"' for stream in seen}))
    return (
        f'No stream is called "{name}". '
        + (f"These streams were found: {others}. " if others else "No stream was found at all. ")
        + "Start the amplifier's LSL program. If it runs on another computer, switch on "
        '"lab network" on the Signals page.'
    )


def _refuse_ambiguous(name: str, matches: Sequence[StreamHeader]) -> None:
    devices = {(stream.host, stream.source_id) for stream in matches}
    if len(devices) > 1 or len({stream.identity for stream in matches}) < len(matches):
        listed = "; ".join(f'host "{s.host}", source id "{s.source_id}"' for s in matches)
        raise DeskError(
            f'{len(matches)} streams are called "{name}" ({listed}). '
            "Stop the others, or name yours as NAME@HOST or NAME@SOURCE_ID."
        )
