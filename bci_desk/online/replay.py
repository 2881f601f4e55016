"""Going through a run's file as the live run went through its streams."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bci_desk.core.types import Progress, no_progress
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.features.recipes import extractor_for, usual_extractor
from bci_desk.models.model_file import Model, model_from_base64
from bci_desk.online.checkpoint import Checkpoint, difficulty_after
from bci_desk.online.loop import RunDecoder
from bci_desk.recording.gaps import RESET_SECONDS
from bci_desk.recording.log_entries import BadChannels, ClockState, FirstSample, ModelUsed
from bci_desk.recording.run_log import RunFile
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk

_LATEST_SECONDS = 5.0


def model_of(run: RunFile) -> Model | None:
    if not (logged := run.logged(ModelUsed)):
        return None
    return model_from_base64(logged[-1].file, f"in {run.recording.path}")


def checkpoint_of(run: RunFile) -> Checkpoint:
    """What the run took over from earlier files."""
    return [Checkpoint(), *run.logged(Checkpoint)][-1]


def pipeline_outputs(
    run: RunFile,
    pipeline: Pipeline,
    progress: Progress = no_progress,
    watch: Callable[[Chunk], None] | None = None,
) -> Iterator[Output]:
    """Feed the file to a pipeline, from the very sample at which the live one began."""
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
            chunk, first = chunk[start:], []
        yield from pipeline.add_chunk(chunk)
    yield from pipeline.finish()


def _new_task_events(run: RunFile, checkpoint: Checkpoint) -> list[Event]:
    """A new recorder starts a moment before the decoder turns to its file."""
    heard = [(event.name, event.time) for event in run.task_events]
    return run.task_events[
        heard.index(checkpoint.last_event) + 1 if checkpoint.last_event in heard else 0 :
    ]


def _clock_states(run: RunFile) -> Iterator[ClockState]:
    """Format 1 also counted a late chunk as a reset. A true reset shows in the offset."""
    resets, offset = 0, math.inf
    for state in run.logged(ClockState):
        if not state.fault:
            resets += state.offset > offset + RESET_SECONDS
            offset = state.offset
        yield state if run.info.format > 1 else replace(state, resets=resets)


def _start_in(chunk: Chunk, stamp: float) -> int | None:
    """The row with that stamp; or the nearest, once it is plain that the file does not have it."""
    if stamp not in chunk.times and not np.median(chunk.times) > stamp + _LATEST_SECONDS:
        return None
    return int(np.abs(chunk.times - stamp).argmin())


def decode_run(
    run: RunFile,
    model: Model | None,
    progress: Progress = no_progress,
    watch: Callable[[Chunk], None] | None = None,
    keep_waveforms: bool = False,
) -> Checkpoint:
    """The state at the end of a run, computed afresh from its samples, events and model."""
    checkpoint = checkpoint_of(run)
    stream = (run.signal.header, run.info.montage)
    if model is None:
        extractor = usual_extractor(run.info.classes, *stream)
    else:
        extractor = extractor_for(model.card.recipe, *stream)
    decoder = RunDecoder(model, checkpoint) if model else None
    pipeline = Pipeline(*stream, extractor, keep_waveforms=keep_waveforms)
    for output in pipeline_outputs(run, pipeline, progress, watch):
        if decoder:
            decoder.take(output)
    return Checkpoint(
        earlier_days=checkpoint.earlier_days,
        today=tuple(decoder.outcomes.values()) if decoder else (),
        eye_weights=pipeline.eye_weights,
        difficulty=difficulty_after(run.task_events, checkpoint.difficulty),
    )
