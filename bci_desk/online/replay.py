"""Going through a run's file as the live run went through its streams."""

import base64
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.features.recipes import extractor_for, make_extractor, usual_recipe
from bci_desk.models.model_file import Model, model_from_bytes
from bci_desk.online.checkpoint import Carry, difficulty_after
from bci_desk.online.run_decoder import RunDecoder
from bci_desk.recording.gaps import RESET_SECONDS
from bci_desk.recording.run_log import RunFile
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk

_LATEST_SECONDS = 5.0


def model_event(model: Model, time: float) -> Event:
    """The whole model goes into the recording, which then needs no other file."""
    file = base64.b64encode(model.to_bytes()).decode()
    return Event(events.MODEL, time, {"name": model.card.name, "file": file})


def model_in(details: Mapping[str, Any], where: object) -> Model:
    """The model of a ``model`` event."""
    return model_from_bytes(base64.b64decode(details["file"]), f"in {where}")


def model_of(run: RunFile) -> Model | None:
    logged = run.logged(events.MODEL)
    return model_in(logged[-1].details, run.recording.path) if logged else None


def carry_of(run: RunFile) -> Carry:
    """What the run took over from earlier files."""
    logged = run.logged(events.CARRY)
    try:
        return Carry.from_event(logged[-1]) if logged else Carry()
    except (KeyError, TypeError, ValueError) as error:
        raise DeskError(f"{run.recording.path} has a damaged carry event.") from error


def pipeline_outputs(
    run: RunFile,
    pipeline: Pipeline,
    progress: Progress = no_progress,
    watch: Callable[[Chunk], None] | None = None,
) -> Iterator[Output]:
    """Feed the file to a pipeline, from the very sample at which the live one began."""
    carry = carry_of(run)
    pipeline.eye_weights, pipeline.amplifier_delay = carry.eye_weights, run.info.amplifier_delay
    logged = [*_clock_events(run), *run.logged(events.FIRST_SAMPLE)]
    for event in [*logged, *run.logged(events.BAD_CHANNELS), *_new_task_events(run, carry)]:
        yield from pipeline.add_event(event)
    first = [event.details["stamp"] for event in run.logged(events.FIRST_SAMPLE)]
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


def _new_task_events(run: RunFile, carry: Carry) -> list[Event]:
    """A new recorder starts a moment before the decoder turns to its file."""
    heard = [(event.name, event.time) for event in run.task_events]
    return run.task_events[heard.index(carry.last_event) + 1 if carry.last_event in heard else 0 :]


def _clock_events(run: RunFile) -> Iterator[Event]:
    """Format 1 also counted a late chunk as a reset. A true reset shows in the offset."""
    resets, offset = 0, None
    for event in run.logged(events.CLOCK):
        if run.info.format > 1:
            yield event
            continue
        if not event.details["fault"]:
            resets += offset is not None and event.details["offset"] > offset + RESET_SECONDS
            offset = event.details["offset"]
        yield replace(event, details={**event.details, "resets": resets})


def _start_in(chunk: Chunk, stamp: float) -> int | None:
    """The row with that stamp; or the nearest, once it is plain that the file does not have it."""
    if stamp not in chunk.times and not np.median(chunk.times) > stamp + _LATEST_SECONDS:
        return None
    return int(np.abs(chunk.times - stamp).argmin())


def decode_run(
    run: RunFile,
    progress: Progress = no_progress,
    watch: Callable[[Chunk], None] | None = None,
    keep_waveforms: bool = False,
) -> Carry:
    """The state at the end of a run, computed afresh from its samples, events and model."""
    model, carry = model_of(run), carry_of(run)
    stream = (run.signal.header, run.info.montage)
    if model is None:
        extractor = make_extractor(usual_recipe(not run.info.classes), *stream)
    else:
        extractor = extractor_for(model.card.recipe, *stream)
    decoder = RunDecoder(model, carry) if model else None
    pipeline = Pipeline(*stream, extractor, keep_waveforms=keep_waveforms)
    for output in pipeline_outputs(run, pipeline, progress, watch):
        if decoder:
            decoder.take(output)
    return Carry(
        earlier_days=carry.earlier_days,
        today=tuple(decoder.outcomes.values()) if decoder else (),
        eye_weights=pipeline.eye_weights,
        difficulty=difficulty_after(run.task_events, carry.difficulty),
    )
