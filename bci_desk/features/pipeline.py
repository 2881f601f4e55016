"""The one path from samples and events to trials, for live runs, training and evaluation."""

import bisect
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix
from bci_desk.features import tremmel
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RecentSignal, Undecodable, pieces_of
from bci_desk.features.eyes import CUE_SECONDS, EyeCalibration, EyeCalibrator
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.montage import Montage

LOWEST_RATE = 32.0
_PIECE_SECONDS = 5.0


@dataclass(frozen=True)
class Trial:
    """A decision, as known once its epoch has ended. It never holds the rating."""

    number: int
    block: int
    phase: Phase
    time: float
    rt: float | None
    correct: bool | None
    features: tremmel.Features | None
    reason: str = ""
    """Why there are no features."""


@dataclass(frozen=True)
class Rating:
    """The confidence reported for the trial given out just before; None if none was."""

    number: int
    phase: Phase
    confidence: float | None

    @property
    def label(self) -> float | None:
        """What a decoder may learn. In the product's tasks 0 means "I know I was wrong"."""
        return self.confidence or None


Output = Trial | Rating | EyeCalibration


@dataclass(frozen=True)
class _Clock:
    """A ``clock`` event. Logging these lets a replay place every event as the live run did."""

    time: float
    offset: float = 0.0
    resets: int | None = None
    fault: str = ""


class _NotYet(Exception):
    """The epoch's last sample has not arrived."""


def check_montage(header: StreamHeader, montage: Montage) -> None:
    """Raise a clear error if confidence cannot be decoded from this stream."""
    if header.sfreq < LOWEST_RATE:
        raise DeskError(
            f'Stream "{header.name}" runs at {header.sfreq:g} Hz, and decoding needs '
            f"{LOWEST_RATE:g} Hz or more. Choose the amplifier's EEG stream."
        )
    electrodes = Electrodes(montage)
    try:
        tremmel.ConfidenceFeatures(electrodes)
    except DeskError as error:
        labels = [c.source for c in electrodes.channels if c.role == "eeg"]
        seen = f"Its EEG labels are {labels[0]} to {labels[-1]}" if labels else "None is marked EEG"
        advice = 'the "BioSemi 64" montage' if "B32" in labels else "or edit its montage"
        raise DeskError(
            f'Stream "{header.name}" has {error}. {seen}: choose {advice} on the Signals page.'
        ) from error


class Pipeline:
    """Takes chunks and events; gives out trials, then their ratings, in the events' order.

    An event waits until its epoch is complete, and holds back those behind it. So the output
    depends neither on chunk size nor on whether events arrive before their samples.
    """

    def __init__(self, header: StreamHeader, montage: Montage) -> None:
        check_montage(header, montage)
        self.eye_weights: Matrix | None = None
        self._piece_samples = int(_PIECE_SECONDS * header.sfreq)
        self._electrodes = Electrodes(montage)
        self._features = tremmel.ConfidenceFeatures(self._electrodes)
        self._signal = RecentSignal(header.sfreq, tremmel.BAND)
        self._waiting: deque[Event] = deque()
        self._clocks: list[_Clock] = []
        self._eyes = EyeCalibrator()
        self._ended = False

    @property
    def clock_resets(self) -> int:
        """How often the amplifier's time stamps have jumped back."""
        return self._signal.resets

    def add_event(self, event: Event) -> list[Output]:
        if event.name == events.CLOCK:
            self._clocks.append(_Clock(event.time, **event.details))
            return []
        self._waiting.append(event)
        return list(self._ready())

    def add_chunk(self, chunk: Chunk) -> list[Output]:
        """``chunk`` holds all the stream's channels, with the amplifier's own time stamps."""
        outputs: list[Output] = []
        for piece in pieces_of(chunk, self._piece_samples):
            self._signal.extend(Chunk(piece.times, self._electrodes.microvolts(piece.values)))
            outputs += self._ready()
        return outputs

    def finish(self) -> list[Output]:
        """Give out what is still waiting for samples that will never come."""
        self._ended = True
        return list(self._ready())

    def _ready(self) -> Iterator[Output]:
        while self._waiting:
            try:
                output = self._handle(self._waiting[0])
            except _NotYet:
                return
            self._waiting.popleft()
            if output is not None:
                yield output

    def _handle(self, event: Event) -> Output | None:
        name, details = event.name, event.details
        if name.startswith(events.RESPONSE) or name == events.MISS:
            return self._trial(event)
        if name.startswith(events.RATING) or name == events.UNRATED:
            return Rating(details["trial"], Phase(details["phase"]), details.get("confidence"))
        if name == events.EYES_START:
            self._eyes = EyeCalibrator()
        elif name.startswith(events.CUE):
            self._cue(event)
        elif name == events.EYES_END:
            calibration = self._eyes.result()
            self.eye_weights = calibration.weights
            return calibration
        return None

    def _cue(self, event: Event) -> None:
        try:
            epoch = self._epoch(event, 0.0, int(CUE_SECONDS * tremmel.BAND.rate))
        except Undecodable:
            return  # the calibration reports how many cues it could use
        values = self._electrodes.referenced(epoch)
        cue = event.name.removeprefix(events.CUE)
        self._eyes.add(cue, values[:, self._electrodes.eeg], self._electrodes.eog(values))

    def _trial(self, event: Event) -> Trial:
        features, reason, details = None, "", event.details
        try:
            if event.name == events.MISS:
                raise Undecodable("no response")
            if self.eye_weights is None:
                raise Undecodable("the eyes have not been calibrated")
            epoch = self._epoch(event, tremmel.EPOCH_TIMES[0], len(tremmel.EPOCH_TIMES))
            features = self._features(epoch, self.eye_weights)
        except Undecodable as why:
            reason = str(why)
        number, block, phase = details["trial"], details["block"], Phase(details["phase"])
        rt, correct = details.get("rt"), details.get("correct")
        return Trial(number, block, phase, event.time, rt, correct, features, reason)

    def _epoch(self, event: Event, start: float, n_samples: int) -> Matrix:
        clock = self._clock_at(event.time)
        if clock.fault:
            raise Undecodable(clock.fault)
        epoch = self._signal.cut(event.time - clock.offset + start, n_samples, clock.resets)
        if epoch is not None:
            return epoch
        if self._ended:
            raise Undecodable("the signal ended before this trial did")
        raise _NotYet

    def _clock_at(self, time: float) -> _Clock:
        """The state of the amplifier's clock as last logged before ``time``."""
        if not self._clocks:
            return _Clock(time)
        return self._clocks[max(bisect.bisect(self._clocks, time, key=lambda c: c.time) - 1, 0)]
