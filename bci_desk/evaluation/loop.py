"""Predict, then learn: the one loop behind live runs, table playback and evaluation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Vector
from bci_desk.decoders.base import ConfidenceDecoder
from bci_desk.decoders.baselines import Naive
from bci_desk.evaluation.cohort import Day
from bci_desk.streams.events import Phase


@dataclass(frozen=True)
class Outcome:
    """A trial's prediction beside its rating. Without a prediction, ``reason`` says why."""

    number: int
    phase: Phase
    prediction: float | None
    baseline: float | None
    reason: str = ""
    confidence: float | None = None
    """The rating as given."""
    label: float | None = None
    """The rating if it counts, for learning and for scores."""
    correct: bool | None = None
    rt: float | None = None
    session: str = ""
    block: int | None = None
    time: float | None = None
    erp: Vector | None = None


class OnlineLoop:
    """A decoder and its baseline, which are given the same trials."""

    def __init__(self, decoder: ConfidenceDecoder) -> None:
        self._decoder = decoder
        self._baseline = Naive().restore(decoder.pretrained_arrays(), decoder.n_features_in_)

    def predict(self, features: Vector | None) -> tuple[float | None, float | None]:
        """The prediction and the baseline's; neither for a trial that has no features."""
        if features is None:
            return None, None
        model, baseline = (d.predict(features[None])[0] for d in (self._decoder, self._baseline))
        return float(model), float(baseline)

    def learn(self, features: Vector | None, label: float | None) -> None:
        if features is not None and label is not None:
            for decoder in (self._decoder, self._baseline):
                decoder.partial_fit(features[None], np.array([label]))


@dataclass(frozen=True)
class Schedule:
    """The first ``calibration`` trials are labelled; then every ``label_every``-th (0: none)."""

    calibration: int = 24
    label_every: int = 1

    def reveals(self, position: int) -> bool:
        """``position`` counts a person's trials from 1."""
        later = position - self.calibration
        return later <= 0 or (self.label_every > 0 and later % self.label_every == 0)

    def describe(self) -> str:
        labels = {0: "no further label", 1: "every label"}.get(
            self.label_every, f"one label in {self.label_every}"
        )
        return f"in order, {self.calibration} trials calibrate, then {labels} is revealed"


def play(days: Sequence[Day], decoder: ConfidenceDecoder, schedule: Schedule) -> Iterator[Outcome]:
    """Put one person's stored trials through the loop, as if they were happening now."""
    loop = OnlineLoop(decoder)
    trials = ((day.session, trial) for day in days for trial in day.trials)
    for position, (session, trial) in enumerate(trials, 1):
        prediction, baseline = loop.predict(trial.features)
        if schedule.reveals(position):
            loop.learn(trial.features, trial.label)
        yield Outcome(
            trial.number,
            Phase.CALIBRATION if position <= schedule.calibration else Phase.ONLINE,
            prediction,
            baseline,
            trial.reason,
            confidence=trial.label,
            label=trial.label,
            correct=trial.correct,
            rt=trial.rt,
            session=session,
        )


def online_only(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.phase is Phase.ONLINE]
