"""The online decoder: a thread from the amplifier's inlet to the predictions outlet."""

import base64
import logging
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.features.recipes import EXTRACTORS, extractor_for, usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint, difficulty_after
from bci_desk.online.event_sources import ClockWatch, ForeignMarkers, TaskEvents
from bci_desk.online.external_trials import ExternalTrials
from bci_desk.online.loop import Answered, Predicted, RunDecoder
from bci_desk.online.trials import Outcome
from bci_desk.protocols.external import ExternalProtocol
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
from bci_desk.streams.montage import Montage
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet

log = logging.getLogger(__name__)

# It idles between epochs, and is wide awake for the samples that complete one.
_IDLE_SECONDS = 0.2
_EARLY_SECONDS = 0.01  # to work off the samples that came while it idled
_ALERT_FOR_SECONDS = 0.25
_LAST_EPOCH_SECONDS = 3.0


@dataclass(frozen=True)
class Gain:
    """The share of squared error that one more block of calibration should remove."""

    share: float | None


@dataclass(frozen=True)
class Notice:
    text: str


DecoderUpdate = Event | EyeCalibration | Predicted | Answered | Gain | Notice


@dataclass(frozen=True)
class DecoderSetup:
    """What the decoder reads, and where its results go. The callables must be thread-safe."""

    amplifier: StreamHeader
    montage: Montage
    classes: tuple[str, ...]
    source: TaskEvents | ForeignMarkers
    outlet: Outlet
    log: Callable[[Event | LogEntry], None]
    on_prediction: Callable[[Outcome], None] = lambda outcome: None
    block_trials: int = 24
    amplifier_delay: float = 0.0
    external: ExternalProtocol | None = None


