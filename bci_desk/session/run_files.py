"""A run's recording: one file, or several if the recorder had to be replaced."""

import base64
import contextlib
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from bci_desk.core import folders
from bci_desk.models.model_file import Model
from bci_desk.models.source_days import for_replay
from bci_desk.online.checkpoint import EarlierDays
from bci_desk.online.trials import Outcome
from bci_desk.recording.log_entries import ControlsUsed, LogEntry, ModelUsed, Note
from bci_desk.recording.study import next_run_path, unfinished_mark
from bci_desk.session.plan import RunPlan
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.streams.events import Event
from bci_desk.streams.header import StreamHeader


class RunFiles:
    def __init__(self, plan: RunPlan, pool: ProcessPool) -> None:
        self._links: list[RecordingLink] = []
        """One for each recorder, also those that failed to make a file."""
        self._plan = plan
        self._pool = pool
        self._early_notes: deque[Event] = deque()
        self._marked: Path | None = None
        """The file from which a crash is resumed."""
        self._notices_when_marked: tuple[str, ...] = ()

    @property
    def current(self) -> RecordingLink | None:
        return self._links[-1] if self._links else None

    @property
    def paths(self) -> list[Path]:
        return [link.path for link in self._links if link.started]

    def log(self, event: Event) -> None:
        """Safe from any thread."""
        if self._links:
            self._links[-1].log(event)
        elif event.name == Note.event:
            self._early_notes.append(event)

    def open_first(self, streams: Sequence[StreamHeader]) -> None:
        who = self._plan.assignment
        self._open(streams, who.continues, is_replacement=False)
        if who.continues:
            self._marked = self._links[-1].path.with_name(who.continues)
        while self._early_notes:
            self.log(self._early_notes.popleft())

    def open_next(self) -> None:
        """It waits for no stream, as the fault that ended the recorder may have ended one too."""
        dead = self._links[-1]
        self._open(dead.streams, self.paths[-1].name, is_replacement=True)
        for event in dead.unsaved():
            if event.name == Note.event:
                self.log(event)

    def mark_unfinished(self) -> None:
        """Once for each file, and again after it was saved anew: its folder may have gone too."""
        status = self._links[-1].status
        if (status.path, status.notices) == (self._marked, self._notices_when_marked):
            return
        with contextlib.suppress(OSError):  # a full disk has an alarm of its own
            unfinished_mark(status.path).touch()
            if self._marked != status.path:
                self.mark_finished()
        self._marked = status.path
        self._notices_when_marked = status.notices

    def mark_finished(self) -> None:
        if self._marked:
            unfinished_mark(self._marked).unlink(missing_ok=True)

    def _open(self, streams: Sequence[StreamHeader], continues: str, is_replacement: bool) -> None:
        who = self._plan.assignment
        path = next_run_path(who.study, who.participant, who.day, who.task_name, self.paths)
        info = self._plan.info(continues)
        child = self._pool.take("recorder")
        self._links.append(
            RecordingLink(child, path, streams, info, bool(who.file), is_replacement)
        )


def model_entries(
    model: Model, earlier_days: tuple[tuple[Outcome, ...], ...], time: float
) -> list[LogEntry]:
    """The model comes last, so that a decoder that finds it finds the others too."""
    entries: list[LogEntry] = []
    if earlier_days:
        entries.append(EarlierDays(earlier_days, time=time))
    if model.card.rated:
        behaviour = folders.behaviour_model().read_bytes()
        entries.append(ControlsUsed(base64.b64encode(behaviour).decode(), time=time))
    # Compressing it would stop the window for half a second.
    file = base64.b64encode(for_replay(model).to_bytes(is_compressed=False)).decode()
    return [*entries, ModelUsed(model.card.name, file, bool(model.card.privacy_warning), time=time)]
