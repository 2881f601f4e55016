"""Markers that other programs send, and the trials that they stand for."""

import re
from collections import deque
from collections.abc import Iterable, Sequence

from bci_desk.core.errors import DeskError
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk

# Brain Products and eego send each trigger twice: on a channel, and in a marker stream.
_SAME_SECONDS = 0.01


def markers_in(chunk: Chunk | None, offset: float = 0.0) -> list[Event]:
    """One event for each sample of a marker stream, named by its first channel."""
    if chunk is None:
        return []
    pairs = zip(chunk.times, chunk.values[:, 0], strict=True)
    return [Event(_name(value), float(time) + offset) for time, value in pairs]


def _name(value: object) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _spellings(marker: str) -> set[str]:
    """BrainVision writes "Stimulus/S  4" for S4, and eego "128@1574241" for 128."""
    whole = re.sub(r"\s|@\d+$", "", marker).casefold()
    return {whole, whole.rpartition("/")[2], re.sub(r"\s", "", marker).casefold()}


class MarkerTrials:
    """Makes a numbered, labelled trial of each marker that names one of the ``classes``."""

    def __init__(self, classes: Sequence[str], first_trial: int = 1) -> None:
        self._classes = {re.sub(r"\s", "", name).casefold(): name for name in classes}
        self._next = first_trial
        self._recent: deque[tuple[str, float]] = deque(maxlen=32)
        if len(self._classes) < 2:
            raise DeskError("--events needs two or more different marker names: the classes.")

    def __call__(self, markers: Iterable[Event]) -> list[Event]:
        trials = []
        for marker in markers:
            if found := sorted(_spellings(marker.name) & self._classes.keys(), key=len):
                label = self._classes[found[-1]]
                # A marker stream has the raw stamp of the sample that carries the same trigger.
                stamp = marker.details.get("stamp", marker.time)
                if not self._is_repeat(label, stamp):
                    trials.append(labelled_event(self._next, marker.time, label))
                    self._recent.append((label, stamp))
                    self._next += 1
        return trials

    def _is_repeat(self, label: str, time: float) -> bool:
        return any(seen == label and abs(at - time) < _SAME_SECONDS for seen, at in self._recent)


def labelled_event(number: int, time: float, label: str | None, left_out: str = "") -> Event:
    details = {"trial": number, "block": 1, "phase": Phase.ONLINE, "label": label}
    return Event("trial", time, details | ({"left_out": left_out} if left_out else {}))