class OnlineDecoder:
    """Other threads use only what has no underscore."""

    def __init__(
        self, setup: DecoderSetup, model: Model | None = None, checkpoint: Checkpoint = Checkpoint()
    ) -> None:
        self.updates: queue.SimpleQueue[DecoderUpdate] = queue.SimpleQueue()
        self.signal_is_recorded = True
        """Cleared by the run while the recorder gets no samples."""
        self._sound, self._connections, self._said = False, 0, set[str]()
        self._starting, self._listening = True, False
        self._difficulty, self._last_event = checkpoint.difficulty, checkpoint.last_event
        self._files_asked = self._files_begun = 0
        self._setup, self._model, self._checkpoint = setup, model, checkpoint
        self._signal = Subscription(setup.amplifier)
        self._watch = ClockWatch(self._signal)
        self._marker_trials: LiveMarkerTrials | ExternalTrials | None = None
        if setup.external:
            self._marker_trials = ExternalTrials(setup.external.markers, setup.external.calibration)
        elif isinstance(setup.source, ForeignMarkers):
            self._marker_trials = LiveMarkerTrials(setup.classes)
        self._pipeline: Pipeline | None = None
        self._decoder: RunDecoder | None = None
        self._last_stamp: float | None = None
        self._stop_by: float | None = None
        self._commands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="online decoder", daemon=True)
        self._thread.start()

    @property
    def ready(self) -> bool:
        """Whether events that happen from now on will be decoded."""
        return self._files_asked == self._files_begun and self._sound

    @property
    def why_not_ready(self) -> str:
        return self._watch.fault or "a marker stream could not be reached"

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def begin_file(self) -> None:
        """The recorder has begun a file. Start afresh from here, so that it alone replays."""
        self._files_asked += 1
        self._commands.put(self._begin_file)

    def use(self, model: Model, earlier_days: tuple[tuple[Outcome, ...], ...] = ()) -> None:
        self._commands.put(lambda: self._use(model, earlier_days))

    def mark_bad(self, labels: set[str]) -> None:
        """Exactly these, from the next trial on. It holds until the next file."""
        self._commands.put(lambda: self._log_and_apply(BadChannels.of(labels, clock())))

    def stop(self) -> None:
        """End, once the epoch under way is complete."""
        self._stop_by = time.monotonic() + _LAST_EPOCH_SECONDS

    def _run(self) -> None:
        try:
            while True:
                stop_by = self._stop_by
                self._step()
                waiting = self._pipeline is not None and self._pipeline.awaited is not None
                if stop_by and (not waiting or time.monotonic() > stop_by):
                    break
                self._rest()
            if self._pipeline and isinstance(self._marker_trials, ExternalTrials):
                self._add_events(self._pipeline, self._marker_trials.finish())
            self._take(self._pipeline.finish() if self._pipeline else [])
        except Exception as error:
            log.exception("The online decoder failed")
            cause = str(error) if isinstance(error, DeskError) else repr(error)
            self._say(
                f"Decoding has stopped ({cause}). The recording goes on, and can be decoded later."
            )
        finally:
            self._signal.close(wait=False)
            self._setup.source.close()

    def _rest(self) -> None:
        awaited = self._pipeline.awaited if self._pipeline else None
        ahead = _IDLE_SECONDS if awaited is None else awaited - _EARLY_SECONDS - clock()
        if ahead > 0:
            time.sleep(min(ahead, _IDLE_SECONDS))
        elif ahead > -_ALERT_FOR_SECONDS:
            self._signal.wait_for_samples(_EARLY_SECONDS)
        else:
            time.sleep(_IDLE_SECONDS / 10)

    def _step(self) -> None:
        chunk = self._from_the_start(self._signal.pull())
        arrived = self._setup.source.pull(chunk, self._signal.clock_offset() or 0.0)
        if self._pipeline is not None:
            self._feed(self._pipeline, chunk, arrived)
        while not self._commands.empty():
            self._commands.get()()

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
        return chunk[new[0] :] if len(new) and self.signal_is_recorded else None

    def _feed(self, pipeline: Pipeline, chunk: Chunk | None, arrived: list[Event]) -> None:
        if chunk is not None:
            if self._starting:
                self._starting = False
                self._log_and_apply(FirstSample(chunk.times[0], time=clock()))
            self._take(pipeline.add_chunk(chunk))
        newest = None if self._starting else pipeline.newest
        if state := self._watch.check(pipeline.clock_resets, newest):
            self._log_and_apply(state)
        self._sound = not self._watch.fault and self._setup.source.is_open
        if self._marker_trials is not None:
            self._listening = self._listening or self._sound
            arrived = self._marker_trials(arrived) if self._listening else []
            self._say(self._marker_trials.notice)
        self._add_events(pipeline, arrived)

    def _add_events(self, pipeline: Pipeline, arrived: list[Event]) -> None:
        for event in arrived:
            if self._marker_trials is not None:
                self._setup.log(event)
            self.updates.put(event)
            self._take(pipeline.add_event(event))
        if arrived:
            self._difficulty = difficulty_after(arrived, self._difficulty)
            self._last_event = (arrived[-1].name, arrived[-1].time)

    def _log_and_apply(self, entry: ClockState | BadChannels | FirstSample) -> None:
        self._setup.log(entry)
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
        self._files_begun += 1
        if self._model is None:
            self._setup.log(replace(self._checkpoint, time=clock()))
        else:
            self._use(self._model, self._checkpoint.earlier_days)

    def _use(self, model: Model, earlier_days: tuple[tuple[Outcome, ...], ...]) -> None:
        assert self._pipeline is not None
        setup = self._setup
        self._model, self._checkpoint = model, replace(self._checkpoint, earlier_days=earlier_days)
        file = base64.b64encode(model.to_bytes()).decode()
        setup.log(ModelUsed(model.card.name, file, time=clock()))
        setup.log(replace(self._checkpoint, time=clock()))
        self._pipeline.extractor = extractor_for(model.card.recipe, setup.amplifier, setup.montage)
        self._decoder = RunDecoder(model, self._checkpoint)
        self.updates.put(Gain(self._decoder.loop.gain_from_more(setup.block_trials)))

    def _take(self, outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, EyeCalibration):
                self.updates.put(output)
            elif self._decoder and (update := self._decoder.take(output)):
                if isinstance(update, Predicted):
                    self._publish(update.outcome)
                elif update.outcome.phase is Phase.CALIBRATION:
                    self.updates.put(
                        Gain(self._decoder.loop.gain_from_more(self._setup.block_trials))
                    )
                self.updates.put(update)
                self._say(self._decoder.loop.notice)

    def _say(self, text: str) -> None:
        if text and text not in self._said:
            self._said.add(text)
            self.updates.put(Notice(text))

    def _publish(self, outcome: Outcome) -> None:
        prediction, now = outcome.prediction, clock()
        if prediction is not None and outcome.phase is Phase.ONLINE:
            extra = prediction.probabilities.values() or prediction.interval or (nan, nan)
            sample = [outcome.number, prediction.level, *extra]
            if external := self._setup.external:
                chance = prediction.p_correct if external.markers.correct else None
                sample += [chance or nan, outcome.time or nan]
            self._setup.outlet.push_sample(sample, now)
        self._setup.on_prediction(outcome)
        said = (prediction.level, prediction.value) if prediction else (None, None)
        entry = LivePrediction(outcome.number, outcome.phase, outcome.reason, *said, time=now)
        self._setup.log(entry)
