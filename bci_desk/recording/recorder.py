"""Recording live streams into one XDF file."""

import contextlib
import logging
import shutil
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing
from bci_desk.core.system import kept_awake
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import PORTS, clock

log = logging.getLogger(__name__)

STEP_SECONDS = 0.06
"""How often samples go to the file, and so about the most that a kill can lose."""
SILENCE_SECONDS = 0.8
"""Longer than the stalls of a wireless link, which lose nothing."""
FARTHEST_STAMP_SECONDS = 30.0
_OFFSET_SECONDS = 5.0
_UNMEASURED_SECONDS = 8.0
_BOUNDARY_SECONDS = 10.0
_SYNC_SECONDS = 1.0
_MOST_HELD_BYTES = 500_000_000
MAY_SLEEP = (
    "This computer did not agree to stay awake. Switch off sleep and the screen lock in its "
    "power settings."
)


@dataclass(frozen=True)
class Status:
    seconds: float
    size: int
    silent: list[str]
    """For each stream, what is wrong if it is a signal that has stopped; else empty."""
    write_error: str
    lost_samples: int
    """Received, but given up because the disk stayed full."""
    unaligned: list[str]
    """For each stream, why its stamps cannot be brought onto this computer's clock; else empty."""


class _Track:
    def __init__(self, subscription: Subscription) -> None:
        self.subscription = subscription
        self.stream_id = 0
        self.ahead: float | None = None
        """By how much its latest stamp was ahead of this computer's clock."""
        self.offset_due = 0.0
        self.offset_connection = 0


class Recorder:
    """Call ``start``, then ``step`` every ``STEP_SECONDS``, then ``close``.

    While the disk is full, samples wait in memory and are written once there is room again.
    """

    def __init__(
        self, path: Path, streams: Sequence[StreamHeader], log_header: StreamHeader | None = None
    ) -> None:
        refuse_existing(path)
        self.path = path
        self._log_header = log_header
        self._tracks = [_Track(Subscription(header)) for header in streams]
        self._log_id = 0
        self._held: deque[tuple[_Track | None, Chunk]] = deque()
        self._held_bytes = self._lost_samples = 0
        self._write_error = self._sync_error = ""
        self._started = self._boundary_due = 0.0
        self.kept_awake = False
        """Whether the system has agreed not to sleep until the file is closed."""
        self._awake = contextlib.ExitStack()
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._sync, name="fsync", daemon=True)

    @property
    def headers(self) -> list[StreamHeader]:
        return [track.subscription.header for track in self._tracks]

    @property
    def received(self) -> list[int]:
        return [track.subscription.received for track in self._tracks]

    @property
    def troubled(self) -> bool:
        """Whether ``status`` has a fault to tell. It is far cheaper to ask."""
        return bool(self._write_error) or any(is_silent(t.subscription) for t in self._tracks)

    def start(self, timeout: float = 10.0, any_clock: bool = False) -> None:
        """Create the file once every signal delivers samples that are stamped about now."""
        self.kept_awake = self._awake.enter_context(kept_awake())
        try:
            self._await_streams(time.monotonic() + timeout, any_clock)
            self._writer = XdfWriter(self.path)
            for track in self._tracks:
                track.stream_id = self._writer.add_stream(track.subscription.header)
            if self._log_header:
                self._log_id = self._writer.add_stream(self._log_header)
                self._writer.write_offset(self._log_id, clock(), 0.0)
        except (DeskError, OSError) as error:
            self._let_go()
            if isinstance(error, DeskError):
                raise
            raise DeskError(f"{self.path} cannot be written: {error.strerror}.") from error
        self._syncer.start()
        self.step()

    def step(self) -> None:
        self._pull()
        try:
            self._write_offsets()
            while self._held:
                track, chunk = self._held[0]
                self._writer.write_samples(track.stream_id if track else self._log_id, chunk)
                self._held_bytes -= self._held.popleft()[1].values.nbytes
            if time.monotonic() >= self._boundary_due:
                self._writer.write_boundary()
                self._boundary_due = time.monotonic() + _BOUNDARY_SECONDS
            self._write_error = ""
        except OSError as error:
            self._write_error = error.strerror or str(error)

    def log(self, event: Event) -> None:
        self._hold(None, Chunk(np.array([event.time]), np.array([[event.to_json()]], object)))

    def status(self) -> Status:
        subscriptions = [track.subscription for track in self._tracks]
        silent = [s.why_silent() if is_silent(s) else "" for s in subscriptions]
        seconds, error = time.monotonic() - self._started, self._write_error or self._sync_error
        unaligned = [clock_problem(subscription) for subscription in subscriptions]
        return Status(seconds, self._writer.size, silent, error, self._lost_samples, unaligned)

    def all_silent_for(self, seconds: float) -> bool:
        return all(track.subscription.silence > seconds for track in self._tracks)

    def close(self) -> None:
        """Write what has arrived, and the footers. If that fails, the file is still readable."""
        for track in self._tracks:
            track.offset_due = 0.0
        self.step()
        self._closing.set()
        self._syncer.join()
        lost = self._lost_samples + sum(len(chunk.times) for _, chunk in self._held)
        try:
            self._writer.close()
        except OSError as error:
            self._write_error = error.strerror or str(error)
        self._let_go()
        if self._write_error or lost:
            raise DeskError(
                f"{self.path} could not be written in full ({self._write_error or 'disk full'}): "
                f"{lost} samples are missing. The {self._writer.size / 1e6:.1f} MB that were "
                "written are readable."
            )

    def _await_streams(self, deadline: float, any_clock: bool) -> None:
        waiting = list(self._tracks)
        while waiting:
            if time.monotonic() > deadline:
                self._give_up_on(waiting, any_clock)
                break
            time.sleep(STEP_SECONDS)
            self._pull()
            waiting = [track for track in waiting if not self._is_ready(track, any_clock)]
        self._started = self._started or time.monotonic()

    def _is_ready(self, track: _Track, any_clock: bool) -> bool:
        header, offset = track.subscription.header, track.subscription.measured_offset()
        if offset is None or (header.is_signal and track.ahead is None):
            return False
        ahead = 0.0 if track.ahead is None else track.ahead + offset
        if not abs(ahead) <= FARTHEST_STAMP_SECONDS and not any_clock:
            raise DeskError(
                f'The time stamps of stream "{header.name}" are {abs(ahead):.0f} s away from now, '
                "so its samples cannot be matched with events. Its program must stamp them with "
                "LSL's clock, not the time of day. `bci-desk record --any-clock` "
                "records it as it is."
            )
        return True

    def _give_up_on(self, waiting: list[_Track], any_clock: bool) -> None:
        """A device may list a sensor that it does not use, as a Muse does its pulse."""
        subscriptions = (track.subscription for track in self._tracks)
        alive = {_device(s.header) for s in subscriptions if s.header.is_signal and s.received}
        for track in waiting:
            subscription, header = track.subscription, track.subscription.header
            if track.ahead and not abs(track.ahead) <= FARTHEST_STAMP_SECONDS and not any_clock:
                raise DeskError(
                    f"{_unmeasured(header)} Its time stamps are {abs(track.ahead):.0f} s away from "
                    "now. `bci-desk record --any-clock` records it as it is."
                )
            if not subscription.is_open or (header.is_signal and _device(header) not in alive):
                raise DeskError(subscription.why_silent())
            log.warning("Recording %s before its first samples or clock offset", header.name)

    def _pull(self) -> None:
        for track in self._tracks:
            if (chunk := track.subscription.pull()) is not None:
                track.ahead = float(chunk.times[-1]) - clock()
                self._started = self._started or time.monotonic()
                self._hold(track, chunk)

    def _hold(self, track: _Track | None, chunk: Chunk) -> None:
        if self._held_bytes > _MOST_HELD_BYTES and track and track.subscription.header.is_signal:
            self._lost_samples += len(chunk.times)
        else:
            self._held.append((track, chunk))
            self._held_bytes += chunk.values.nbytes

    def _write_offsets(self) -> None:
        """A measurement that is not ready is skipped, never waited for."""
        now = time.monotonic()
        for track in self._tracks:
            subscription = track.subscription
            due = now >= track.offset_due or track.offset_connection != subscription.connections
            if (
                due
                and not is_silent(subscription)
                and (offset := subscription.measured_offset()) is not None
            ):
                self._writer.write_offset(track.stream_id, clock(), offset)
                track.offset_due = now + _OFFSET_SECONDS
                track.offset_connection = subscription.connections

    def _sync(self) -> None:
        while not self._closing.wait(_SYNC_SECONDS):
            try:
                self._writer.sync()
                self._sync_error = ""
            except OSError as error:
                self._sync_error = error.strerror or str(error)

    def _let_go(self) -> None:
        self._awake.close()
        for track in self._tracks:
            track.subscription.close(wait=False)


