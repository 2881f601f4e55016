"""Markers that other programs send, and the trials that they stand for."""

import ast
import html
import json
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.streams.events import Details, Event, Phase
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.roles import source_labels

SAME_SECONDS = 0.01
"""Brain Products and eego send each trigger twice: on a channel, and in a marker stream."""
_SILENT_SECONDS = 30.0
_LONGEST_STRUCTURE = 10_000
_RDA_COUNT = re.compile(r"^mk\d+=")
_PRESENTATION_BUTTON = "<etype>Response</etype>"
_BOOKKEEPING = re.compile(
    r"(.*[\W_])?(trial|index|idx|count(er)?|number|nr|block|run|time(stamp)?|sample|frame|rt)"
    r"([\W_]?(number|num|nr|no|n|id|index|idx))?",
    re.IGNORECASE,
)


def markers_in(chunk: Chunk | None, header: StreamHeader, offset: float = 0.0) -> list[Event]:
    """One event for each sample. Several channels, or the keys of JSON, become its ``fields``."""
    if chunk is None:
        return []
    labels, found = source_labels(header), []
    for time, row in zip(chunk.times, chunk.values, strict=True):
        texts, details = [_unwrapped(_text(value)) for value in row], Details(source=header.name)
        if _PRESENTATION_BUTTON in str(row[0]):
            details["button"] = True
        if len(texts) > 1:
            details["fields"] = dict(zip(labels, texts, strict=True))
        elif fields := dict(_fields(_structure(texts[0]), "")):
            details["fields"] = fields
        found.append(Event(" / ".join(texts), float(time) + offset, details))
    return found


def _text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return np.format_float_positional(value, trim="-")
    return str(value)


def _unwrapped(text: str) -> str:
    """RDA's "mk17=S  1" is "S  1". Presentation's XML is its type and code, as "Picture/12"."""
    if code := _element(text, "ecode"):
        kind = _element(text, "etype")
        return f"{kind}/{code}" if kind else code
    return _RDA_COUNT.sub("", text)


def _element(xml: str, tag: str) -> str:
    """A code is free text, and need not leave its XML well formed."""
    content, closed, _ = xml.partition(f"<{tag}>")[2].partition(f"</{tag}>")
    return html.unescape(content).strip() if closed else ""


def _structure(text: str) -> object:
    """JSON, or a dict or list as Python prints it; None for any other text."""
    if not text.lstrip().startswith(("{", "[")) or len(text) > _LONGEST_STRUCTURE:
        return None
    for parse in (json.loads, ast.literal_eval):
        try:
            structure = parse(text.strip())
            repr(structure)  # it fails on a number with thousands of digits
            return structure
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def _fields(value: object, key: str, depth: int = 0) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list | tuple) and depth < 8:
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _fields(inner, f"{key}.{name}" if key else str(name), depth + 1)
    elif key and value is not None:
        yield key, _text(value)


def is_bookkeeping(field: str, text: str) -> bool:
    """Whether this is a number that counts or times things. Its 1 and 2 are then no classes."""
    return bool(_BOOKKEEPING.fullmatch(field)) and text.replace(".", "").isdecimal()


def marker_key(text: str) -> str:
    """Spaces and letter case do not count, and 1.0 is 1."""
    key = re.sub(r"\s", "", text).casefold()
    return _text(float(key)) if re.fullmatch(r"[+-]?\d+\.\d*(e[+-]?\d\d?)?", key) else key


def spellings_of(marker: str) -> set[str]:
    """BrainVision writes "Stimulus/S  4" for S4, and eego "128@1574241" for 128."""
    whole = re.sub(r"@\d+$", "", marker)
    return {
        marker_key(text)
        for text in (marker, whole, whole.partition("/")[2] or whole, whole.rpartition("/")[2])
    }


class MarkerTrials:
    """Makes a numbered, labelled trial of each marker that names one of the ``classes``."""

    def __init__(self, classes: Sequence[str], first_trial: int = 1) -> None:
        self._classes = {marker_key(name): name for name in classes}
        self._next = first_trial
        self._recent: deque[tuple[str, Event]] = deque(maxlen=32)
        if len(self._classes) < 2:
            raise DeskError("--events needs two or more different marker names: the classes.")

    def class_of(self, marker: Event) -> str | None:
        """Of several fields, the last that names a class counts, as counters tend to come first."""
        if marker.details.get("button"):  # Presentation numbers buttons 1, 2, like many classes
            return self._classes.get(marker_key(marker.name))
        fields = marker.details.get("fields", {})
        texts = [text for field, text in fields.items() if not is_bookkeeping(field, text)]
        own = [{marker_key(marker.name)}] if fields else [spellings_of(marker.name)]
        for spellings in (*own, *map(spellings_of, reversed(texts))):
            if found := spellings & self._classes.keys():
                return self._classes[max(sorted(found), key=len)]
        return None

    def __call__(self, markers: Iterable[Event]) -> list[Event]:
        trials = []
        for marker in markers:
            label = self.class_of(marker)
            if label is not None and self._is_new(label, marker):
                trials.append(labelled_event(self._next, marker.time, label))
                self._recent.append((label, marker))
                self._next += 1
        return trials

    def _is_new(self, label: str, marker: Event) -> bool:
        return not any(seen == label and _are_one(other, marker) for seen, other in self._recent)


def _are_one(first: Event, second: Event) -> bool:
    """A program that passes a trigger on as a marker gives it the raw stamp of its sample.

    Within one source, stamps say nothing: all that a stalled link held back arrives at once.
    """
    if abs(first.time - second.time) < SAME_SECONDS:
        return True
    stamps = [event.details.get("stamp", event.time) for event in (first, second)]
    two_sources = first.details.get("source") != second.details.get("source")
    return two_sources and abs(stamps[0] - stamps[1]) < SAME_SECONDS


class LiveMarkerTrials(MarkerTrials):
    """A run cannot stop to ask. So a class stays with its first source, until that falls silent."""

    def __init__(self, classes: Sequence[str], first_trial: int = 1) -> None:
        super().__init__(classes, first_trial)
        self.notice = ""
        """Which source is passed over, once one is."""
        self._owners: dict[str, tuple[str, float]] = {}

    def _is_new(self, label: str, marker: Event) -> bool:
        if not super()._is_new(label, marker):
            return False
        time = marker.time
        source = marker.details.get("source", "")
        owner, heard = self._owners.get(label, (source, time))
        if owner == source or time - heard > _SILENT_SECONDS:
            self._owners[label] = (source, time)
            return True
        self.notice = self.notice or (
            f'"{owner}" and "{source}" both send the marker "{label}". Only "{owner}" counts. To '
            "choose for the next run, untick a stream or edit the montage on the Signals page."
        )
        return False


def labelled_event(number: int, time: float, label: str | None, left_out: str = "") -> Event:
    details: Details = {"trial": number, "block": 1, "phase": Phase.ONLINE, "label": label}
    return Event("trial", time, {**details, "left_out": left_out} if left_out else details)
