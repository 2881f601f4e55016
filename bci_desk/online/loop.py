"""Predict, then learn: the one loop behind live runs, table playback and evaluation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.decoders.confidence.behaviour import Network, shipped_network
from bci_desk.decoders.confidence.stack import StackedRegressor
from bci_desk.decoders.interface import Classifier, FineTunes, FollowsBehaviour, Regressor
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Answer, Interruption, Output, Trial
from bci_desk.features.recipe import LOG_RT
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.controls import ClassControls, RatingControls
from bci_desk.online.correctness import Correctness
from bci_desk.online.evidence import ClaimTests
from bci_desk.online.messages import Answered, Predicted
from bci_desk.online.trials import (
    INTERVAL_LEVEL,
    Day,
    Evidence,
    Label,
    LabelledTrial,
    Outcome,
    Prediction,
)
from bci_desk.streams.events import Phase

Labelled = TypeVar("Labelled", bound=LabelledTrial)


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
    """A decoder, its controls and its baseline, which are all given the same trials.

    The controls of a rated task use ``network``, or else the shipped one.
    """

    def __init__(self, model: Model, network: Network | None = None) -> None:
        card = model.card
        self._classes = card.classes
        self._prior_mean = float(model.arrays["source_mean"]) if card.rated else 0.0
        self._labels: Counter[Label] = Counter()
        self.decoder = model.new_decoder()
        self._columns = np.isin(card.recipe.features, card.inputs)
        self._follower = self.decoder if isinstance(self.decoder, FollowsBehaviour) else None
        self._controls: RatingControls | ClassControls = ClassControls(card.recipe, card.classes)
        if card.rated:
            lab_mean = (
                self.decoder.lab_mean if isinstance(self.decoder, StackedRegressor) else np.nan
            )
            network = network or shipped_network()
            self._controls = RatingControls(card.recipe, network, self._prior_mean, lab_mean)
        self._claims = ClaimTests(card, self._scores)
        self._is_rt = np.array(card.recipe.features) == LOG_RT
        self._signals = self._columns & ~self._is_rt
        self._correctness = Correctness(int(self._signals.sum()) if card.rated else 0)

    def predict(self, trial: Trial) -> Prediction | None:
        if self._follower:
            self._follower.set_choice(trial.choice)
        if trial.features is None:
            return None
        X, controls = trial.features[None, self._columns], self._controls.predict(trial)
        if self._classes:
            found = cast(Classifier, self.decoder).predict_proba(X)[0].tolist()
            probabilities = dict(zip(self._classes, found, strict=True))
            commonest = max(self._classes, key=self._labels.__getitem__)
            decided = str(self.decoder.predict(X)[0])
            return Prediction(decided, commonest, None, probabilities, controls)
        limits = cast(Regressor, self.decoder).interval(X, INTERVAL_LEVEL)
        interval = None if limits is None else (float(limits[0, 0]), float(limits[0, 1]))
        rating = float(self.decoder.predict(X)[0])
        chance = self._correctness.predict(rating, trial.log_rt, trial.features[self._signals])
        return Prediction(
            rating, self._mean_rating(), interval, {}, controls, chance, self._correctness.accuracy
        )

    def learn(self, trial: Trial, said: Prediction | None, label: Label | None) -> Evidence | None:
        """Call once after each prediction, with None for a label that is not revealed."""
        if trial.features is None or said is None:
            if self._follower:
                self._follower.miss(trial.log_rt, np.nan if label is None else float(label))
            self._controls.learn(trial, label, {})
            return None
        X, evidence = trial.features[None, self._columns], None
        if not self._classes:
            signals = trial.features[self._signals]
            self._correctness.learn(float(said.value), trial.log_rt, signals, trial.correct)
        if label is None:
            self.decoder.observe(X)
        else:
            truth = np.array(self._classes) == label if self._classes else np.array([label])
            control = self._controls.best(said.controls)
            evidence = self._claims.test(trial, said, control, truth.astype(float))
            self.decoder.partial_fit(X, np.array([label]))
            self._labels[label] += 1
        self._controls.learn(trial, label, said.controls)
        return evidence

    def start_day(self) -> None:
        """The same person begins another session."""
        for part in (self.decoder, self._controls, self._claims, self._correctness):
            part.start_day()

    def play(self, days: Sequence[Day], schedule: Schedule) -> Iterator[Outcome]:
        """Take one person's stored trials, as if they were happening now."""
        position = 0
        for day in days:
            if position:
                self.start_day()
            for trial in day.trials:
                position += 1
                said, label = (
                    self.predict(trial),
                    trial.label if schedule.reveals(position) else None,
                )
                evidence = self.learn(trial, said, label)
                phase = Phase.CALIBRATION if position <= schedule.calibration else Phase.ONLINE
                yield outcome_of(trial, day, phase, said, evidence)

    def gain_from_more(self, n_trials: int) -> float | None:
        """The share of squared error that more labelled trials should remove, if it can say."""
        rated = self.decoder
        return rated.gain_from_more(n_trials) if isinstance(rated, Regressor) else None

    @property
    def notice(self) -> str:
        """What the experimenter should know of the decoder's last refit."""
        return self.decoder.notice if isinstance(self.decoder, FineTunes) else ""

    def _scores(self, features: Matrix) -> Matrix:
        """Ratings in one column, or each class's log likelihood."""
        if not self._classes:
            return self.decoder.predict(features[:, self._columns])[:, None]
        decoder = cast(Classifier, self.decoder)
        found = np.maximum(decoder.predict_proba(features[:, self._columns]), 1e-6)
        return np.asarray(np.log(found / decoder.class_rates_))

    def _mean_rating(self) -> float:
        total = sum(float(rating) * count for rating, count in self._labels.items())
        return total / self._labels.total() if self._labels else self._prior_mean


