"""Publishing a recording as live streams, in real time."""

import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.recording.choices import Choices
from bci_desk.recording.contents import amplifiers_in
from bci_desk.recording.inspection import Inspection, inspect
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.device_markers import is_device_stream
from bci_desk.streams.events import LOG_TYPE, OWN_TYPES
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet
from bci_desk.streams.presets import described_montage

_STEP_SECONDS = 0.01
# Time for a recorder that has one stream open to open the others.
_GRACE_SECONDS = 1.0
# Long enough to be a gap for every reader, and no longer than a user will wait.
_LONGEST_WAIT_SECONDS = 5.0


def _timed(chunk: Chunk) -> Chunk:
    """A sample whose stamp is no number would never be due."""
    return chunk[np.isfinite(chunk.times)]


class _Source:
    def __init__(self, stream: StoredStream, outlet: Outlet) -> None:
        self.outlet = outlet
        self._pieces = filter(lambda piece: len(piece.times), map(_timed, stream.chunks()))
        self.piece = next(self._pieces, None)

    def push_until(self, file_time: float, shift: float) -> None:
        while self.piece is not None:
            late = np.flatnonzero(self.piece.times > file_time)
            n = int(late[0]) if len(late) else len(self.piece.times)
            if n:
                self.outlet.push(Chunk(self.piece.times[:n] + shift, self.piece.values[:n]))
            if len(late):
                self.piece = self.piece[n:]
                return
            self.piece = next(self._pieces, None)


def _chosen(found: Inspection) -> Iterator[int]:
    """Every stream, but for the amplifiers and markers that the user has chosen against."""
    recording = found.recording
    amplifiers = amplifiers_in(recording, found.montages)
    markers = [source.stream for source in found.sources]
    for index, stream in enumerate(recording.streams):
        if stream.header.type in OWN_TYPES:
            continue
        if recording.choices.streams and found.montages[index].picks("eeg"):
            is_wanted = index in amplifiers
        else:
            is_wanted = not (recording.choices.markers and stream.header.is_markers)
        if is_wanted or any(own.raw_chunks is stream.raw_chunks for own in markers):
            yield index


def _device_of(stream: StreamHeader, amplifiers: list[StreamHeader]) -> tuple[str, str]:
    device = next((own for own in amplifiers if is_device_stream(stream, own)), stream)
    return device.host, device.source_id


class Replay:
    """A file's streams, marked as replayed. A run's log and predictions stay in the file."""

    def __init__(self, recording: Recording) -> None:
        found = inspect(recording)
        self.warnings = found.warnings
        kept = [(recording.streams[k], found.montages[k]) for k in _chosen(found)]
        if not any(stream.n_samples for stream, _ in kept):
            raise DeskError(f"{recording.path} holds no samples to replay.")
        self._streams = [stream for stream, _ in kept]
        # Two devices of one name stay two, and one device's streams stay together.
        token = uuid.uuid4().hex[:8]
        amplifiers = [stream.header for stream, montage in kept if montage.picks("eeg")]
        devices = [_device_of(stream.header, amplifiers) for stream in self._streams]
        self.outlets = []
        for stream, montage in kept:
            source_id = f"replay-{token}-{devices.index(_device_of(stream.header, amplifiers))}"
            name = stream.header.name or recording.path.stem
            header = replace(stream.header, name=name, source_id=source_id, replayed=True)
            if stream.header.is_markers and not header.is_markers:  # known by its source id
                header = replace(header, type="Markers")
            is_run = recording.of_type(LOG_TYPE) and recording.choices == Choices()
            if not is_run and montage != described_montage(stream.header):
                described = (
                    ChannelHeader(c.label, c.role, c.unit, c.scaling_factor)
                    for c in montage.channels
                )
                header = replace(header, channels=tuple(described))
            self.outlets.append(Outlet(header))
        pairs = zip(self.outlets, kept, strict=True)
        self.amplifiers = [outlet.header for outlet, (_, montage) in pairs if montage.picks("eeg")]

    def await_consumer(self, stopped: Callable[[], bool]) -> None:
        """So that a recorder gets the very first sample."""
        while not stopped() and not any(outlet.has_consumers for outlet in self.outlets):
            time.sleep(_STEP_SECONDS)
        time.sleep(_GRACE_SECONDS)

    def play(self, stopped: Callable[[], bool]) -> None:
        """Once through."""
        sources = [_Source(*pair) for pair in zip(self._streams, self.outlets, strict=True)]
        shift: float | None = None
        while not stopped() and (due := [s.piece.times[0] for s in sources if s.piece is not None]):
            if shift is None:
                shift = clock() - min(due)
            if any(stream.header.is_signal for stream in self._streams):
                shift = min(shift, clock() + _LONGEST_WAIT_SECONDS - min(due))
            for source in sources:
                source.push_until(clock() - shift, shift)
            time.sleep(_STEP_SECONDS)
