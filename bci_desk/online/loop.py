"""Predict, then learn: the one loop behind live runs, table playback and evaluation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bci_desk.core.types import Array, Vector
from bci_desk.decoders.interface import Decoder, FineTunes, Regressor
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Answer, Interruption, Output, Trial
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.trials import INTERVAL_LEVEL, Day, Label, LabelledTrial, Outcome, Prediction
from bci_desk.streams.events import Phase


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
        if not isinstance(self.decoder, Regressor):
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

    def play(self, days: Sequence[Day], schedule: Schedule) -> Iterator[Outcome]:
        """Take one person's stored trials, as if they were happening now."""
        position = 0
        for day in days:
            if position:
                self.start_day()
            for trial in day.trials:
                position += 1
                prediction = self.predict(trial.features)
                self.learn(trial.features, trial.label if schedule.reveals(position) else None)
                phase = Phase.CALIBRATION if position <= schedule.calibration else Phase.ONLINE
                yield outcome_of(trial, day, phase, prediction)

    def gain_from_more(self, n_trials: int) -> float | None:
        """The share of squared error that more labelled trials should remove, if it can say."""
        rated = self.decoder
        return rated.gain_from_more(n_trials) if isinstance(rated, Regressor) else None

    @property
    def notice(self) -> str:
        """What the experimenter should know of the decoder's last refit."""
        return self.decoder.notice if isinstance(self.decoder, FineTunes) else ""

    def _everyone(self) -> list[tuple[Decoder, Array]]:
        return [(self.decoder, self._columns), *self._controls.values()]

    def _mean_rating(self) -> float:
        total = sum(float(rating) * count for rating, count in self._labels.items())
        return total / self._labels.total() if self._labels else self._prior_mean


def outcome_of(
    trial: LabelledTrial, day: Day, phase: Phase, prediction: Prediction | None
) -> Outcome:
    """Without its features, which scores do not need."""
    known: dict[str, Any] = vars(trial) | {"features": None, "phase": phase}
    return Outcome(**known, prediction=prediction, answer=trial.label, session=day.session)


@dataclass(frozen=True)
class Predicted:
    """A trial's prediction has been fixed. Its answer is not known yet."""

    outcome: Outcome


@dataclass(frozen=True)
class Answered:
    """The same trial again, now with its answer."""

    outcome: Outcome


def label_of(answer: Answer) -> Label | None:
    """What a decoder may learn. In the product's tasks a rating of 0 means "I was wrong"."""
    return answer.value or None


class RunDecoder:
    """Practice teaches it nothing. ``outcomes`` are today's, by trial number."""

    def __init__(self, model: Model, checkpoint: Checkpoint) -> None:
        self.loop = OnlineLoop(model)
        self.outcomes = {outcome.number: outcome for outcome in checkpoint.today}
        self._open = None if checkpoint.unanswered is None else self.outcomes[checkpoint.unanswered]
        for index, day in enumerate([*checkpoint.earlier_days, checkpoint.today]):
            if index:
                self.loop.start_day()
            for outcome in day:
                if outcome is not self._open:
                    self._learn(outcome)

    @property
    def unanswered(self) -> int | None:
        """The trial that has been predicted, and waits for its answer."""
        return self._open.number if self._open else None

    def take(self, output: Output) -> Predicted | Answered | None:
        if isinstance(output, EyeCalibration) or output.phase is Phase.PRACTICE:
            return None
        if isinstance(output, Trial):
            return None if output.number in self.outcomes else self._predict(output)
        waited = output.number == self.unanswered
        if isinstance(output, Interruption):
            outcome = replace(self.outcomes[output.number], interrupted=output.reason)
        elif waited:
            known = self.outcomes[output.number]
            outcome = replace(known, answer=output.value, label=label_of(output))
        else:
            return None
        self.outcomes[outcome.number] = outcome
        if waited:
            self._open = None
            self._learn(outcome)
        return Answered(outcome)

    def _predict(self, trial: Trial) -> Predicted:
        if self._open is not None:  # its answer never came
            self._learn(self._open)
        prediction = self.loop.predict(trial.features)
        self._open = self.outcomes[trial.number] = Outcome(**vars(trial), prediction=prediction)
        return Predicted(self._open)

    def _learn(self, outcome: Outcome) -> None:
        self.loop.learn(outcome.features, outcome.label)
