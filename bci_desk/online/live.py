"""The online decoder: the way from the amplifier's inlet to the predictions outlet."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import inf, nan

from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Output
from bci_desk.online.decoding import Decoding
from bci_desk.online.event_sources import ClockWatch, TaskEvents
from bci_desk.online.foreign_markers import ForeignMarkers
from bci_desk.online.joining import OVERLAP_SECONDS, Handover, NotRecordedYet, Overlap, join
from bci_desk.online.messages import (
    CATCHING_UP,
    Answered,
    DecoderSetup,
    DecoderUpdate,
    Gain,
    JoinFile,
    Logged,
    Notice,
    Predicted,
    Readiness,
    Stop,
)
from bci_desk.online.missing_entries import TrialMaker, last_events
from bci_desk.online.trials import Outcome
from bci_desk.recording.log_entries import BadChannels, LivePrediction, LogEntry
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet

# It idles between epochs, and is wide awake for the samples that complete one.
_IDLE_SECONDS = 0.2
_EARLY_SECONDS = 0.01  # to work off the samples that came while it idled
_ALERT_FOR_SECONDS = 0.25
_LAST_EPOCH_SECONDS = 3.0
_MARKER_STREAM_SECONDS = 5.0
_STALE_SECONDS = 3.0
"""A trial that was caught up on after this long is learnt from, but not published."""


class OnlineDecoder:
    """It decodes while it has ``_decoding``. When that cannot go on, it joins the file again."""

    def __init__(
        self,
        setup: DecoderSetup,
        outlet: Outlet,
        tell: Callable[[DecoderUpdate | Logged | Readiness], None],
    ) -> None:
        self.moved_at = time.monotonic()
        """When it last got any further. Another thread watches this."""
        self._setup = setup
        self._outlet = outlet
        self._tell = tell
        self._source = (
            TaskEvents(setup.source)
            if isinstance(setup.source, StreamHeader)
            else ForeignMarkers(setup.source, setup.amplifier, setup.montage)
        )
        self._source_due = clock() + _MARKER_STREAM_SECONDS
        self._signal = Subscription(setup.amplifier)
        self._connections = 0
        self._watch = ClockWatch(self._signal)

        self._file: JoinFile | None = None
        self._joined: JoinFile | None = None
        self._overlap: Overlap | None = None
        self._decoding: Decoding | None = None
        self._maker: TrialMaker | None = None
        self._markers_from = -inf
        self._not_joined = "it did not start"

        self._marks: list[BadChannels] = []
        self._stop_by = inf
        self._readiness = Readiness()
        self._notices: set[str] = set()

    def run(self, orders: Callable[[], Sequence[object]]) -> None:
        """Until it is told to stop. ``orders`` gives those that are new."""
        try:
            while not self._is_over():
                self._rest()
                for order in orders():
                    self._obey(order)
                self._step()
            if self._decoding:
                self._add_events(last_events(self._maker) if self._maker else [])
                self._take(self._decoding.pipeline.finish())
                if not self._has_joined:  # the run has ended just after a new file began
                    self._log(self._decoding.checkpoint().as_logged(clock()))
        finally:
            self._signal.close(wait=False)
            self._source.close()

    @property
    def _awaited(self) -> float | None:
        return self._decoding.pipeline.awaited if self._decoding else None

    def _is_over(self) -> bool:
        return self._stop_by < inf and (self._awaited is None or clock() > self._stop_by)

    def _rest(self) -> None:
        awaited = self._awaited
        ahead = _IDLE_SECONDS if awaited is None else awaited - _EARLY_SECONDS - clock()
        if ahead > 0:
            time.sleep(min(ahead, _IDLE_SECONDS))
        elif ahead > -_ALERT_FOR_SECONDS:
            self._signal.wait_for_samples(_EARLY_SECONDS)
        else:
            time.sleep(_IDLE_SECONDS / 10)

    def _obey(self, order: object) -> None:
        match order:
            case JoinFile():
                if order != self._file:
                    self._overlap = None
                if self._joined and order.has_model != self._joined.has_model:
                    self._decoding = None  # the model may need other filters, from the start
                self._file = order
            case BadChannels():
                self._marks.append(order)
                if self._decoding:
                    self._decoding.pipeline.add_entry(order)
            case Stop():
                self._stop_by = min(self._stop_by, clock() + _LAST_EPOCH_SECONDS)

    def _step(self) -> None:
        self._move()
        if (chunk := self._signal.pull()) is not None:
            self._watch.check(chunk)
        if self._watch.fault or self._signal.connections != self._connections:
            # From here on, it may not have the very samples that the recorder has.
            self._connections = self._signal.connections
            self._decoding = self._maker = self._overlap = None
        events = self._new_events(chunk)
        if self._decoding:
            self._decode(self._decoding, chunk, events)
        if self._file and not self._has_joined:
            self._approach(self._file, chunk, events)
        self._report(self._problem())

    @property
    def _has_joined(self) -> bool:
        return self._decoding is not None and self._file == self._joined

    def _new_events(self, chunk: Chunk | None) -> list[Event]:
        events = self._source.pull(chunk, self._watch.offset)
        if self._maker is None:
            return events
        events = self._maker([marker for marker in events if marker.time >= self._markers_from])
        self._notify(self._maker.notice)
        return events

    def _decode(self, decoding: Decoding, chunk: Chunk | None, events: list[Event]) -> None:
        pipeline = decoding.pipeline
        if chunk is not None:
            self._take(pipeline.add_chunk(chunk))
            if state := self._watch.new_state(pipeline.clock_resets):
                self._log(state)
                pipeline.add_entry(state)
        self._add_events(events)

    def _add_events(self, events: list[Event]) -> None:
        assert self._decoding is not None
        for event in events:
            if self._maker:
                self._log(event)
            self._tell(event)
            self._take(self._decoding.pipeline.add_event(event))

    def _approach(self, file: JoinFile, chunk: Chunk | None, events: list[Event]) -> None:
        """Keep what arrives, until the file must hold the first of it."""
        if self._overlap is None:
            # The markers of one stream that is gone must not keep the others from being decoded.
            is_late = isinstance(self._source, ForeignMarkers) and clock() > self._source_due
            if chunk is None or self._watch.fault or not (self._source.is_open or is_late):
                return
            self._overlap = Overlap(clock())
        overlap = self._overlap
        overlap.events += events
        if chunk is None:
            return
        overlap.chunks.append(chunk)
        waiting = self._decoding.pipeline.waiting if self._decoding else ()
        is_behind = any(event.time < overlap.began for event in waiting)
        if clock() > overlap.began + OVERLAP_SECONDS and not is_behind:
            self._overlap = None
            try:
                self._join(file, overlap)
            except NotRecordedYet as why:
                self._not_joined = str(why)

    def _join(self, file: JoinFile, overlap: Overlap) -> None:
        handover = Handover(self._decoding.checkpoint(), self._maker) if self._decoding else None
        self._report(CATCHING_UP)
        joined = join(file, overlap, handover, self._marks, lambda *_: self._move())
        if self._maker is None:
            self._markers_from = overlap.middle
        self._decoding = joined.decoding
        self._maker = joined.maker
        self._joined = file
        for entry in joined.entries:
            self._log(replace(entry, time=clock()) if "trial" not in entry.details else entry)
        for event in joined.events:
            self._tell(event)
        for update in joined.updates:
            if not isinstance(update, Predicted):
                self._tell(update)
            elif update.outcome.number in joined.published or _is_stale(update.outcome):
                self._tell(replace(update, is_late=True))
            else:
                self._announce([update])
        self._tell_gain()

    def _take(self, outputs: list[Output]) -> None:
        assert self._decoding is not None
        self._announce(self._decoding.take(outputs))

    def _announce(self, updates: Iterable[EyeCalibration | Predicted | Answered]) -> None:
        for update in updates:
            if isinstance(update, Predicted):
                self._publish(update.outcome)
            elif isinstance(update, Answered) and update.outcome.phase is Phase.CALIBRATION:
                self._tell_gain()
            self._tell(update)
            if self._decoding and self._decoding.decoder:
                self._notify(self._decoding.decoder.loop.notice)
            self._move()

    def _publish(self, outcome: Outcome) -> None:
        prediction = outcome.prediction
        now = clock()
        if prediction is not None and outcome.phase is Phase.ONLINE:
            extra = prediction.probabilities.values() or prediction.interval or (nan, nan)
            sample = [outcome.number, prediction.level, *extra]
            if external := self._setup.external:
                chance = prediction.p_correct if external.markers.correct else None
                sample += [chance or nan, outcome.time or nan]
            self._outlet.push_sample(sample, now)
        values = (prediction.level, prediction.value) if prediction else (None, None)
        self._log(LivePrediction(outcome.number, outcome.phase, outcome.reason, *values, time=now))

    def _tell_gain(self) -> None:
        if self._decoding and self._decoding.decoder:
            self._tell(Gain(self._decoding.decoder.loop.gain_from_more(self._setup.block_trials)))

    def _problem(self) -> str:
        if self._watch.fault:
            return self._watch.fault
        if not self._source.is_open:
            return "a marker stream could not be reached"
        return "" if self._has_joined else self._not_joined

    def _report(self, problem: str) -> None:
        readiness = Readiness(self._joined, problem)
        if readiness != self._readiness:
            self._readiness = readiness
            self._tell(readiness)

    def _notify(self, text: str) -> None:
        if text and text not in self._notices:
            self._notices.add(text)
            self._tell(Notice(text))

    def _log(self, entry: Event | LogEntry) -> None:
        self._tell(Logged(entry if isinstance(entry, Event) else entry.to_event()))

    def _move(self) -> None:
        self.moved_at = time.monotonic()


def _is_stale(outcome: Outcome) -> bool:
    return clock() - (outcome.time or 0.0) > _STALE_SECONDS
