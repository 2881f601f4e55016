"""The one path from samples and events to trials, for live runs, training and evaluation.

A trial takes these steps:

1. ``epochs.RecentSignal`` resamples and filters the samples as they come, and keeps a minute.
2. The trial's event waits in ``Pipeline`` until the last sample of its epoch has come.
3. The epoch is cut, and the channels that the experimenter marked as bad are repaired.
4. The recipe's ``extractor.Extractor`` cleans the epoch and computes the features.
"""

import bisect
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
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
from bci_desk.features.wide_waves import WideWaves, wide_times, wide_waves
from bci_desk.recording.log_entries import BadChannels, ClockState, FirstSample
from bci_desk.recording.rejections import REJECTED, Rejections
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
    difficulty: float | None = None
    """The stimulus's, where it is known. It is for the controls."""
    eyes: Vector | None = None
    """Means of the EOG in µV, for the controls. It is None if the cap cannot measure the eyes."""
    erp: Vector | None = None
    scalp: Vector | None = None
    rejected: tuple[str, ...] = ()
    """These three are for display, as in ``Features``."""
    waveforms: Waveforms | None = None
    wide_waves: WideWaves | None = None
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

    Parameters
    ----------
    header : StreamHeader
        The amplifier's stream.
    montage : Montage
        What each of its channels is.
    extractor : Extractor
        The recipe, made for this montage.
    keep_waveforms : bool
        Whether trials carry every channel's ERP, for reports.
    keep_epochs : bool
        Whether trials carry the cleaned epoch from which their features were computed.
    keep_wide_waves : bool
        Whether trials carry what the test of when and where needs.
    """

    def __init__(
        self,
        header: StreamHeader,
        montage: Montage,
        extractor: Extractor,
        keep_waveforms: bool = False,
        keep_epochs: bool = False,
        keep_wide_waves: bool = False,
    ) -> None:
        self.extractor = extractor
        self.eye_weights: Matrix | None = None
        self.amplifier_delay = 0.0
        """The seconds by which the amplifier stamps a sample too late."""
        self.rejections = Rejections()
        """What was rejected after the run. A live run and its replay have none."""
        self.awaited: float | None = None
        """The time on the desk's clock of the sample that the next output waits for."""
        self.waiting: deque[Event] = deque()
        self.handled: list[Event] = []
        self._keep_waveforms = keep_waveforms
        self._keep_epochs = keep_epochs
        self._keep_wide_waves = keep_wide_waves
        self._piece_samples = int(_PIECE_SECONDS * header.sfreq)
        self._electrodes = Electrodes(montage)
        bands = {WIDE_BAND, extractor.band}
        self._signal = RecentSignal(header.sfreq, bands, self._electrodes.gains)
        self._clocks: list[ClockState] = []
        self._bad_marks: list[BadChannels] = []
        self._repair = ChannelRepair(self._electrodes)
        self._eye_cues = EyeCalibrator()
        self._ended = False
        self._difficulties: dict[tuple[str, int], float] = {}
        """By the phase and the number of the trial."""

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
        """Raises ``_NotYet`` if the event must wait, and then changes nothing."""
        name = event.name
        details = event.details
        if name.startswith((events.STIMULUS, events.RESPONSE)) and "difficulty" in details:
            self._difficulties[details["phase"], details["trial"]] = details["difficulty"]
        if name == events.INTERRUPTED:
            trial = self._trial(event)
            return [trial, Interruption(trial.number, trial.phase, details["text"])]
        if "label" in details:  # a class's marker is both the trial and its answer
            return [self._trial(event), _answer(event, details["label"])]
        if self.extractor.rated and (name.startswith(events.RESPONSE) or name == events.MISS):
            return [self._trial(event)]
        if name.startswith(events.RATING) or name == events.UNRATED:
            return [_answer(event, details.get("confidence"))]
        if name == events.EYES_START:
            self._eye_cues = EyeCalibrator()
        elif name.startswith(events.CUE):
            self._add_eye_cue(event)
        elif name == events.EYES_END:
            calibration = replace(self._eye_cues.result(), time=event.time)
            self.eye_weights = calibration.weights
            return [calibration]
        return []

    def _add_eye_cue(self, event: Event) -> None:
        try:
            epoch = self._epoch(event, WIDE_BAND, _CUE_TIMES)
        except Undecodable:
            return  # the calibration reports how many cues it could use
        referenced = self._electrodes.referenced(epoch)
        eeg = referenced[:, self._electrodes.eeg]
        eog = self._electrodes.eog(referenced)
        self._eye_cues.add(event.name.removeprefix(events.CUE), eeg, eog)

    def _trial(self, event: Event) -> Trial:
        """With its features, or else with the reason why it has none."""
        details = event.details
        trial = Trial(
            details["trial"],
            phase=Phase(details["phase"]),
            block=details["block"],
            time=event.time,
            rt=details.get("rt"),
            correct=details.get("correct"),
            choice=event.name.partition(events.RESPONSE)[2],
            difficulty=self._difficulties.get((details["phase"], details["trial"])),
            reason=_why_left_out(event),
        )
        if trial.reason:
            return trial
        if trial.number in self.rejections.trials:  # an extractor must not learn from it
            return replace(trial, reason=REJECTED)
        try:
            return self._with_features(trial, event)
        except Undecodable as reason:
            return replace(trial, reason=str(reason))

    def _with_features(self, trial: Trial, event: Event) -> Trial:
        extractor = self.extractor
        rt = max(trial.rt or 0.0, SHORTEST_RT)
        # These may have to wait, so they come before the extractor, which learns from each epoch.
        epoch = self._epoch(event, extractor.band, extractor.times(rt))
        waveforms = self._waveforms(event, rt) if self._keep_waveforms else None
        wide = self._wide_waves(event, rt) if self._keep_wide_waves else None

        eye_weights = self.eye_weights
        if eye_weights is None and event.details.get("external"):
            eye_weights = extractor.uncued_eye_weights(epoch)
        features = extractor(epoch, eye_weights, rt)
        return replace(
            trial,
            features=_copied(features.vector),
            eyes=extractor.eye_means(epoch, rt),
            erp=_copied(features.erp),
            scalp=_copied(features.scalp),
            rejected=features.rejected,
            waveforms=waveforms,
            wide_waves=wide,
            epoch=_copied(features.epoch) if self._keep_epochs else None,
        )

    def _waveforms(self, event: Event, rt: float) -> Waveforms:
        shifts = {"stimulus": -rt, "response": 0.0} if self.extractor.rated else {"marker": 0.0}
        waveforms = {}
        for lock, shift in shifts.items():
            try:
                epoch = self._epoch(event, self.extractor.band, LOCK_TIMES[lock] + shift)
            except Undecodable:
                continue
            waveforms[lock] = cleaned_waveform(epoch, lock, self._electrodes, self.eye_weights)
        return waveforms

    def _wide_waves(self, event: Event, rt: float) -> WideWaves | None:
        rated = self.extractor.rated
        try:
            epoch = self._epoch(event, WIDE_BAND, wide_times(rt if rated else None))
        except Undecodable:
            return None
        return wide_waves(epoch, self._electrodes, rated)

    def _epoch(self, event: Event, band: Band, times: Vector) -> Matrix:
        """Every electrode in µV at ``times``, which are seconds from the event."""
        clock = self._clock_at(event.time)
        if clock.fault:
            raise Undecodable(clock.fault)
        stamp = event.time + self.amplifier_delay - clock.offset
        epoch = self._signal.cut(band, np.asarray(stamp + times), clock.resets)
        if epoch is None and self._ended:
            raise Undecodable("the signal ended before this trial did")
        if epoch is None:
            self.awaited = event.time + max(self.amplifier_delay, 0) + times[-1]
            raise _NotYet
        bad_labels = self._bad_labels(event, times)
        return self._repair(epoch, bad_labels) if bad_labels else epoch

    def _bad_labels(self, event: Event, times: Vector) -> list[str]:
        """Those that were marked live before the event, or afterwards over a part of its epoch."""
        earlier_marks = [mark for mark in self._bad_marks if mark.time <= event.time]
        live = earlier_marks[-1].labels if earlier_marks else []
        span = (event.time + times[0], event.time + times[-1])
        return [*live, *(mark.channel for mark in self.rejections.marks if mark.overlaps(*span))]

    def _clock_at(self, time: float) -> ClockState:
        """The state of the amplifier's clock as last logged before ``time``."""
        if not self._clocks:
            return ClockState(time=time)
        n_begun = bisect.bisect(self._clocks, time, key=lambda clock: clock.start)
        return self._clocks[max(n_begun - 1, 0)]


def _copied(values: Array | None) -> Array | None:
    """A trial is kept for the whole run, and a view would keep the whole epoch that it is of."""
    return None if values is None else values.copy()


def _why_left_out(event: Event) -> str:
    if event.name == events.INTERRUPTED:
        return event.details["text"]
    if event.name == events.MISS:
        return "no response"
    if event.details["phase"] == Phase.PRACTICE:
        # An extractor may learn from what it sees, and practice must teach it nothing.
        return "it is a practice trial"
    return event.details.get("left_out", "")


def _answer(event: Event, value: float | str | None) -> Answer:
    details = event.details
    answer = Answer(details["trial"], Phase(details["phase"]), value)
    if details.get("external"):
        return replace(answer, correct=details.get("correct"), is_external=True)
    return answer
