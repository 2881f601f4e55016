"""Predict, then learn: the one loop behind live runs, table playback and evaluation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.datasets.cohort import Day, Label, Observation
from bci_desk.decoders.methods import Decoder
from bci_desk.models.model_file import Model
from bci_desk.online.trials import INTERVAL_LEVEL, Outcome, Prediction
from bci_desk.streams.events import Phase


class OnlineLoop:
    """A decoder, its controls and its baseline, which are all given the same trials."""

    def __init__(self, model: Model) -> None:
        card = model.card
        self._classes = card.classes
        self._prior_mean = float(model.arrays["source_mean"]) if card.rated else 0.0
        self._labels: Counter[Label] = Counter()
        self.decoder = model.new_decoder()
        self._columns = np.isin(card.recipe.features, card.inputs)
        self._controls: dict[str, tuple[Decoder, Array]] = {
            name: (control, np.isin(card.recipe.features, card.controls[name]))
            for name, control in model.new_controls().items()
        }

    def predict(self, features: Vector | None) -> Prediction | None:
        if features is None:
            return None
        X = features[None, self._columns]
        if self._classes:
            found = dict(zip(self.decoder.classes_, self.decoder.predict_proba(X)[0], strict=True))
            probabilities = {name: float(found.get(name, 0.0)) for name in self._classes}
            commonest = max(self._classes, key=self._labels.__getitem__)
            return Prediction(str(self.decoder.predict(X)[0]), commonest, None, probabilities)
        interval = self.decoder.interval(X, INTERVAL_LEVEL)
        return Prediction(
            float(self.decoder.predict(X)[0]),
            self._mean_rating(),
            None if interval is None else (float(interval[0, 0]), float(interval[0, 1])),
            controls={
                name: float(control.predict(features[None, columns])[0])
                for name, (control, columns) in self._controls.items()
            },
        )

    def learn(self, features: Vector | None, label: Label | None) -> None:
        """Call once after each prediction, with None for a label that is not revealed."""
        if features is None:
            return
        for decoder, columns in self._everyone():
            if label is None:
                decoder.observe(features[None, columns])
            else:
                decoder.partial_fit(features[None, columns], np.array([label]))
        if label is not None:
            self._labels[label] += 1

    def start_day(self) -> None:
        """The same person begins another session."""
        for decoder, _ in self._everyone():
            decoder.start_day()

    def gain_from_more(self, n_trials: int) -> float | None:
        """The share of squared error that more labelled trials should remove, if it can say."""
        return None if self._classes else self.decoder.gain_from_more(n_trials)

    def _everyone(self) -> list[tuple[Decoder, Array]]:
        return [(self.decoder, self._columns), *self._controls.values()]

    def _mean_rating(self) -> float:
        total = sum(float(rating) * count for rating, count in self._labels.items())
        return total / self._labels.total() if self._labels else self._prior_mean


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


def play(days: Sequence[Day], model: Model, schedule: Schedule) -> Iterator[Outcome]:
    """Put one person's stored trials through the loop, as if they were happening now."""
    loop, position = OnlineLoop(model), 0
    for day in days:
        if position:
            loop.start_day()
        for trial in day.trials:
            position += 1
            prediction = loop.predict(trial.features)
            loop.learn(trial.features, trial.label if schedule.reveals(position) else None)
            phase = Phase.CALIBRATION if position <= schedule.calibration else Phase.ONLINE
            yield outcome_of(trial, day, phase, prediction)


def outcome_of(
    trial: Observation, day: Day, phase: Phase, prediction: Prediction | None
) -> Outcome:
    known = (trial.label, trial.label, trial.correct, trial.rt, day.session)
    return Outcome(trial.number, phase, prediction, trial.reason, *known)
