"""What the readers that use MNE share, and the reader of FIF."""

import contextlib
import functools
import statistics
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix
from bci_desk.recording.foreign.bids_sidecars import is_boundary
from bci_desk.recording.foreign.biosemi import STATUS, with_pauses
from bci_desk.recording.foreign.opened import OpenedFile, Signals, as_recording, check_size
from bci_desk.recording.stored import Recording
from bci_desk.streams.header import ChannelHeader
from bci_desk.streams.labels import MICROVOLTS, TO_MICROVOLTS, voltage_unit

_VOLT = mne.io.constants.FIFF.FIFF_UNIT_V
_PADDING = "BAD_ACQ_SKIP"
_WORTH_REPEATING = ("Number of records", "Omitted", "not unique", "outside", "Invalid tag")


def read_guarded(open_file: Callable[[Path], OpenedFile], path: Path) -> Recording:
    with guarded(path) as caught:
        opened = open_file(path)
    said = dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught)
    repeated = [text for text in said if any(part in text for part in _WORTH_REPEATING)]
    return as_recording(path, replace(opened, notices=opened.notices + repeated))


@contextlib.contextmanager
def guarded(path: Path) -> Iterator[list[warnings.WarningMessage]]:
    """Keeps MNE quiet, and collects its warnings."""
    with (
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
        mne.utils.catch_logging(),
    ):
        warnings.simplefilter("always")
        try:
            yield caught
        except DeskError:
            raise
        except Exception as error:  # MNE's readers raise every kind on a damaged file
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise DeskError(
                f"{path} is damaged or incomplete, and cannot be read ({cause})."
            ) from error


@dataclass(frozen=True)
class RawFile:
    """An MNE ``Raw``, whose samples all have its rate in the file too."""

    path: Path
    raw: Any
    declared: Sequence[tuple[str, float]] = ()
    """Each channel's unit in the file, and what MNE multiplied it by. MNE knows few spellings."""

    @functools.cached_property
    def described(self) -> list[tuple[ChannelHeader, float]]:
        """Each channel's header, and the factor from MNE's values to that header's unit."""
        return [self._channel(index) for index in range(self.raw.info["nchan"])]

    def read(self, start: int, stop: int) -> Matrix:
        with guarded(self.path):
            values = self.raw.get_data(start=start, stop=stop).T
            return np.asarray(values * [gain for _, gain in self.described])

    def signals(self, stored_unit: str = "V") -> Signals:
        """``stored_unit`` is that of the format, for one whose channels declare none."""
        sfreq, n = float(self.raw.info["sfreq"]), int(self.raw.n_times)
        check_size(self.path, self.raw.info["nchan"], sfreq)
        if n < 1:
            raise DeskError(f"{self.path} holds no samples.")
        try:
            self.raw.get_data(start=n - 1)
        except (ValueError, RuntimeError, AssertionError) as error:
            raise ValueError(f"it ends before the {n} samples it claims") from error

        def pieces(step: int) -> Iterator[Matrix]:
            return (self.read(start, min(start + step, n)) for start in range(0, n, step))

        units = [voltage_unit(unit) for unit, _ in self.declared] or [stored_unit]
        usual = statistics.mode([*filter(None, units)] or [MICROVOLTS])
        channels = tuple(channel for channel, _ in self.described)
        files = tuple(Path(name) for name in self.raw.filenames if name)
        return Signals(channels, sfreq, n, pieces, TO_MICROVOLTS[usual], files)

    def _channel(self, index: int) -> tuple[ChannelHeader, float]:
        raw = self.raw
        label, kind = raw.ch_names[index], mne.channel_type(raw.info, index).upper()
        if kind == "STIM":
            return ChannelHeader(label, "Trigger"), 1.0
        in_volts = raw.info["chs"][index]["unit"] == _VOLT
        unit, scale = self.declared[index] if self.declared else (("V" if in_volts else ""), 1.0)
        if voltage := voltage_unit(unit):
            # MNE calls a BrainVision channel without coordinates "misc", which says nothing of it.
            kind = "" if self.declared else kind
            return ChannelHeader(label, kind, MICROVOLTS), TO_MICROVOLTS[voltage] / scale
        return ChannelHeader(label, kind, "" if unit == "n/a" else unit), 1 / scale


def annotations_of(raw: Any) -> list[tuple[float, str]]:
    notes = raw.annotations
    return list(zip(notes.onset - raw.first_time, map(str, notes.description), strict=True))


def opened_file(
    signals: list[Signals], notes: list[tuple[float, str]], *own_boundaries: str
) -> OpenedFile:
    """``own_boundaries`` are the markers that mean a join in this format alone."""
    markers, joins = [], []
    for seconds, text in notes:
        if is_boundary(text) or text in own_boundaries:
            joins.append(seconds)
        elif text != _PADDING:
            markers.append((seconds, text))
    return OpenedFile(signals, markers, joins)


def open_fif(path: Path) -> OpenedFile:
    return opened_raw(path, mne.io.read_raw_fif(path))


def opened_raw(path: Path, raw: Any) -> OpenedFile:
    opened = opened_file([RawFile(path, raw).signals()], annotations_of(raw))
    if STATUS in raw.ch_names:
        status = np.nan_to_num(raw.get_data([raw.ch_names.index(STATUS)])[0]).astype(np.int64)
        opened = with_pauses(opened, status >> 16)
    return replace(opened, bad=frozenset(raw.info["bads"]))
