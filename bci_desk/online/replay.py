"""The one way through a run's file: for a review, for training, and for a decoder that joins it.

``completed`` adds what a failed decoder has not logged. All else reads the run as it is given.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.decoders.confidence.behaviour import Network
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.models.model_file import Model, load_model, model_from_base64
from bci_desk.online.checkpoint import Checkpoint, EarlierDays, PartialCheckpoint
from bci_desk.online.decoding import Decoding
from bci_desk.online.missing_entries import (
    last_events,
    listens,
    missing_clock_states,
    missing_trials,
)
from bci_desk.online.trials import emptied_if_rejected
from bci_desk.recording.gaps import RESET_SECONDS
from bci_desk.recording.log_entries import (
    BadChannels,
    ClockState,
    ControlsUsed,
    FirstSample,
    ModelUsed,
)
from bci_desk.recording.readers import open_recording
from bci_desk.recording.rejections import Rejections
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.stored_markers import stored_markers
from bci_desk.recording.study import repaired_path
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk

_LATEST_SECONDS = 5.0
_NETWORK_OF_FORMAT_2 = "controls-of-format-2.bcimodel"


def completed(run: RunFile) -> RunFile:
    """The run as if its decoder had never failed."""
    run = with_clock_states(with_checkpoint(run))
    if not listens(run):
        return run
    markers = stored_markers(run.recording, run.signal, run.info.montage)
    events, maker = missing_trials(run, checkpoint_of(run), markers)
    return run.with_trials([*events, *last_events(maker)])


def with_checkpoint(run: RunFile) -> RunFile:
    """If no decoder handed over to this file, the file before it is replayed."""
    if run.has(Checkpoint) or not run.info.continues:
        return run
    with contextlib.suppress(DeskError, OSError, ValueError):
        if earlier := _file_before(run):
            if not run.has(ModelUsed):  # before format 3, only the decoder logged it
                run = run.with_entries(earlier.logged(ModelUsed))
            return run.with_entries([decode_run(earlier, model_of(earlier))])
    known = [Checkpoint(), *run.logged(PartialCheckpoint)][-1]
    return run.with_entries([Checkpoint(**vars(known))])


def _file_before(run: RunFile) -> RunFile | None:
    path = run.recording.path.with_name(run.info.continues)
    earlier = as_run(open_recording(path if path.exists() else repaired_path(path)))
    if earlier is None or earlier.info.seed != run.info.seed:
        return None
    if earlier.info.continues >= run.info.continues:  # names count up, so this would never end
        return None
    return completed(earlier)


def with_clock_states(run: RunFile) -> RunFile:
    logged = list(_clock_states(run))
    while logged and logged[-1].fault:  # the recorder may have had what the decoder had lost
        logged.pop()
    return run.with_entries(missing_clock_states(run, logged))


def model_of(run: RunFile) -> Model | None:
    if not (logged := run.logged(ModelUsed)):
        return None
    model = model_from_base64(logged[-1].file, f"in {run.recording.path}")
    model.card.find_method().estimator()  # it says if a plug-in or PyTorch is missing
    return model


def network_of(run: RunFile) -> Network | None:
    """The behaviour network of the run's controls; None if it ran without any."""
    if run.info.classes:
        return None
    if run.info.format < 3:
        return Network.read(load_model(folders.assets() / _NETWORK_OF_FORMAT_2).arrays)
    if not (logged := run.logged(ControlsUsed)):
        return None
    controls = model_from_base64(logged[-1].file, f"of the controls in {run.recording.path}")
    return Network.read(controls.arrays)


def checkpoint_of(run: RunFile) -> Checkpoint:
    """What the run took over from earlier files."""
    checkpoint = [Checkpoint(), *run.logged(Checkpoint)][-1]
    for entry in run.logged(EarlierDays):
        checkpoint = replace(checkpoint, earlier_days=entry.days)
    return checkpoint


def decode_run(
    run: RunFile,
    model: Model | None,
    progress: Progress = no_progress,
    watch: Callable[[Chunk], None] | None = None,
    keep_waveforms: bool = False,
    rejections: Rejections | None = None,
) -> Checkpoint:
    """The state at the end of a run, computed afresh from its samples, events and model.

    ``rejections`` are for a later day that learns from this one. With them it is no replay.
    """
    rejections = rejections or Rejections()
    start = checkpoint_of(run)
    decoding = Decoding(run, start, model, network_of(run), keep_waveforms=keep_waveforms)
    decoding.pipeline.rejections = rejections
    for _ in decoding.take(pipeline_outputs(run, decoding.pipeline, progress, watch)):
        pass
    end = decoding.checkpoint()
    return replace(end, today=tuple(emptied_if_rejected(trial, rejections) for trial in end.today))


def pipeline_outputs(
    run: RunFile,
    pipeline: Pipeline,
    progress: Progress = no_progress,
    watch: Callable[[Chunk], None] | None = None,
) -> Iterator[Output]:
    yield from outputs_so_far(run, pipeline, progress, watch)
    yield from pipeline.finish()


def outputs_so_far(
    run: RunFile,
    pipeline: Pipeline,
    progress: Progress = no_progress,
    watch: Callable[[Chunk], None] | None = None,
) -> Iterator[Output]:
    """Feed the file to a pipeline, which can then go on with later samples and events."""
    checkpoint = checkpoint_of(run)
    pipeline.eye_weights = checkpoint.eye_weights
    pipeline.amplifier_delay = run.info.amplifier_delay
    for entries in (_clock_states(run), run.logged(FirstSample), run.logged(BadChannels)):
        for entry in entries:
            pipeline.add_entry(entry)
    for event in _new_task_events(run, checkpoint):
        yield from pipeline.add_event(event)
    first = [entry.stamp for entry in run.logged(FirstSample)]
    done = 0
    for chunk in run.signal.raw_chunks():
        done += len(chunk.times)
        progress(done / run.signal.n_samples, f"Reading {run.recording.path.name}")
        if watch:
            watch(chunk)
        if first:
            if (start := _start_in(chunk, first[0])) is None:
                continue
            chunk = chunk[start:]
            first = []
        yield from pipeline.add_chunk(chunk)


def _new_task_events(run: RunFile, checkpoint: Checkpoint) -> list[Event]:
    """A file begins a moment before the decoder turns to it, so the checkpoint may overlap it.

    Trials are kept, as training finds their signal in no other file.
    """
    heard = [(event.name, event.time) for event in run.task_events]
    n_known = heard.index(checkpoint.last_event) + 1 if checkpoint.last_event in heard else 0
    trials = [event for event in run.task_events[:n_known] if "trial" in event.details]
    return [*trials, *run.task_events[n_known:]]


def _clock_states(run: RunFile) -> Iterator[ClockState]:
    """Those before the checkpoint are of the file before.

    Format 1 also counted a late chunk as a reset. A true reset shows in the offset.
    """
    resets = 0
    offset = math.inf
    for state in run.logged(ClockState, after=Checkpoint):
        if not state.fault:
            resets += state.offset > offset + RESET_SECONDS
            offset = state.offset
        is_format_1 = run.info.format == 1 and state.since is None
        yield replace(state, resets=resets) if is_format_1 else state


def _start_in(chunk: Chunk, stamp: float) -> int | None:
    """The row with that stamp; or the nearest, once it is plain that the file does not have it."""
    if stamp not in chunk.times and not np.median(chunk.times) > stamp + _LATEST_SECONDS:
        return None
    return int(np.abs(chunk.times - stamp).argmin())
