"""What the experimenter must know at once during a run."""

import time
from collections.abc import Callable

from bci_desk.recording.log_entries import Fault, GapEnd, GapStart, LogEntry
from bci_desk.recording.recorder import SILENCE_SECONDS, minutes_left
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.streams.network import clock

_LOW_MINUTES = 5.0
_DISK_SECONDS = 2.0


class Alarms:
    """``active`` ones last as long as their cause, and ``notices`` until they are dismissed."""

    def __init__(self, log: Callable[[LogEntry], None]) -> None:
        self.active: list[str] = []
        self.notices: list[str] = []
        self.stops_task = False
        self._log = log
        self._silent_since: dict[int, float] = {}
        self._minutes_left = float("inf")
        self._disk_due = 0.0

    def notice(self, text: str) -> None:
        self.notices.append(text)
        self._log(Fault(text, time=clock()))

    def clear(self) -> None:
        self.active = []

    def update(self, recording: RecordingLink, task: TaskWindow | None) -> None:
        status = recording.status
        self._log_gaps(recording)
        faults = (status.silent[0], status.unaligned[0], status.write_error, recording.stuck)
        self.stops_task = any(faults)
        waits = " The task waits." if task else ""
        self.active = [
            (silent or unaligned) + (waits if index == 0 else "")
            for index, (silent, unaligned) in enumerate(
                zip(status.silent, status.unaligned, strict=True)
            )
            if silent or unaligned
        ]
        self.active += filter(None, [self._disk_alarm(recording)])
        if recording.stuck:
            self.active.append("The recorder is not answering. Check the disk.")
        if task and task.input_lost:
            self.active.append(task.input_lost)
        if task and task.frozen:
            self.active.append(
                "The task window has frozen. The recording goes on. End the run, and "
                "then resume it."
            )

    def _disk_alarm(self, recording: RecordingLink) -> str:
        status = recording.status
        if status.write_error:
            fate = (
                f"{status.lost_samples} samples are lost"
                if status.lost_samples
                else "New samples wait in memory"
            )
            return (
                f"The recording cannot be written ({status.write_error}). What was written is "
                f"readable. {fate}: free some space now."
            )
        if time.monotonic() > self._disk_due:
            self._minutes_left = minutes_left(recording.path.parent, recording.streams)
            self._disk_due = time.monotonic() + _DISK_SECONDS
        low = self._minutes_left < _LOW_MINUTES
        return (
            f"The disk will be full in {self._minutes_left:.0f} minutes. Free some space."
            if low
            else ""
        )

    def _log_gaps(self, recording: RecordingLink) -> None:
        for index, why in enumerate(recording.status.silent):
            name = recording.streams[index].name
            if why and index not in self._silent_since:
                self._silent_since[index] = clock() - SILENCE_SECONDS
                self._log(GapStart(name, time=self._silent_since[index]))
            elif not why and index in self._silent_since:
                seconds = clock() - self._silent_since.pop(index)
                self._log(GapEnd(name, seconds, time=clock()))