def outcome_of(
    trial: Trial, day: Day, phase: Phase, said: Prediction | None, evidence: Evidence | None = None
) -> Outcome:
    """Without its features, which scores do not need."""
    known: dict[str, Any] = vars(trial) | {
        "features": None,
        "epoch": None,
        "eyes": None,
        "phase": phase,
    }
    answer = known["label"]
    return Outcome(**known, prediction=said, answer=answer, evidence=evidence, session=day.session)


def label_of(answer: Answer) -> Label | None:
    """What a decoder may learn. In the product's tasks a rating of 0 means "I was wrong"."""
    return answer.value if answer.is_external else answer.value or None


def with_answer(trial: Labelled, answer: Answer) -> Labelled:
    correct = trial.correct if answer.correct is None else answer.correct
    return replace(trial, label=label_of(answer), correct=correct)


class RunDecoder:
    """Practice teaches it nothing. ``outcomes`` are today's, by trial number."""

    def __init__(
        self, model: Model, checkpoint: Checkpoint, network: Network | None = None
    ) -> None:
        self.loop = OnlineLoop(model, network)
        self.outcomes: dict[int, Outcome] = {}
        self._open: Outcome | None = None
        for day in checkpoint.earlier_days:
            for outcome in day:
                self.loop.learn(outcome, self.loop.predict(outcome), outcome.label)
            self.loop.start_day()
        for outcome in checkpoint.today:
            # An earlier release had other controls. What the model itself said then still stands.
            said = self.loop.predict(outcome)
            if said and outcome.prediction:
                stood = outcome.prediction
                said = replace(said, value=stood.value, baseline=stood.baseline)
                said = replace(said, interval=stood.interval, probabilities=stood.probabilities)
            self._open = self.outcomes[outcome.number] = replace(outcome, prediction=said)
            if outcome.number != checkpoint.unanswered:
                self._learn(self._open)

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
            outcome = replace(with_answer(known, output), answer=output.value)
        else:
            return None
        self.outcomes[outcome.number] = outcome
        return Answered(self._learn(outcome) if waited else outcome)

    def _predict(self, trial: Trial) -> Predicted:
        if self._open is not None:  # its answer never came
            self._learn(self._open)
        prediction = self.loop.predict(trial)
        self._open = self.outcomes[trial.number] = Outcome(**vars(trial), prediction=prediction)
        return Predicted(self._open)

    def _learn(self, outcome: Outcome) -> Outcome:
        evidence = self.loop.learn(outcome, outcome.prediction, outcome.label)
        self._open, self.outcomes[outcome.number] = None, replace(outcome, evidence=evidence)
        return self.outcomes[outcome.number]
