"""Joining the streams that one device left in a file, because its program was started again."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bci_desk.recording.seeking import SeekTable
from bci_desk.recording.stored import StoredStream
from bci_desk.streams.events import OWN_TYPES
from bci_desk.streams.header import Chunk

Span = tuple[float, float]
_OVERLAP_SECONDS = 0.5
"""The stamps of a stream's last chunk may be this late."""


def without_restarts(
    streams: Sequence[StoredStream], spans: Sequence[Span | None]
) -> tuple[list[StoredStream], list[str]]:
    """Streams of one name and layout are one, if no two ran at once. Also returns notices."""
    groups: dict[object, list[tuple[Span, int]]] = {}
    for index, (stream, span) in enumerate(zip(streams, spans, strict=True)):
        header = stream.header
        if span and header.type not in OWN_TYPES and not stream.clock_problem:
            groups.setdefault((header.name, header.type, header.layout), []).append((span, index))
    joined: dict[int, StoredStream] = dict(enumerate(streams))
    notices = []
    for group in (sorted(group) for group in groups.values() if len(group) > 1):
        if all(_follows(a, b) for (a, _), (b, _) in itertools.pairwise(group)):
            parts = [joined.pop(index) for _, index in group]
            joined[group[0][1]] = replace(
                parts[0],
                n_samples=sum(part.n_samples for part in parts),
                chunks=functools.partial(_in_turn, parts, False),
                raw_chunks=functools.partial(_in_turn, parts, True),
                seek_table=functools.partial(_seek_table, parts),
            )
            name = parts[0].header.name
            notices.append(f'Stream "{name}" was restarted, and its {len(parts)} parts are joined.')
    return [joined[index] for index in sorted(joined)], notices


def _follows(first: Span, second: Span) -> bool:
    return first[1] - second[0] <= min(_OVERLAP_SECONDS, (first[1] - first[0]) / 2)


def _seek_table(parts: list[StoredStream]) -> SeekTable:
    return SeekTable.joined([part.seek_table() for part in parts if part.seek_table])


def _in_turn(parts: list[StoredStream], raw: bool) -> Iterator[Chunk]:
    for part in parts:
        yield from part.raw_chunks() if raw else part.chunks()
