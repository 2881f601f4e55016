"""Going through a run's file as the live run went through its streams."""

import base64
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.decoders.model_file import Model, model_from_bytes
from bci_desk.evaluation.carry import Carry
from bci_desk.evaluation.run_decoder import RunDecoder
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.features.recipes import extractor_for, make_extractor, usual_recipe
from bci_desk.recording.run_log import RunFile
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk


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
    pipeline.eye_weights = carry_of(run).eye_weights
    for event in [*run.logged(events.CLOCK), *run.logged(events.FIRST_SAMPLE), *run.task_events]:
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
            chunk, first = Chunk(chunk.times[start:], chunk.values[start:]), []
        yield from pipeline.add_chunk(chunk)
    yield from pipeline.finish()


def _start_in(chunk: Chunk, stamp: float) -> int | None:
    """The row with that stamp. Jitter can give an earlier row a later one, so nearness decides."""
    if chunk.times[-1] < stamp and stamp not in chunk.times:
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
        if decoder and not isinstance(output, EyeCalibration):
            decoder.take(output)
    settled = [e.details["difficulty"] for e in run.task_events if e.name == events.BLOCK_END]
    return replace(
        carry,
        today=tuple(decoder.outcomes.values()) if decoder else (),
        eye_weights=pipeline.eye_weights,
        difficulty=settled[-1] if settled else carry.difficulty,
    )
