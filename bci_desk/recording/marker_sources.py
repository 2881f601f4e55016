"""Where a recording's markers come from, and which of those sources stand for its trials."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import is_missing
from bci_desk.recording.choices import is_chosen, quoted
from bci_desk.recording.foreign.bids_sidecars import EVENTS, NAMING_COLUMNS
from bci_desk.recording.foreign.opened import ANNOTATIONS
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.events import Event
from bci_desk.streams.markers import SAME_SECONDS, MarkerTrials, is_bookkeeping, markers_in

_USUAL_RANK = len(NAMING_COLUMNS)
_FEWEST_TO_COUNT = 10


@dataclass(frozen=True)
class MarkerSource:
    """A marker stream, one field of it, or a trigger channel."""

    names: list[str]
    """All that it answers to. The first is shown."""
    events: list[Event]
    stream: StoredStream
    fields: list["MarkerSource"] = field(default_factory=list)
    rank: int = _USUAL_RANK
    """Of those that have the classes, only the lowest count."""

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def parts(self) -> list["MarkerSource"]:
        """Those that can name classes. A column that counts trials has a 1 and a 2 as well."""
        whole = [self] if len(self.stream.header.channels) == 1 or not self.fields else []
        return [*whole, *(own for own in self.fields if not _counts(own.events))]


def stream_source(stream: StoredStream, names: list[str]) -> MarkerSource:
    header, by_field = stream.header, dict[str, list[Event]]()
    names = [ANNOTATIONS, *names] if header.source_id == ANNOTATIONS else names
    events = markers_in(stream.read_all(), header)
    for event in events:
        for key, text in event.details.get("fields", {}).items():
            if not is_missing(text):
                by_field.setdefault(key, []).append(Event(text, event.time))
    fields = []
    for key, own in by_field.items():
        rank = _USUAL_RANK + all(is_bookkeeping(key, event.name) for event in own)
        if header.source_id == EVENTS and key in NAMING_COLUMNS:
            rank = NAMING_COLUMNS.index(key)
        fields.append(
            MarkerSource([*(f"{name}/{key}" for name in names), key], own, stream, [], rank)
        )
    rank = 0 if header.source_id == EVENTS and not fields else _USUAL_RANK
    # The fields are sources of their own here, so that the whole does not repeat them.
    whole = [replace(e, details={"button": True} if "button" in e.details else {}) for e in events]
    return MarkerSource(names, whole, stream, fields, rank)


def trigger_sources(
    stream: StoredStream, names: list[str], onsets: list[Event]
) -> Iterator[MarkerSource]:
    for label in dict.fromkeys(onset.details["source"] for onset in onsets):
        own = [onset for onset in onsets if onset.details["source"] == label]
        yield MarkerSource([label, *(f"{name}/{label}" for name in names), *names], own, stream)


def _counts(events: list[Event]) -> bool:
    if not all(event.name.isdecimal() for event in events):
        return False
    numbers = [int(event.name[:18]) for event in events]
    return len(set(numbers)) >= _FEWEST_TO_COUNT and np.isin(np.diff(numbers), (0, 1)).mean() > 0.9


def chosen_sources(recording: Recording, sources: list[MarkerSource]) -> list[MarkerSource]:
    wanted = recording.choices.markers
    found = []
    for source in sources:
        fields = [own for own in source.fields if is_chosen(own.names, wanted)]
        found += [source] if is_chosen(source.names, wanted) else fields
    if not found:
        raise DeskError(
            f"{recording.path} has no markers from {quoted(wanted)}. {on_offer(sources, True)}"
        )
    return found


def all_markers(sources: Sequence[MarkerSource]) -> list[Event]:
    """In time order. In BIDS, events.tsv repeats and replaces those in the recording."""
    listed = [source for source in sources if source.stream.header.source_id == EVENTS]
    events = (event for source in listed or sources for event in source.events)
    return sorted(events, key=lambda event: event.time)


def on_offer(sources: Sequence[MarkerSource], named: bool = False) -> str:
    """What the user could have asked for."""
    parts = [
        part for source in sources for part in (source.fields and source.parts[-8:]) or [source]
    ]
    parts = [
        part for part in parts if part.events and not (part.fields and _all_differ(part.events))
    ]
    if not parts:
        return "It has no markers."
    if len(parts) == 1 and not named:
        return f"Its markers are {commonest(parts[0].events)}."
    return " ".join(f'From "{part.name}" it has {commonest(part.events)}.' for part in parts)


def _all_differ(events: list[Event]) -> bool:
    return len({event.name for event in events}) > len(events) / 2


def commonest(events: Sequence[Event]) -> str:
    counts = Counter(" ".join(event.name.splitlines())[:60] for event in events)
    more = ", and others" if len(counts) > 12 else ""
    return ", ".join(f'"{name}" ({n})' for name, n in counts.most_common(12)) + more


def class_trials(
    recording: Recording, sources: Sequence[MarkerSource], classes: Sequence[str]
) -> tuple[list[Event], list[MarkerSource]]:
    """The trials, and where they are from. It never chooses between sources that disagree."""
    by_rank: dict[int, list[tuple[MarkerSource, list[Event]]]] = {}
    for part in (part for source in sources for part in source.parts or [source]):
        if trials := MarkerTrials(classes)(sorted(part.events, key=lambda event: event.time)):
            by_rank.setdefault(part.rank, []).append((part, trials))
    if not by_rank:
        return [], []
    ranked = (by_rank[rank] for rank in sorted(by_rank))
    best = max(ranked, key=lambda own: len(_by_class([t for _, trials in own for t in trials])))
    used = [part for part, _ in best]
    events = sorted((event for part in used for event in part.events), key=lambda e: e.time)
    merged = MarkerTrials(classes)(events)
    each_chosen = all(is_chosen(part.names[:1], recording.choices.markers) for part in used)
    if len(used) > 1 and not each_chosen and not _agree(merged, [trials for _, trials in best]):
        counts = [f'"{part.name}" ({len(trials)} trials)' for part, trials in best]
        raise DeskError(
            f"{recording.path} has these classes from {' and from '.join(counts)}, which do not "
            "agree. Choose one with --markers NAME."
        )
    return merged, used


def _by_class(trials: list[Event]) -> Counter[str | None]:
    return Counter(trial.details["label"] for trial in trials)


def _agree(merged: list[Event], each: list[list[Event]]) -> bool:
    """Whether one source has all the trials of each class, and no moment has two classes."""
    fullest: Counter[str | None] = Counter()
    for trials in each:
        fullest |= _by_class(trials)
    steps = (later.time - trial.time for trial, later in itertools.pairwise(merged))
    return fullest == _by_class(merged) and all(step >= SAME_SECONDS for step in steps)
