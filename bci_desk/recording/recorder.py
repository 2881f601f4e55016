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
from bci_desk.recording.rescue import FileWatch
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import PORTS, clock
from bci_desk.streams.presets import described_montage, usual_montage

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
    path: Path
    """It changes if the file has to be saved in another place."""
    silent: list[str]
    """For each stream, what is wrong if it has stopped, is gone or has no numbers; else empty."""
    unaligned: list[str]
    """For each stream, why its stamps cannot be brought onto this computer's clock; else empty."""
    seconds: float = 0.0
    size: int = 0
    file_alarm: str = ""
    """Why new samples are not being saved; else empty."""
    notices: tuple[str, ...] = ()
    """Of what has happened to the file. It only grows."""
    n_logged: int = 0
    """How many events of the log are in the file."""

    @property
    def alarms(self) -> list[str]:
        return [text for text in (*self.silent, *self.unaligned, self.file_alarm) if text]


class _Track:
    def __init__(self, subscription: Subscription) -> None:
        self.subscription = subscription
        self.stream_id = 0
        self.ahead: float | None = None
        """By how much its latest stamp was ahead of this computer's clock."""
        self.offset_due = 0.0
        self.offset_connection = 0
        self._electrodes: list[int] | None = None
        self._n_without_numbers = 0

    @property
    def is_troubled(self) -> bool:
        return is_silent(self.subscription) or self.subscription.is_gone or self._lacks_numbers

    @property
    def trouble(self) -> str:
        if not self.is_troubled:
            return ""
        if is_silent(self.subscription) or self.subscription.is_gone:
            return self.subscription.why_silent()
        return (
            f'Stream "{self.subscription.header.name}" sends no numbers (only NaN) for its '
            "electrodes. Check the amplifier and its program."
        )

    def pull(self) -> Chunk | None:
        if (chunk := self.subscription.pull()) is None:
            return None
        self.ahead = float(chunk.times[-1]) - clock()
        if self._electrodes is None:
            self._electrodes = _eeg_columns(self.subscription.header)
        if self._electrodes and not np.isfinite(chunk.values[-1, self._electrodes]).any():
            self._n_without_numbers += len(chunk.times)
        else:
            self._n_without_numbers = 0
        return chunk

    @property
    def _lacks_numbers(self) -> bool:
        return self._n_without_numbers > SILENCE_SECONDS * self.subscription.header.sfreq


class Recorder:
    """Call ``start``, then ``step`` every ``STEP_SECONDS``, then ``close``.

    While the disk is full, samples wait in memory and are written once there is room again.
    One that ``continues`` takes the ``headers`` of an earlier recorder, and waits for no stream.
    """

    def __init__(
        self,
        path: Path,
        streams: Sequence[StreamHeader],
        log_header: StreamHeader | None = None,
        continues: bool = False,
    ) -> None:
        refuse_existing(path)
        self.path = path
        self._log_header = log_header
        self._continues = continues
        self._tracks = [_Track(Subscription(header, continues)) for header in streams]
        self._n_logged = 0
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
        return bool(self._file_alarm()) or any(track.is_troubled for track in self._tracks)

    def start(self, timeout: float = 10.0, any_clock: bool = False) -> None:
        """Create the file once every signal delivers samples that are stamped about now."""
        self.kept_awake = self._awake.enter_context(kept_awake())
        try:
            if not self._continues:
                self._await_streams(time.monotonic() + timeout, any_clock)
            self._started = self._started or time.monotonic()
            self._writer = XdfWriter(self.path)
            self._watch = FileWatch(self._writer)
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
        """Raises ``Overwritten``, after which only a new recorder can go on."""
        self._pull()
        self._watch.step()
        self.path = self._writer.path
        try:
            self._write_offsets()
            while self._held:
                track, chunk = self._held[0]
                self._writer.write_samples(track.stream_id if track else self._log_id, chunk)
                self._held_bytes -= self._held.popleft()[1].values.nbytes
                if track is None:
                    self._n_logged += 1
            if time.monotonic() >= self._boundary_due:
                self._writer.write_boundary()
                self._boundary_due = time.monotonic() + _BOUNDARY_SECONDS
            self._write_error = ""
        except OSError as error:
            self._write_error = error.strerror or str(error)

    def log(self, event: Event) -> None:
        self._hold(None, Chunk(np.array([event.time]), np.array([[event.to_json()]], object)))

    def status(self) -> Status:
        return Status(
            path=self.path,
            silent=[track.trouble for track in self._tracks],
            unaligned=[clock_problem(track.subscription) for track in self._tracks],
            seconds=time.monotonic() - self._started,
            size=self._writer.size,
            file_alarm=self._file_alarm(),
            notices=tuple(self._watch.notices),
            n_logged=self._n_logged,
        )

    def all_silent_for(self, seconds: float) -> bool:
        return all(track.subscription.silence > seconds for track in self._tracks)

    def close(self) -> None:
        """Write what has arrived, and the footers. If that fails, the file is still readable."""
        for track in self._tracks:
            track.offset_due = 0.0
        try:
            self.step()
            self._watch.finish()
            self._writer.close()
        except OSError as error:
            self._write_error = error.strerror or str(error)
        finally:
            self.path = self._writer.path
            self._closing.set()
            self._syncer.join()
            self._writer.abandon()
            self._let_go()
        lost = self._lost_samples + sum(len(chunk.times) for _, chunk in self._held)
        if self._write_error or lost:
            raise DeskError(
                f"{self.path} could not be written in full ({self._write_error or 'disk full'}): "
                f"{lost} samples are missing. The {self._writer.size / 1e6:.1f} MB that were "
                "written are readable."
            )

    def _file_alarm(self) -> str:
        if not (error := self._write_error or self._sync_error):
            return self._watch.alarm
        fate = "New samples wait in memory"
        if self._lost_samples:
            fate = f"{self._lost_samples} samples are lost"
        return (
            f"The recording cannot be written ({error}). What was written is readable. {fate}: "
            "free some space now."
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

    def _is_ready(self, track: _Track, any_clock: bool) -> bool:
        header = track.subscription.header
        offset = track.subscription.measured_offset()
        if offset is None or (header.is_signal and track.ahead is None):
            return False
        ahead = 0.0 if track.ahead is None else track.ahead + offset
        if not abs(ahead) <= FARTHEST_STAMP_SECONDS and not any_clock:
            raise DeskError(
                f'The time stamps of stream "{header.name}" are {abs(ahead):.0f} s away from now, '
                "so its samples cannot be matched with events. Its program must stamp them with "
                "LSL's clock, not the time of day. For a Muse, start `muselsl stream --lsltime`. "
                "`bci-desk record --any-clock` records it as it is."
            )
        return True

    def _give_up_on(self, waiting: list[_Track], any_clock: bool) -> None:
        """A device may list a sensor that it does not use, as a Muse does its pulse."""
        subscriptions = (track.subscription for track in self._tracks)
        alive = {_device(s.header) for s in subscriptions if s.header.is_signal and s.received}
        for track in waiting:
            subscription = track.subscription
            header = track.subscription.header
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
            if (chunk := track.pull()) is not None:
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


def _eeg_columns(header: StreamHeader) -> list[int]:
    try:
        return usual_montage(header).picks("eeg")
    except (DeskError, OSError):  # a damaged montage must not stop a recording
        return described_montage(header).picks("eeg")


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
