"""The online decoder: the way from the amplifier's inlet to the predictions outlet."""

import base64
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import nan

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.features.recipes import EXTRACTORS, extractor_for, usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import difficulty_after
from bci_desk.online.event_sources import ClockWatch, TaskEvents
from bci_desk.online.external_trials import ExternalTrials
from bci_desk.online.foreign_markers import ForeignMarkers
from bci_desk.online.loop import RunDecoder
from bci_desk.online.messages import (
    Cue,
    DecoderSetup,
    DecoderUpdate,
    Gain,
    Logged,
    MarkBad,
    Notice,
    Predicted,
    Readiness,
    UseModel,
    decoding_stopped,
)
from bci_desk.online.trials import Outcome
from bci_desk.recording.log_entries import (
    BadChannels,
    ClockState,
    FirstSample,
    LivePrediction,
    LogEntry,
    ModelUsed,
)
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.markers import LiveMarkerTrials
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet

log = logging.getLogger(__name__)

# It idles between epochs, and is wide awake for the samples that complete one.
_IDLE_SECONDS = 0.2
_EARLY_SECONDS = 0.01  # to work off the samples that came while it idled
_ALERT_FOR_SECONDS = 0.25
_LAST_EPOCH_SECONDS = 3.0


class OnlineDecoder:
    def __init__(
        self,
        setup: DecoderSetup,
        outlet: Outlet,
        tell: Callable[[DecoderUpdate | Logged | Readiness], None],
    ) -> None:
        self._setup, self._outlet, self._tell = setup, outlet, tell
        self._model, self._checkpoint = setup.model, setup.checkpoint
        self._difficulty, self._last_event = (
            setup.checkpoint.difficulty,
            setup.checkpoint.last_event,
        )
        self._sound, self._connections, self._said = False, 0, set[str]()
        self._starting, self._listening, self._is_recorded = True, False, True
        self._n_files, self._readiness = 0, Readiness()
        self._source = (
            TaskEvents(setup.source)
            if isinstance(setup.source, StreamHeader)
            else ForeignMarkers(setup.source, setup.amplifier, setup.montage)
        )
        self._signal = Subscription(setup.amplifier)
        self._watch = ClockWatch(self._signal)
        self._marker_trials: LiveMarkerTrials | ExternalTrials | None = None
        if setup.external:
            self._marker_trials = ExternalTrials(setup.external.markers, setup.external.calibration)
        elif isinstance(self._source, ForeignMarkers):
            self._marker_trials = LiveMarkerTrials(setup.classes)
        self._pipeline: Pipeline | None = None
        self._decoder: RunDecoder | None = None
        self._last_stamp: float | None = None
        self._stop_by: float | None = None

    def run(self, orders: Callable[[], Sequence[object]]) -> None:
        """Until it is told to stop. ``orders`` gives those that are new."""
        try:
            while True:
                self._step(orders())
                waiting = self._pipeline is not None and self._pipeline.awaited is not None
                if self._stop_by and (not waiting or time.monotonic() > self._stop_by):
                    break
                self._rest()
            if self._pipeline and isinstance(self._marker_trials, ExternalTrials):
                self._add_events(self._pipeline, self._marker_trials.finish())
            self._take(self._pipeline.finish() if self._pipeline else [])
        except Exception as error:
            log.exception("The online decoder failed")
            cause = str(error) if isinstance(error, DeskError) else repr(error)
            self._tell(decoding_stopped(cause))
        finally:
            self._signal.close(wait=False)
            self._source.close()

    def _rest(self) -> None:
        awaited = self._pipeline.awaited if self._pipeline else None
        ahead = _IDLE_SECONDS if awaited is None else awaited - _EARLY_SECONDS - clock()
        if ahead > 0:
            time.sleep(min(ahead, _IDLE_SECONDS))
        elif ahead > -_ALERT_FOR_SECONDS:
            self._signal.wait_for_samples(_EARLY_SECONDS)
        else:
            time.sleep(_IDLE_SECONDS / 10)

    def _step(self, orders: Sequence[object]) -> None:
        for order in orders:
            if order in (Cue.RECORDED, Cue.NOT_RECORDED):
                self._is_recorded = order is Cue.RECORDED
        chunk = self._from_the_start(self._signal.pull())
        arrived = self._source.pull(chunk, self._signal.clock_offset() or 0.0)
        if self._pipeline is not None:
            self._feed(self._pipeline, chunk, arrived)
        for order in orders:
            self._obey(order)
        problem = "" if self._sound else self._watch.fault or "a marker stream could not be reached"
        if (readiness := Readiness(self._n_files, problem)) != self._readiness:
            self._readiness = readiness
            self._tell(readiness)

    def _obey(self, order: object) -> None:
        match order:
            case Cue.BEGIN_FILE:
                self._begin_file()
            case UseModel():
                self._use(order.model, order.earlier_days)
            case MarkBad():
                self._log_and_apply(BadChannels.of(order.labels, clock()))
            case Cue.STOP:
                self._stop_by = self._stop_by or time.monotonic() + _LAST_EPOCH_SECONDS

    def _log(self, entry: Event | LogEntry) -> None:
        self._tell(Logged(entry if isinstance(entry, Event) else entry.to_event()))

    def _from_the_start(self, chunk: Chunk | None) -> Chunk | None:
        """Each file and each connection begins at a sample that a replay can find by its stamp."""
        if self._signal.connections != self._connections:
            self._connections, self._starting = self._signal.connections, True
        if chunk is None:
            return None
        before, self._last_stamp = self._last_stamp, float(chunk.times[-1])
        if not self._starting:
            return chunk
        # Some programs give every sample of a chunk the same stamp.
        steps = np.diff(chunk.times, prepend=chunk.times[0] if before is None else before)
        new = np.flatnonzero(np.isfinite(steps) & (steps != 0))
        return chunk[new[0] :] if len(new) and self._is_recorded else None

    def _feed(self, pipeline: Pipeline, chunk: Chunk | None, arrived: list[Event]) -> None:
        if chunk is not None:
            if self._starting:
                self._starting = False
                self._log_and_apply(FirstSample(chunk.times[0], time=clock()))
            self._take(pipeline.add_chunk(chunk))
        newest = None if self._starting else pipeline.newest
        if state := self._watch.check(pipeline.clock_resets, newest):
            self._log_and_apply(state)
        self._sound = not self._watch.fault and self._source.is_open
        if self._marker_trials is not None:
            self._listening = self._listening or self._sound
            arrived = self._marker_trials(arrived) if self._listening else []
            self._say(self._marker_trials.notice)
        self._add_events(pipeline, arrived)
        if self._decoder and pipeline.next_trial:
            self._decoder.prepare(pipeline.next_trial)

    def _add_events(self, pipeline: Pipeline, arrived: list[Event]) -> None:
        for event in arrived:
            if self._marker_trials is not None:
                self._log(event)
            self._tell(event)
            self._take(pipeline.add_event(event))
        if arrived:
            self._difficulty = difficulty_after(arrived, self._difficulty)
            self._last_event = (arrived[-1].name, arrived[-1].time)

    def _log_and_apply(self, entry: ClockState | BadChannels | FirstSample) -> None:
        self._log(entry)
        if self._pipeline is not None:
            self._pipeline.add_entry(entry)

    def _begin_file(self) -> None:
        if self._pipeline is not None:
            self._take(self._pipeline.finish())
            self._checkpoint = replace(
                self._checkpoint,
                today=tuple(self._decoder.outcomes.values()) if self._decoder else (),
                unanswered=self._decoder.unanswered if self._decoder else None,
                eye_weights=self._pipeline.eye_weights,
                difficulty=self._difficulty,
                last_event=self._last_event,
            )
        stream, rated = (self._setup.amplifier, self._setup.montage), not self._setup.classes
        bands = [kind.band for kind in EXTRACTORS.values() if kind.rated == rated]
        if self._model is None:
            extractor = usual_extractor(self._setup.classes, *stream)
        else:
            extractor = extractor_for(self._model.card.recipe, *stream)
        self._pipeline = Pipeline(*stream, extractor, bands)
        self._pipeline.eye_weights = self._checkpoint.eye_weights
        self._pipeline.amplifier_delay = self._setup.amplifier_delay
        self._starting, self._watch, self._sound = True, ClockWatch(self._signal), False
        self._n_files += 1
        if self._model is None:
            self._log(replace(self._checkpoint, time=clock()))
        else:
            self._use(self._model, self._checkpoint.earlier_days)

    def _use(self, model: Model, earlier_days: tuple[tuple[Outcome, ...], ...]) -> None:
        assert self._pipeline is not None
        setup = self._setup
        self._model, self._checkpoint = model, replace(self._checkpoint, earlier_days=earlier_days)
        file = base64.b64encode(model.to_bytes()).decode()
        self._log(ModelUsed(model.card.name, file, time=clock()))
        self._log(replace(self._checkpoint, time=clock()))
        self._pipeline.extractor = extractor_for(model.card.recipe, setup.amplifier, setup.montage)
        self._decoder = RunDecoder(model, self._checkpoint)
        self._tell(Gain(self._decoder.loop.gain_from_more(setup.block_trials)))

    def _take(self, outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, EyeCalibration):
                self._tell(output)
            elif self._decoder and (update := self._decoder.take(output)):
                if isinstance(update, Predicted):
                    self._publish(update.outcome)
                elif update.outcome.phase is Phase.CALIBRATION:
                    self._tell(Gain(self._decoder.loop.gain_from_more(self._setup.block_trials)))
                self._tell(update)
                self._say(self._decoder.loop.notice)

    def _say(self, text: str) -> None:
        if text and text not in self._said:
            self._said.add(text)
            self._tell(Notice(text))

    def _publish(self, outcome: Outcome) -> None:
        prediction, now = outcome.prediction, clock()
        if prediction is not None and outcome.phase is Phase.ONLINE:
            extra = prediction.probabilities.values() or prediction.interval or (nan, nan)
            sample = [outcome.number, prediction.level, *extra]
            if external := self._setup.external:
                chance = prediction.p_correct if external.markers.correct else None
                sample += [chance or nan, outcome.time or nan]
            self._outlet.push_sample(sample, now)
        said = (prediction.level, prediction.value) if prediction else (None, None)
        entry = LivePrediction(outcome.number, outcome.phase, outcome.reason, *said, time=now)
        self._log(entry)
