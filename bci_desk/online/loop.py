"""Predict, then learn: the one loop behind live runs, table playback and evaluation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.base import Decoder
from bci_desk.decoders.confidence.behaviour import Network, shipped_network
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Answer, Interruption, Output, Trial
from bci_desk.features.recipe import LOG_RT
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.controls import ClassControls, RatingControls
from bci_desk.online.correctness import Correctness, CorrectnessByRt
from bci_desk.online.denied import DeniedTest
from bci_desk.online.evidence import ClaimTests
from bci_desk.online.fair_control import FairControl, teach
from bci_desk.online.few_ratings import FEW_SHARE, denied_evidence, has_few_ratings
from bci_desk.online.guard import METHOD_FAILED, Guard
from bci_desk.online.messages import Answered, Predicted
from bci_desk.online.rt_line import RtLine
from bci_desk.online.trials import (
    INTERVAL_LEVEL,
    Day,
    Evidence,
    Label,
    Labelled,
    LabelledTrial,
    Outcome,
    Prediction,
)
from bci_desk.online.widening import widened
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

    @property
    def has_few_labels(self) -> bool:
        return self.label_every == 0 or 1 / self.label_every < FEW_SHARE

    def describe(self) -> str:
        if self.label_every == 0:
            labels = "no further label"
        elif self.label_every == 1:
            labels = "every label"
        else:
            labels = f"one label in {self.label_every}"
        return f"in order, {self.calibration} trials calibrate, then {labels} is revealed"


class OnlineLoop:
    """A decoder, its controls and its baseline, which are all given the same trials.

    The controls of a rated task use ``network``, or else the shipped one. In a run, and in its
    replay, a plug-in that fails only loses predictions. Elsewhere its errors are raised.
    """

    def __init__(self, model: Model, network: Network | None = None, is_run: bool = False) -> None:
        card = model.card
        self.widens = True
        """Whether intervals widen with the time since the last rating."""
        self._n_unrated = 0
        self._model = model
        self._classes = card.classes
        self._guard = Guard(card.method, is_on=is_run and bool(card.plug_in))
        self.decoder = Decoder()  # it predicts nothing
        self._has_started = False
        with self._guard.attempt("start", "No trial gets a prediction."):
            self.decoder = model.new_decoder()
            self._has_started = True

        features = np.array(card.recipe.features)
        self._is_input = np.isin(features, card.inputs)
        self._is_signal = self._is_input & (features != LOG_RT)
        self._label_counts: Counter[Label] = Counter()
        self._without_eeg = FairControl(model, self.decoder)
        self._controls: RatingControls | ClassControls
        if card.rated:
            self._source_mean = float(model.arrays["source_mean"])
            self._rt_line = RtLine(self._source_mean)
            self._controls = RatingControls(
                card.recipe,
                network or shipped_network(),
                self._source_mean,
                self.decoder.lab_mean,
                self._without_eeg,
            )
        else:
            self._controls = ClassControls(card.recipe, card.classes)
        self._claims = ClaimTests(card, self._scores)
        # It always runs, as a run's share of ratings may be chosen after its calibration.
        self._denied = self._denied_test()
        self._correctness = Correctness(int(self._is_signal.sum()) if card.rated else 0)
        self._correctness_by_rt = CorrectnessByRt()

    def predict(self, trial: Trial) -> Prediction | None:
        """None if the trial has no features, or a plug-in has failed on it."""
        if not self._has_started:
            return None
        self.decoder.set_choice(trial.choice)
        if trial.features is None:
            return None
        predict = self._predict_class if self._classes else self._predict_rating
        with self._guard.attempt("predict a trial", "Such a trial gets no prediction."):
            return predict(trial, trial.features)
        return None

    def _predict_class(self, trial: Trial, features: Vector) -> Prediction:
        X = features[None, self._is_input]
        controls = self._controls.predict(trial) | self._without_eeg.predict(trial)
        probabilities = self.decoder.predict_proba(X)[0].tolist()
        return Prediction(
            value=str(self.decoder.predict(X)[0]),
            baseline=max(self._classes, key=lambda name: self._label_counts[name]),
            probabilities=dict(zip(self._classes, probabilities, strict=True)),
            controls=controls,
        )

    def _predict_rating(self, trial: Trial, features: Vector) -> Prediction:
        X = features[None, self._is_input]
        controls = self._controls.predict(trial) | self._without_eeg.predict(trial)
        rating = float(self.decoder.predict(X)[0])
        return Prediction(
            value=rating,
            baseline=self._mean_rating(),
            interval=self._interval(X, rating),
            controls=controls,
            p_correct=self._correctness.predict(rating, trial.log_rt, features[self._is_signal]),
            accuracy=self._correctness.accuracy,
            p_correct_by_rt=self._correctness_by_rt.predict(trial.log_rt),
            rating_by_rt=self._rt_line.predict(trial.log_rt),
        )

    def _interval(self, X: Matrix, rating: float) -> tuple[float, float] | None:
        limits = self.decoder.interval(X, INTERVAL_LEVEL)
        if limits is None:
            return None
        low, high = map(float, limits[0])
        return widened((low, high), rating, self._n_unrated if self.widens else 0)

    def learn(
        self, trial: Trial, prediction: Prediction | None, label: Label | None
    ) -> Evidence | None:
        """Call once after each prediction, with None for a label that is not revealed."""
        evidence = None
        if trial.features is not None and prediction is not None:
            if not self._classes:
                signals = trial.features[self._is_signal]
                rating = float(prediction.value)
                self._correctness.learn(rating, trial.log_rt, signals, trial.correct)
                self._correctness_by_rt.learn(trial.log_rt, trial.correct)
            # The claims are tested on a decoder that has not seen this label.
            if label is not None:
                evidence = self._test_claims(trial, prediction, label)
        self._n_unrated = self._n_unrated + 1 if label is None else 0
        if self._denied:
            X = None if trial.features is None else trial.features[None, self._is_input]
            denied = self._denied.take(trial, X, prediction, label)
            evidence = evidence._replace(denied=denied) if evidence else None
        if self._has_started:
            with self._guard.attempt("learn a trial", "It goes on with its last fit."):
                self._teach_decoder(trial, label)
        if not self._classes and label is not None:
            self._rt_line.learn(trial.log_rt, float(label))
        self._without_eeg.learn(trial, label)
        self._controls.learn(trial, label, prediction.controls if prediction else {})
        return evidence

    def _test_claims(self, trial: Trial, prediction: Prediction, label: Label) -> Evidence | None:
        truth = np.array(self._classes) == label if self._classes else np.array([label])
        control = self._controls.best(prediction.controls)
        with self._guard.attempt("be tested on a trial", "The verdict leaves such a trial out."):
            return self._claims.test(trial, prediction, control, truth.astype(float))
        return None

    def _teach_decoder(self, trial: Trial, label: Label | None) -> None:
        X = None if trial.features is None else trial.features[None, self._is_input]
        if X is not None and label is not None:
            self._label_counts[label] += 1
        teach(self.decoder, X, trial.log_rt, label)

    def start_day(self) -> None:
        """The same person begins another session."""
        for part in (self.decoder, self._controls, self._claims, self._correctness):
            part.start_day()
        self._without_eeg.start_day()
        self._correctness_by_rt.start_day()
        self._denied = self._denied_test()

    def _denied_test(self) -> DeniedTest | None:
        if self._classes or not self._has_started:
            return None
        return DeniedTest(self._model, self.decoder, self._claims.needed)

    def play(self, days: Sequence[Day], schedule: Schedule) -> Iterator[Outcome]:
        """Take one person's stored trials, as if they were happening now."""
        position = 0
        for day in days:
            if position:
                self.start_day()
            has_few = schedule.has_few_labels or has_few_ratings(day.trials)
            for trial in day.trials:
                position += 1
                phase = Phase.CALIBRATION if position <= schedule.calibration else Phase.ONLINE
                if phase is Phase.CALIBRATION:
                    trial = replace(trial, phase=phase)
                prediction = self.predict(trial)
                label = trial.label if schedule.reveals(position) else None
                evidence = self.learn(trial, prediction, label)
                if evidence and has_few:
                    evidence = denied_evidence(evidence)
                yield outcome_of(trial, day, phase, prediction, evidence)

    def gain_from_more(self, n_trials: int) -> float | None:
        """The share of squared error that more labelled trials should remove, if it can say."""
        return self.decoder.gain_from_more(n_trials)

    @property
    def notice(self) -> str:
        """What the experimenter should know of the decoder."""
        return self._guard.notice or self.decoder.notice

    def _scores(self, features: Matrix) -> Matrix:
        """Ratings in one column, or each class's log likelihood."""
        X = features[:, self._is_input]
        if not self._classes:
            return self.decoder.predict(X)[:, None]
        probabilities = np.maximum(self.decoder.predict_proba(X), 1e-6)
        return np.asarray(np.log(probabilities / self.decoder.class_rates_))

    def _mean_rating(self) -> float:
        if not self._label_counts:
            return self._source_mean
        total = sum(float(rating) * count for rating, count in self._label_counts.items())
        return total / self._label_counts.total()