def _device(header: StreamHeader) -> tuple[str, str, str]:
    return header.name, header.host, header.source_id


def is_silent(subscription: Subscription) -> bool:
    header = subscription.header
    return header.is_signal and subscription.silence > SILENCE_SECONDS + 2 / header.sfreq


def clock_problem(subscription: Subscription) -> str:
    """An alarm for a stream whose clock offset does not arrive; else empty."""
    late = subscription.unmeasured_for > _UNMEASURED_SECONDS
    return _unmeasured(subscription.header) if late else ""


def _unmeasured(header: StreamHeader) -> str:
    return (
        f'The clock of stream "{header.name}" on {header.host} cannot be measured, so its samples '
        f"cannot be lined up with events. Check that no firewall blocks {PORTS}."
    )


def free_bytes(folder: Path) -> int:
    """On the disk that will hold ``folder``, which need not exist yet."""
    for place in (folder.absolute(), *folder.absolute().parents):
        with contextlib.suppress(OSError):
            return shutil.disk_usage(place).free
    return 0


def minutes_left(folder: Path, streams: Sequence[StreamHeader]) -> float:
    """How long these streams can be recorded before the disk is full."""
    return free_bytes(folder) / max(sum(header.bytes_per_second for header in streams), 100) / 60


def disk_warning(folder: Path, streams: Sequence[StreamHeader], minutes: float) -> str:
    """Empty if there is room for ``minutes`` of recording, with a margin."""
    left = minutes_left(folder, streams)
    if left > 1.25 * minutes + 5:
        return ""
    return (
        f"The disk is nearly full: it has room for {left:.0f} minutes of recording, and this run "
        f"may take {max(minutes, 1):.0f}. Free some space, or choose a folder on another disk."
    )
