"""The tables that BIDS keeps beside a recording: its events and its channels."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import is_missing, numbers
from bci_desk.core.tables.sheet import NoRows, Sheet, read_sheet
from bci_desk.core.types import Vector
from bci_desk.recording.stored import StoredStream, held_in_memory
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.labels import voltage_unit
from bci_desk.streams.montage import ELECTRODE_ROLES, Channel, Montage
from bci_desk.streams.presets import described_montage
from bci_desk.streams.roles import ROLE_OF_TYPE, eye_of, is_known_input

EVENTS = "events.tsv"
"""The name and the source id of the stream that is made of that file."""
CHANNELS = "channels.tsv"
NAMING_COLUMNS = ("trial_type", "value")
_TIMING_COLUMNS = ("onset", "duration", "sample")
_BOUNDARY = re.compile(r"((bad|edge)[ _])?boundary|new segment(/.*)?", re.IGNORECASE)
_MOST_LEVELS = 3
"""Above a recording's folder lie its session's, its participant's and the data set's."""


def is_boundary(marker: str) -> bool:
    return bool(_BOUNDARY.fullmatch(marker))


def dataset_of(path: Path) -> Path | None:
    """The root of the BIDS data set in which this recording lies."""
    folders = path.absolute().parents[: _MOST_LEVELS + 1]
    return next((own for own in folders if (own / "dataset_description.json").is_file()), None)


def bids_stem(recording: Path) -> str:
    return re.sub(r"_(i?eeg|meg|raw)$", "", recording.stem)


def sidecar(path: Path, kind: str) -> Path | None:
    """The nearest one whose name's parts are all among the recording's, as BIDS inherits them."""
    stem = bids_stem(path)
    if (own := path.with_name(f"{stem}_{kind}")).is_file():
        return own
    parts, folders = set(stem.split("_")), path.absolute().parents
    if not stem.startswith("sub-"):
        return None
    for folder in folders[: 1 + folders.index(dataset_of(path) or folders[0])]:
        tables = {table: set(table.name.split("_")[:-1]) for table in folder.glob(f"*{kind}")}
        if fitting := [t for t in tables if tables[t] <= parts and t.name.split("_")[-1] == kind]:
            return max(sorted(fitting), key=lambda table: len(tables[table]))
    return None


def read_table(path: Path | None, key_column: str) -> Sheet | None:
    try:
        return read_sheet(path, [key_column]) if path else None
    except NoRows:
        return None


class Sidecars:
    def __init__(self, path: Path) -> None:
        self._events = read_table(sidecar(path, EVENTS), "onset")
        self._channels = read_table(sidecar(path, CHANNELS), "name")
        self.notices = [
            n for sheet in (self._events, self._channels) if sheet for n in sheet.notices
        ]
        self._onsets, self._is_join = np.empty(0), np.empty(0, bool)
        if self._events:
            self._onsets, columns = numbers(self._events, "onset"), self._events.columns
            names = [columns[name] for name in NAMING_COLUMNS if name in columns]
            rows = range(len(self._onsets))
            self._is_join = np.array([any(is_boundary(own[k]) for own in names) for k in rows])
            if n := np.isnan(self._onsets).sum():
                self.notices.append(f"{self._events.path.name} gives no onset in {n} of its rows.")

    @property
    def joins(self) -> Vector:
        return np.asarray(self._onsets[self._is_join])

    def events(self, timed: Callable[[Vector], Vector]) -> Iterator[StoredStream]:
        """``timed`` turns seconds from the first sample into the recording's times."""
        rows = np.flatnonzero(~self._is_join & ~np.isnan(self._onsets))
        columns = self._events.columns if self._events else {}
        names = [name for name in columns if name not in _TIMING_COLUMNS]
        if len(rows) and names:
            rows = rows[self._onsets[rows].argsort(kind="stable")]
            channels = tuple(ChannelHeader(name, "Markers") for name in names)
            values = np.array([columns[name] for name in names], object).T[rows]
            header = StreamHeader(EVENTS, "Markers", 0.0, "string", channels, EVENTS)
            yield held_in_memory(header, Chunk(timed(self._onsets[rows]), values))

    def montage(self, header: StreamHeader, bad: frozenset[str]) -> Montage | None:
        """None if nothing is known beyond the header. ``bad`` is what the file itself marks."""
        if not self._channels and not bad:
            return None
        columns = self._channels.columns if self._channels else {"name": []}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        by_name, guessed = {row["name"].casefold(): row for row in rows}, described_montage(header)
        sources = [channel.source for channel in guessed.channels]
        if (
            self._channels
            and header.type == "EEG"
            and by_name.keys().isdisjoint(map(str.casefold, sources))
        ):
            raise DeskError(f"{self._channels.path} names none of its recording's channels.")
        channels = []
        for channel in guessed.channels:
            own = {"status": "bad"} if channel.source in bad else {}
            channels.append(
                _described(channel, own | by_name.get(channel.source.casefold(), {}), sources)
            )
        return guessed.model_copy(update={"channels": tuple(channels)})


def _described(channel: Channel, row: dict[str, str], sources: list[str]) -> Channel:
    """Converters often call every channel EEG, so that type alone does not overrule a label."""
    kind, role, eye = row.get("type", "").lower(), channel.role, channel.eye
    if not is_missing(kind) and not (kind == "eeg" and is_known_input(channel.source)):
        role = ROLE_OF_TYPE.get(kind, "trigger" if role == "trigger" else "other")
    if role == "eog":
        eye = eye or eye_of(channel.source, sources) or eye_of(kind, [])
    unit = channel.unit
    if role in ELECTRODE_ROLES:
        unit = voltage_unit(unit) or voltage_unit(row.get("units", "")) or ""
    bad = row.get("status", "").lower() == "bad" and role in ELECTRODE_ROLES
    changes = {"role": role, "eye": eye if role == "eog" else "", "unit": unit, "bad": bad}
    return channel.model_copy(update=changes)