def outcome_of(
    trial: LabelledTrial,
    day: Day,
    phase: Phase,
    prediction: Prediction | None,
    evidence: Evidence | None = None,
) -> Outcome:
    """Without its signals, which scores do not need."""
    fields: dict[str, Any] = vars(trial) | dict.fromkeys(("features", "epoch", "eyes"))
    fields["phase"] = phase
    fields["answer"] = trial.label
    return Outcome(**fields, prediction=prediction, evidence=evidence, session=day.session)


def label_of(answer: Answer) -> Label | None:
    """What a decoder may learn. In the product's tasks a rating of 0 means "I was wrong"."""
    knew_it_was_wrong = not answer.value and not answer.is_external
    return None if knew_it_was_wrong else answer.value


def with_answer(trial: Labelled, answer: Answer) -> Labelled:
    correct = trial.correct if answer.correct is None else answer.correct
    return replace(trial, label=label_of(answer), answer=answer.value, correct=correct)


class RunDecoder:
    """Practice teaches it nothing. ``outcomes`` are today's, by trial number."""

    def __init__(
        self, model: Model, checkpoint: Checkpoint, network: Network | None = None
    ) -> None:
        self.loop = OnlineLoop(model, network, is_run=True)
        self.outcomes: dict[int, Outcome] = {}
        self._waiting: Outcome | None = None
        for day in checkpoint.earlier_days:
            for outcome in day:
                self.loop.learn(outcome, self.loop.predict(outcome), outcome.label)
            self.loop.start_day()
        for outcome in checkpoint.today:
            outcome = replace(outcome, prediction=self._predict_again(outcome))
            self._await_answer(outcome)
            if outcome.number != checkpoint.unanswered:
                self._learn(outcome)

    @property
    def unanswered(self) -> int | None:
        """The trial that has been predicted, and waits for its answer."""
        return self._waiting.number if self._waiting else None

    def take(self, output: Output) -> Predicted | Answered | None:
        if isinstance(output, EyeCalibration) or output.phase is Phase.PRACTICE:
            return None
        if isinstance(output, Trial):
            return None if output.number in self.outcomes else self._predict(output)
        was_awaited = output.number == self.unanswered
        if isinstance(output, Interruption):
            outcome = replace(self.outcomes[output.number], interrupted=output.reason)
        elif was_awaited:
            outcome = with_answer(self.outcomes[output.number], output)
        else:
            return None
        self.outcomes[outcome.number] = outcome
        return Answered(self._learn(outcome) if was_awaited else outcome)

    def _predict(self, trial: Trial) -> Predicted:
        if self._waiting is not None:  # its answer never came
            self._learn(self._waiting)
        outcome = Outcome(**vars(trial), prediction=self.loop.predict(trial))
        if outcome.prediction is None and trial.features is not None:
            outcome = replace(outcome, reason=METHOD_FAILED)
        self._await_answer(outcome)
        return Predicted(outcome)

    def _predict_again(self, outcome: Outcome) -> Prediction | None:
        """An earlier release had other controls. What the model itself said then still stands."""
        again = self.loop.predict(outcome)
        original = outcome.prediction
        if again is None or outcome.reason == METHOD_FAILED:
            return original
        if original is None:
            return again
        return replace(
            again,
            value=original.value,
            baseline=original.baseline,
            interval=original.interval,
            probabilities=original.probabilities,
        )

    def _await_answer(self, outcome: Outcome) -> None:
        self._waiting = outcome
        self.outcomes[outcome.number] = outcome

    def _learn(self, outcome: Outcome) -> Outcome:
        evidence = self.loop.learn(outcome, outcome.prediction, outcome.label)
        self._waiting = None
        self.outcomes[outcome.number] = replace(outcome, evidence=evidence)
        return self.outcomes[outcome.number]
