"""The one path from samples and events to trials, for live runs, training and evaluation."""

import bisect
import copy
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import (
    WIDE_BAND,
    Band,
    RecentSignal,
    Undecodable,
    pieces_of,
    times_between,
)
from bci_desk.features.extractor import SHORTEST_RT, Extractor
from bci_desk.features.eyes import CUE_SECONDS, EyeCalibration, EyeCalibrator
from bci_desk.features.interpolation import ChannelRepair
from bci_desk.features.waveforms import LOCK_TIMES, Waveforms, cleaned_waveform
from bci_desk.recording.log_entries import BadChannels, ClockState, FirstSample
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.montage import Montage

_PIECE_SECONDS = 5.0
_CUE_TIMES = times_between(0.0, CUE_SECONDS)


@dataclass(frozen=True)
class Trial:
    """A trial as known once its epoch has ended. It never holds the answer."""

    number: int
    features: Vector | None = None
    """In the order of the recipe's ``features``. Without them, ``reason`` says why."""
    _: KW_ONLY
    reason: str = ""
    phase: Phase = Phase.ONLINE
    block: int | None = None
    time: float | None = None
    rt: float | None = None
    correct: bool | None = None
    choice: str = ""
    eyes: Vector | None = None
    """Means of the EOG in µV, for the controls. It is None if the cap cannot measure the eyes."""
    erp: Vector | None = None
    scalp: Vector | None = None
    rejected: tuple[str, ...] = ()
    """These three are for display, as in ``Features``."""
    waveforms: Waveforms | None = None
    epoch: Matrix | None = None
    """The cleaned EEG behind ``features`` in µV, (n_channels, n_times), if it was asked for."""

    @property
    def log_rt(self) -> float:
        return math.log(self.rt) if self.rt and self.rt > 0 else math.nan


@dataclass(frozen=True)
class Answer:
    """The rating or the class of the trial given out just before; None if it has none."""

    number: int
    phase: Phase
    value: float | str | None
    correct: bool | None = None
    """Another program may say only after the response whether it was right."""
    is_external: bool = False


@dataclass(frozen=True)
class Interruption:
    """The task stopped during the trial given out just before, which gets no further answer."""

    number: int
    phase: Phase
    reason: str


Output = Trial | Answer | Interruption | EyeCalibration


class _NotYet(Exception):
    """The epoch's last sample has not arrived."""


