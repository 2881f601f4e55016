"""What the user says about files from elsewhere, where a file itself does not say enough."""

from collections.abc import Sequence
from dataclasses import dataclass

from bci_desk.streams.amplitudes import parse_unit
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import find_montage


@dataclass(frozen=True)
class Choices:
    """A name that a file lacks is passed over, as long as the file has another of those given."""

    montage: Montage | None = None
    streams: tuple[str, ...] = ()
    """The amplifier's."""
    markers: tuple[str, ...] = ()
    """Marker streams, their fields, or trigger channels."""
    microvolts: float | None = None
    """What a stored 1 is, in place of the unit that the file gives."""


def parse_choices(
    montage: str | None, streams: Sequence[str], markers: Sequence[str], unit: str | None
) -> Choices:
    """From what a user has typed."""
    return Choices(
        find_montage(montage) if montage else None,
        tuple(streams),
        tuple(markers),
        parse_unit(unit) if unit else None,
    )


def names_of(headers: Sequence[StreamHeader]) -> list[list[str]]:
    """All that each stream answers to. The first name is the plainest that no other has."""
    found = []
    for index, header in enumerate(headers):
        number = 1 + sum(other.name == header.name for other in headers[:index])
        ids = (f"{header.name}@{own}" for own in (header.source_id, header.host) if own)
        found.append([header.name, *ids, f"{header.name}#{number}"])
    return [
        sorted(own, key=lambda name: not name or sum(name in other for other in found) > 1)
        for own in found
    ]


def is_chosen(names: Sequence[str], wanted: Sequence[str]) -> bool:
    return bool({name.casefold() for name in names} & {name.casefold() for name in wanted})


def quoted(names: Sequence[str]) -> str:
    *others, last = (f'"{name}"' for name in names)
    return f"{', '.join(others)} and {last}" if others else last
