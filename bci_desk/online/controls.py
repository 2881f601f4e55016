"""The best that can be done without the EEG. Controls run beside every method."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import softmax

from bci_desk.core.types import Array, Vector
from bci_desk.decoders.classification.lda import MinimalLda
from bci_desk.decoders.classification.tracking import Sharpness
from bci_desk.decoders.confidence.tracking import TrackingRegressor
from bci_desk.decoders.interface import Regressor
from bci_desk.features.pipeline import Trial
from bci_desk.features.recipe import EOG, LOG_RT, Recipe
from bci_desk.models.model_file import Model
from bci_desk.online.trials import Label

MOVING_AVERAGE, BEHAVIOUR, WITH_EOG = "moving average", "behaviour", "behaviour and EOG"
EYES = "eyes alone"
_AVERAGE_RATE = 0.05
_CHOICE_PRIOR_TRIALS = 20
_RATES_PRIOR_TRIALS = 4


def eye_features(trial: Trial, recipe: Recipe) -> Vector:
    """The recipe's own EOG features if it has any. It is empty if the eyes were not measured."""
    if (own := recipe.of_kind(EOG)) and trial.features is not None:
        return trial.features[np.isin(recipe.features, own)]
    return np.empty(0) if trial.eyes is None else trial.eyes


class RatingControls:
    """Ratings from their own history, response time and choice; and then from the EOG too."""

    def __init__(self, model: Model, first_guess: float) -> None:
        self._recipe, self._average, self._n_rated = model.card.recipe, first_guess, 0
        pretrained = zip(model.card.controls.values(), model.new_controls().values(), strict=True)
        self._pretrained = dict(pretrained)
        self._trackers: dict[str, Regressor] = {}
        self._errors: dict[str, float] = defaultdict(float)
        self._by_choice: dict[tuple[str, str], Vector] = defaultdict(lambda: np.zeros(2))
        self._log_rt = 0.0

    def predict(self, trial: Trial) -> dict[str, float]:
        found = {MOVING_AVERAGE: self._average}
        for name, (tracker, X) in self._inputs(trial).items():
            total, count = self._by_choice[name, trial.choice]
            rating = tracker.predict(X)[0] + total / (count + _CHOICE_PRIOR_TRIALS)
            found[name] = float(np.clip(rating, 0, 1))
        return found

    def best(self, predicted: Mapping[str, Any]) -> Vector:
        """The prediction of the control that has done best so far."""
        return np.array([predicted[min([*predicted][::-1], key=self._errors.__getitem__)]])

    def learn(self, trial: Trial, label: Label | None, predicted: Mapping[str, Any]) -> None:
        rating = None if label is None else float(label)
        for name, (tracker, X) in self._inputs(trial).items():
            if rating is None:
                tracker.observe(X)
                continue
            if trial.choice:
                self._by_choice[name, trial.choice] += (rating - tracker.predict(X)[0], 1)
            tracker.partial_fit(X, np.array([rating]))
        if rating is not None:
            self._n_rated += 1
            self._average += max(_AVERAGE_RATE, 1 / self._n_rated) * (rating - self._average)
            for name, value in predicted.items():
                self._errors[name] += (rating - value) ** 2

    def start_day(self) -> None:
        for tracker in self._trackers.values():
            tracker.start_day()

    def _inputs(self, trial: Trial) -> dict[str, tuple[Regressor, Array]]:
        self._log_rt = np.log(trial.rt) if trial.rt else self._log_rt
        inputs: dict[str, tuple[tuple[str, ...], Vector]] = {}
        inputs |= {BEHAVIOUR: ((LOG_RT,), np.array([self._log_rt]))}
        if len(eyes := eye_features(trial, self._recipe)):
            inputs[WITH_EOG] = (LOG_RT, *self._recipe.of_kind(EOG)), np.append(self._log_rt, eyes)
        found = {}
        for name, (names, x) in inputs.items():
            if name not in self._trackers:
                known = self._pretrained.get(names) if len(names) == len(x) else None
                self._trackers[name] = known or TrackingRegressor().without_sources(len(x))
            # A pretrained control takes its features in the recipe's order.
            if self._trackers[name] is self._pretrained.get(names):
                x = x[np.argsort([self._recipe.features.index(each) for each in names])]
            found[name] = self._trackers[name], x[None]
        return found


class ClassControls:
    """Classes from the eyes alone, and from which class tends to follow which."""

    def __init__(self, model: Model) -> None:
        self._recipe, self._classes = model.card.recipe, model.card.classes
        self._eyes: MinimalLda | None = None
        self._sharpness, self._last = Sharpness(), -1
        self._pairs: Counter[tuple[int, int]] = Counter()
        self._counts = np.full(len(self._classes), 0.5)

    def predict(self, trial: Trial) -> dict[str, list[float]]:
        if not len(eyes := eye_features(trial, self._recipe)):
            return {}
        if self._eyes is None:
            self._eyes = MinimalLda().restore({}, len(eyes), self._classes)
        return {EYES: self._eyes.predict_proba(eyes[None])[0].tolist()}

    def best(self, predicted: Mapping[str, Any]) -> Vector:
        """Each class's probability, from both sources together."""
        return np.asarray(
            softmax(self._sharpness.factor * _logs(predicted) + np.log(self._rates()))
        )

    def learn(self, trial: Trial, name: Label | None, predicted: Mapping[str, Any]) -> None:
        if name is None:
            return
        label = self._classes.index(name)
        if self._eyes is not None and predicted:
            self._sharpness.learn(_logs(predicted), self._rates(), label)
            self._eyes.partial_fit(eye_features(trial, self._recipe)[None], np.array([name]))
        self._pairs[self._last, label] += 1
        self._counts[label] += 1
        self._last = label

    def start_day(self) -> None:
        self._last = -1

    def _rates(self) -> Vector:
        rates = _RATES_PRIOR_TRIALS * self._counts / self._counts.sum()
        rates += [self._pairs[self._last, label] for label in range(len(rates))]
        return np.asarray(rates / rates.sum())


def _logs(predicted: Mapping[str, Any]) -> Vector:
    return np.asarray(np.log(np.maximum(predicted.get(EYES, 1.0), 1e-6)))
