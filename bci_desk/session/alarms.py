"""What the experimenter must know at once during a run."""

from collections.abc import Callable

from bci_desk.recording.log_entries import Fault, GapEnd, GapStart, LogEntry
from bci_desk.recording.recorder import SILENCE_SECONDS, minutes_left
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.stopwatch import Clock
from bci_desk.streams.events import is_desks_own

_LOW_MINUTES = 5.0
_DISK_SECONDS = 2.0


class Alarms:
    """``active`` ones last as long as their cause, and ``notices`` until they are dismissed."""

    def __init__(self, log: Callable[[LogEntry], None], clock: Clock) -> None:
        self.active: list[str] = []
        self.notices: list[str] = []
        self.stops_task = False
        self.is_all_recorded = False
        """Whether every stream from outside the desk reaches the file."""
        self._log = log
        self._clock = clock
        self._silent_since: dict[int, float] = {}
        self._minutes_left = float("inf")
        self._disk_due = 0.0

    def notice(self, text: str) -> None:
        self.notices.append(text)
        self._log(Fault(text, time=self._clock()))

    def update(self, recording: RecordingLink | None, task: TaskWindow | None, more: str) -> None:
        """``more`` is the decoder's alarm, if it has one."""
        alarms = self._recorder_alarms(recording, has_task=task is not None) if recording else []
        if task:
            alarms.append(task.input_lost)
        if task and task.frozen:
            alarms.append(
                "The task window has frozen. The recording goes on. End the run, and "
                "then resume it."
            )
        self.active = [alarm for alarm in (*alarms, more) if alarm]

    def _recorder_alarms(self, recording: RecordingLink, has_task: bool) -> list[str]:
        status = recording.status
        # The task and the decoder have better alarms than that their streams are gone.
        by_stream = [
            "" if is_desks_own(stream) else silent or unaligned
            for stream, silent, unaligned in zip(
                recording.streams, status.silent, status.unaligned, strict=True
            )
        ]
        self._log_gaps(recording)
        file_alarm = status.file_alarm
        if recording.stuck:
            file_alarm = "The recorder is not answering. Check the disk."
        is_open = recording.started and not recording.gone
        self.stops_task = bool(by_stream[0] or file_alarm)
        self.is_all_recorded = is_open and not (any(by_stream) or file_alarm)
        if by_stream[0] and has_task:
            by_stream[0] += " The task waits."
        return [*by_stream, file_alarm or self._low_disk_alarm(recording)]

    def _low_disk_alarm(self, recording: RecordingLink) -> str:
        if self._clock() > self._disk_due:
            self._disk_due = self._clock() + _DISK_SECONDS
            self._minutes_left = minutes_left(recording.path.parent, recording.streams)
        if self._minutes_left >= _LOW_MINUTES:
            return ""
        return f"The disk will be full in {self._minutes_left:.0f} minutes. Free some space."

    def _log_gaps(self, recording: RecordingLink) -> None:
        now = self._clock()
        for index, why in enumerate(recording.status.silent):
            stream = recording.streams[index]
            if why and index not in self._silent_since and not is_desks_own(stream):
                self._silent_since[index] = now - SILENCE_SECONDS
                self._log(GapStart(stream.name, time=self._silent_since[index]))
            elif not why and index in self._silent_since:
                self._log(GapEnd(stream.name, now - self._silent_since.pop(index), time=now))
