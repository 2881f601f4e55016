"""Recordings that are given in Python, as MNE's ``Raw``."""

import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import mne

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.recordings import trials_of
from bci_desk.recording.choices import Choices
from bci_desk.recording.foreign.mne_files import opened_raw, read_guarded
from bci_desk.recording.identity import Who
from bci_desk.recording.stored import Recording

T = TypeVar("T")
_LONGEST_CODE = 100


class HeldRecording:
    """It is read as the same ``Raw`` would be from a FIF file, and is never changed or copied."""

    def __init__(self, raw: mne.io.BaseRaw, who: Who) -> None:
        self._raw = raw
        self._who = who
        code = re.sub(r"[/\\:]", "_", who.participant)
        session = f", session {who.session}" if who.session else ""
        self.path = Path(f"<Raw of {code}{session}>")
        """What messages call it. No file has this name."""

    def open(self, choices: Choices = Choices()) -> Recording:
        recording = read_guarded(lambda path: opened_raw(path, self._raw), self.path)
        return replace(recording, choices=choices)

    def fingerprint(self) -> object:
        """It differs once the samples, channels or annotations have been changed."""
        signal = self.open().streams[0]
        checksum = 0
        for chunk in signal.chunks():
            checksum = zlib.crc32(chunk.values.tobytes(), checksum)
        notes = self._raw.annotations
        annotations = list(zip(notes.onset, notes.description, strict=True))
        return checksum, signal.header, signal.montage, annotations

    def answer(self, question: Callable[[Recording, ReadOptions], T], options: ReadOptions) -> T:
        return question(self.open(options.choices), options)

    def trials(self, options: ReadOptions, progress: Progress) -> Cohort:
        cohort = trials_of(self.open(options.choices), options, progress)
        (day,) = cohort.days
        day = replace(day, participant=self._who.participant, session=self._who.session)
        return replace(cohort, days=(day,), notices=(*cohort.notices, *self._about_bad_spans()))

    def _about_bad_spans(self) -> list[str]:
        names = (name.upper() for name in self._raw.annotations.description)
        if not any(name.startswith("BAD") and "BOUNDARY" not in name for name in names):
            return []
        return [
            f"{self.path}: Its BAD annotations drop no trial, as a live run would not have them. "
            "To leave a trial out, delete its own annotation."
        ]


def held_recordings(raws: Mapping[Any, Any]) -> list[HeldRecording]:
    """From each participant's code to a ``Raw``, or to a list of them as sessions in order."""
    recordings = []
    codes: set[str] = set()
    for key, given in raws.items():
        code = str(key).strip()
        if not 0 < len(code) <= _LONGEST_CODE or code.casefold() in codes:
            raise DeskError(
                f"Each participant needs a code of their own, of 1 to {_LONGEST_CODE} characters. "
                f"{key!r:.120} is not one."
            )
        codes.add(code.casefold())
        is_list = isinstance(given, list | tuple)
        sessions = given if is_list else [given]
        if not sessions or not all(isinstance(raw, mne.io.BaseRaw) for raw in sessions):
            raise DeskError(
                f"Participant {code} needs an mne.io.Raw, or a list of them with one for each "
                f"session; got {given!r:.80}."
            )
        width = max(len(str(len(sessions))), 2)
        for number, raw in enumerate(sessions, 1):
            session = f"{number:0{width}}" if is_list else ""
            recordings.append(HeldRecording(raw, Who(code, session)))
    if len({recording.path for recording in recordings}) < len(recordings):
        raise DeskError("Two participants' codes differ only in their punctuation. Change one.")
    return recordings
