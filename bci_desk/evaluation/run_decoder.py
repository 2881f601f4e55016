"""Decoding a run, live or again from its file."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bci_desk.core.types import Progress, no_progress
from bci_desk.decoders.model_file import Model, model_from_bytes
from bci_desk.evaluation.loop import OnlineLoop, Outcome
from bci_desk.features import tremmel
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Output, Pipeline, Rating, Trial
from bci_desk.recording.run_log import RunFile
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk


@dataclass(frozen=True)
class Predicted:
    """A trial's prediction has been fixed. Its rating is not known yet."""

    outcome: Outcome


@dataclass(frozen=True)
class Rated:
    """The same trial again, now with its rating."""

    outcome: Outcome


News = Predicted | Rated | EyeCalibration


class RunDecoder:
    """Turns the pipeline's trials and ratings into outcomes. Practice teaches it nothing."""

    def __init__(self) -> None:
        self._loop: OnlineLoop | None = None
        self._open: tuple[Outcome, tremmel.Features | None] | None = None

    def use(self, model: Model) -> None:
        model.require_recipe(tremmel.RECIPE)
        self._loop = OnlineLoop(model.new_decoder())

    def take(self, output: Output) -> News | None:
        if isinstance(output, EyeCalibration):
            return output
        if output.phase is Phase.PRACTICE or self._loop is None:
            return None
        if isinstance(output, Trial):
            return self._predict(self._loop, output)
        return self._learn(self._loop, output)

    def _predict(self, loop: OnlineLoop, trial: Trial) -> Predicted:
        features = trial.features
        outcome = Outcome(
            trial.number,
            trial.phase,
            *loop.predict(features.vector if features else None),
            trial.reason,
            correct=trial.correct,
            rt=trial.rt,
            block=trial.block,
            time=trial.time,
            erp=features.erp if features else None,
        )
        self._open = (outcome, features)
        return Predicted(outcome)

    def _learn(self, loop: OnlineLoop, rating: Rating) -> Rated | None:
        if self._open is None or self._open[0].number != rating.number:
            return None
        (outcome, features), self._open = self._open, None
        loop.learn(features.vector if features else None, rating.label)
        return Rated(replace(outcome, confidence=rating.confidence, label=rating.label))


def model_event(model: Model, time: float) -> Event:
    """The whole model goes into the recording, which then needs no other file."""
    file = base64.b64encode(model.to_bytes()).decode()
    return Event(events.MODEL, time, {"name": model.card.name, "file": file})


def model_of(run: RunFile) -> Model | None:
    for event in run.logged(events.MODEL):
        return model_from_bytes(base64.b64decode(event.details["file"]), f"in {run.recording.path}")
    return None


def pipeline_outputs(run: RunFile, progress: Progress = no_progress) -> Iterator[Output]:
    """Feed a run's file to the pipeline, from the very sample at which the live one began."""
    pipeline = Pipeline(run.signal.header, run.info.montage)
    for event in [*run.logged(events.CLOCK), *run.task_events]:
        yield from pipeline.add_event(event)
    first = [event.details["stamp"] for event in run.logged(events.FIRST_SAMPLE)]
    done = 0
    for chunk in run.signal.raw_chunks():
        done += len(chunk.times)
        progress(done / run.signal.n_samples, f"Reading {run.recording.path.name}")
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


def decode_run(run: RunFile, progress: Progress = no_progress) -> list[Outcome]:
    """A run's outcomes, computed afresh from its samples, events and model."""
    decoder = RunDecoder()
    if (model := model_of(run)) is None:
        return []
    decoder.use(model)
    outcomes = {}
    for output in pipeline_outputs(run, progress):
        if isinstance(news := decoder.take(output), Predicted | Rated):
            outcomes[news.outcome.number] = news.outcome
    return list(outcomes.values())