class Pipeline:
    """Takes chunks and events; gives out trials, then their answers, in the events' order.

    An event waits until its epoch is complete, and holds back those behind it. So the output
    depends neither on chunk size nor on whether events arrive before their samples. A trial that
    is interrupted after its response is given out again, and the first one counts.

    ``extractor`` may be replaced by one whose band is among ``other_bands``. With
    ``keep_waveforms``, trials also carry every channel's ERP, for reports.
    """

    def __init__(
        self,
        header: StreamHeader,
        montage: Montage,
        extractor: Extractor,
        other_bands: Iterable[Band] = (),
        keep_waveforms: bool = False,
        keep_epochs: bool = False,
    ) -> None:
        self.extractor = extractor
        self.eye_weights: Matrix | None = None
        self.amplifier_delay = 0.0
        """The seconds by which the amplifier stamps a sample too late."""
        self.awaited: float | None = None
        """The time on the desk's clock of the sample that the next output waits for."""
        self.waiting: deque[Event] = deque()
        self.handled: list[Event] = []
        self._keep_waveforms = keep_waveforms
        self._keep_epochs = keep_epochs
        self._piece_samples = int(_PIECE_SECONDS * header.sfreq)
        self._electrodes = Electrodes(montage)
        bands = {WIDE_BAND, extractor.band, *other_bands}
        self._signal = RecentSignal(header.sfreq, bands, self._electrodes.gains)
        self._clocks: list[ClockState] = []
        self._bad_marks: list[BadChannels] = []
        self._repair = ChannelRepair(self._electrodes)
        self._eyes = EyeCalibrator()
        self._ended = False

    @property
    def clock_resets(self) -> int:
        """How often the amplifier's time stamps have jumped back."""
        return self._signal.resets

    def add_entry(self, entry: ClockState | BadChannels | FirstSample) -> None:
        """Take one of the log's entries that say how to read the signal."""
        if isinstance(entry, ClockState):
            while self._clocks and self._clocks[-1].start > entry.start:
                self._clocks.pop()  # it corrects them
            self._clocks.append(entry)
        elif isinstance(entry, BadChannels):
            bisect.insort(self._bad_marks, entry, key=lambda mark: mark.time)
        else:
            self._signal.fresh_starts.append(entry.stamp)

    def add_event(self, event: Event) -> list[Output]:
        self.waiting.append(event)
        return list(self._ready())

    def add_chunk(self, chunk: Chunk) -> list[Output]:
        """``chunk`` holds all the stream's channels, with the amplifier's own time stamps."""
        outputs: list[Output] = []
        for piece in pieces_of(chunk, self._piece_samples):
            self._signal.extend(Chunk(piece.times, self._electrodes.picked(piece.values)))
            outputs += self._ready()
        return outputs

    def finish(self) -> list[Output]:
        """Give out what is still waiting for samples that will never come."""
        self._signal.finish()
        self._ended = True
        return list(self._ready())

    def _ready(self) -> Iterator[Output]:
        while self.waiting:
            try:
                outputs = self._handle(self.waiting[0])
            except _NotYet:
                return
            self.handled.append(self.waiting.popleft())
            yield from outputs
        self.awaited = None

    def _handle(self, event: Event) -> list[Output]:
        name, details = event.name, event.details
        if name == events.INTERRUPTED:
            trial = self._trial(event)
            return [trial, Interruption(trial.number, trial.phase, details["text"])]
        if "label" in details:
            return [self._trial(event), _answer(event, details["label"])]
        if self.extractor.rated and (name.startswith(events.RESPONSE) or name == events.MISS):
            return [self._trial(event)]
        if name.startswith(events.RATING) or name == events.UNRATED:
            return [_answer(event, details.get("confidence"))]
        if name == events.EYES_START:
            self._eyes = EyeCalibrator()
        elif name.startswith(events.CUE):
            self._cue(event)
        elif name == events.EYES_END:
            calibration = replace(self._eyes.result(), time=event.time)
            self.eye_weights = calibration.weights
            return [calibration]
        return []

    def _cue(self, event: Event) -> None:
        try:
            values = self._electrodes.referenced(self._epoch(event, WIDE_BAND, _CUE_TIMES))
        except Undecodable:
            return  # the calibration reports how many cues it could use
        cue = event.name.removeprefix(events.CUE)
        self._eyes.add(cue, values[:, self._electrodes.eeg], self._electrodes.eog(values))

    def _trial(self, event: Event) -> Trial:
        details, extractor = event.details, self.extractor
        trial = Trial(
            details["trial"],
            phase=Phase(details["phase"]),
            block=details["block"],
            time=event.time,
            rt=details.get("rt"),
            correct=details.get("correct"),
            choice=event.name.partition(events.RESPONSE)[2],
        )
        rt = max(trial.rt or 0.0, SHORTEST_RT)
        try:
            if why := _why_left_out(event):
                raise Undecodable(why)
            epoch = self._epoch(event, extractor.band, extractor.times(rt))
            waveforms = self._waveforms(event, rt) if self._keep_waveforms else None
            uncued = self.eye_weights is None and details.get("external")
            weights = extractor.uncued_eye_weights(epoch) if uncued else self.eye_weights
            found = extractor(epoch, weights, rt)
            # They are kept for the whole run, and a view would keep its whole epoch.
            vector, erp, scalp = map(copy.copy, (found.vector, found.erp, found.scalp))
            trial = replace(trial, erp=erp, scalp=scalp, rejected=found.rejected)
            if self._keep_epochs and found.epoch is not None:
                trial = replace(trial, epoch=found.epoch.copy())
            return replace(
                trial, features=vector, eyes=extractor.eye_means(epoch), waveforms=waveforms
            )
        except Undecodable as reason:
            return replace(trial, reason=str(reason))

    def _waveforms(self, event: Event, rt: float) -> Waveforms:
        shifts = {"stimulus": -rt, "response": 0.0} if self.extractor.rated else {"marker": 0.0}
        found = {}
        for lock, shift in shifts.items():
            try:
                epoch = self._epoch(event, self.extractor.band, LOCK_TIMES[lock] + shift)
            except Undecodable:
                continue
            found[lock] = cleaned_waveform(epoch, lock, self._electrodes, self.eye_weights)
        return found

    def _epoch(self, event: Event, band: Band, times: Vector) -> Matrix:
        clock = self._clock_at(event.time)
        if clock.fault:
            raise Undecodable(clock.fault)
        stamp = event.time + self.amplifier_delay - clock.offset
        epoch = self._signal.cut(band, np.asarray(stamp + times), clock.resets)
        if epoch is not None:
            marks = [mark.labels for mark in self._bad_marks if mark.time <= event.time]
            return self._repair(epoch, marks[-1]) if marks else epoch
        if self._ended:
            raise Undecodable("the signal ended before this trial did")
        self.awaited = event.time + max(self.amplifier_delay, 0) + times[-1]
        raise _NotYet

    def _clock_at(self, time: float) -> ClockState:
        """The state of the amplifier's clock as last logged before ``time``."""
        if not self._clocks:
            return ClockState(time=time)
        return self._clocks[max(bisect.bisect(self._clocks, time, key=lambda c: c.start) - 1, 0)]


def _why_left_out(event: Event) -> str:
    if event.name == events.INTERRUPTED:
        return event.details["text"]
    if event.name == events.MISS:
        return "no response"
    if event.details["phase"] == Phase.PRACTICE:
        # An extractor may learn from what it sees, and live, practice precedes the model's own.
        return "it is a practice trial"
    return event.details.get("left_out", "")


def _answer(event: Event, value: float | str | None) -> Answer:
    details = event.details
    later = (details.get("correct"), True) if details.get("external") else (None, False)
    return Answer(details["trial"], Phase(details["phase"]), value, *later)
