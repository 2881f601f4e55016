"""Joining a recording that is under way: replay what it holds, and go on with the live streams.

A decoder does this for a new file or model, and after its own restart or the amplifier's. So it
is always in the state that a later replay reaches, and it misses no trial.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress
from bci_desk.features.eyes import EyeCalibration
from bci_desk.online.checkpoint import Checkpoint, PartialCheckpoint
from bci_desk.online.decoding import Decoding
from bci_desk.online.messages import Answered, JoinFile, Predicted
from bci_desk.online.missing_entries import TrialMaker, listens, missing_trials
from bci_desk.online.replay import (
    checkpoint_of,
    model_of,
    network_of,
    outputs_so_far,
    with_checkpoint,
    with_clock_states,
)
from bci_desk.recording.log_entries import BadChannels, LivePrediction, ModelUsed
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.stored_markers import stored_markers
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk

OVERLAP_SECONDS = 2.2
"""Time for the recorder to write, and for the sample clock to settle after a gap."""


class NotRecordedYet(DeskError):
    """The file does not reach the live streams."""


@dataclass
class Overlap:
    """All that has arrived live since ``began``. The file will soon hold the first of it too."""

    began: float
    chunks: list[Chunk] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    """A task's events; or another program's markers, as long as no trials are made of them."""

    @property
    def middle(self) -> float:
        """Markers before this are taken from the file, and later ones from the live streams."""
        return self.began + OVERLAP_SECONDS / 2

    def events_after(self, recorded: list[Event]) -> list[Event]:
        known = {(event.name, event.time) for event in recorded}
        shared = [k for k, event in enumerate(self.events) if (event.name, event.time) in known]
        return self.events[max(shared, default=-1) + 1 :]

    def samples_after(self, last: Chunk) -> Chunk | None:
        """Those that follow the last sample of ``last``; None if that is not among them."""
        times = np.concatenate([chunk.times for chunk in self.chunks])
        values = np.concatenate([chunk.values for chunk in self.chunks])
        # Some programs give every sample of a chunk the same stamp.
        for row in np.flatnonzero(times == last.times[-1]):
            if np.array_equal(values[row], last.values[-1], equal_nan=True):
                return Chunk(times, values)[row + 1 :]
        return None


class Handover(NamedTuple):
    """From the decoding of the file before, if that went on until now."""

    checkpoint: Checkpoint
    maker: TrialMaker | None


class Joined(NamedTuple):
    decoding: Decoding
    maker: TrialMaker | None
    entries: list[Event]
    """They must be logged, so that a replay does the same."""
    events: list[Event]
    """All of the file's trials and other task events."""
    updates: list[EyeCalibration | Predicted | Answered]
    published: set[int]
    """The trials that an earlier decoder has predicted."""


def join(
    file: JoinFile,
    overlap: Overlap,
    handover: Handover | None,
    marks: list[BadChannels],
    progress: Progress,
) -> Joined:
    """``marks`` may not have reached the file yet. Raises ``NotRecordedYet``."""
    stored = _opened(file)
    run = stored
    if handover:
        run = run.with_entries([handover.checkpoint.as_logged()])
    run = with_clock_states(with_checkpoint(run))
    start = checkpoint_of(run)

    maker = handover.maker if handover else None
    if listens(run) and maker is None:
        markers = stored_markers(run.recording, run.signal, run.info.montage)
        markers = [marker for marker in markers if marker.time < overlap.middle]
        markers += [marker for marker in overlap.events if marker.time >= overlap.middle]
        missing, maker = missing_trials(run, start, markers)
        run = run.with_trials(missing)
    else:
        run = replace(run, task_events=[*run.task_events, *overlap.events_after(run.task_events)])
    entries = run.log[len(stored.log) :]
    run = run.with_entries(marks)

    decoding = Decoding(run, start, model_of(run), network_of(run))
    updates: list[EyeCalibration | Predicted | Answered] = []
    if decoding.decoder and handover is None:
        # The desk may lack the last trials of the file before.
        for outcome in decoding.decoder.outcomes.values():
            is_open = outcome.number == start.unanswered
            updates.append(Predicted(outcome) if is_open else Answered(outcome))
    last: list[Chunk] = []

    def keep_last(chunk: Chunk) -> None:
        last[:] = [chunk]

    updates += decoding.take(outputs_so_far(run, decoding.pipeline, progress, keep_last))
    if not last or (rest := overlap.samples_after(last[0])) is None:
        raise NotRecordedYet("the recording does not hold the newest samples")
    updates += decoding.take(decoding.pipeline.add_chunk(rest))
    published = {entry.trial for entry in run.logged(LivePrediction)}
    return Joined(decoding, maker, entries, run.task_events, updates, published)


def _opened(file: JoinFile) -> RunFile:
    try:
        run = as_run(open_recording(file.path))
    except (DeskError, OSError) as error:
        raise NotRecordedYet(f"the recording cannot be read ({error})") from error
    if run is None or not (run.has(Checkpoint) or run.has(PartialCheckpoint)):
        raise NotRecordedYet("the recording does not hold the desk's first entries")
    if file.has_model and not run.has(ModelUsed):
        raise NotRecordedYet("the recording does not hold the model")
    return run
