"""The best that can be done without the EEG. Controls run beside every method."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import softmax

from bci_desk.core.types import Vector
from bci_desk.decoders.classification.lda import MinimalLda
from bci_desk.decoders.classification.tracking import TemperatureScaling
from bci_desk.decoders.confidence.behaviour import BehaviourPredictor, Network
from bci_desk.decoders.confidence.stack import Mixture, own_trials_expert
from bci_desk.features.pipeline import Trial
from bci_desk.features.recipe import EOG, Recipe
from bci_desk.online.trials import Label

MOVING_AVERAGE, BEHAVIOUR, WITH_EOG = "moving average", "behaviour", "behaviour and EOG"
EYES = "eyes alone"
_AVERAGE_RATE = 0.05
_RATES_PRIOR_TRIALS = 4


def eye_features(trial: Trial, recipe: Recipe) -> Vector:
    """The recipe's own EOG features if it has any. It is empty if the eyes were not measured."""
    if (own := recipe.of_kind(EOG)) and trial.features is not None:
        return trial.features[np.isin(recipe.features, own)]
    return np.empty(0) if trial.eyes is None else trial.eyes


class RatingControls:
    """Ratings from their own history, response time and choice; and then from the EOG too."""

    def __init__(
        self, recipe: Recipe, network: Network, first_guess: float, lab_mean: float
    ) -> None:
        self._recipe, self._average, self._n_rated = recipe, first_guess, 0
        self._behaviour = BehaviourPredictor(network, lab_mean)
        self._with_eyes: Mixture | None = None
        self._errors: dict[str, float] = defaultdict(float)

    def predict(self, trial: Trial) -> dict[str, float]:
        self._behaviour.choice, log_rt = trial.choice, np.array([trial.log_rt])
        found = {MOVING_AVERAGE: self._average, BEHAVIOUR: self._behaviour.expect(log_rt)[0][0]}
        if len(eyes := eye_features(trial, self._recipe)):
            if self._with_eyes is None:
                self._with_eyes = Mixture(self._behaviour, [own_trials_expert(len(eyes))])
            found[WITH_EOG] = self._with_eyes.predict(eyes[None], log_rt)[0][0]
        return {name: float(rating) for name, rating in found.items()}

    def best(self, predicted: Mapping[str, Any]) -> Vector:
        """The prediction of the control that has done best so far."""
        return np.array([predicted[min([*predicted][::-1], key=self._errors.__getitem__)]])

    def learn(self, trial: Trial, label: Label | None, predicted: Mapping[str, Any]) -> None:
        rating, self._behaviour.choice = np.nan if label is None else float(label), trial.choice
        if self._with_eyes and WITH_EOG in predicted:
            self._with_eyes.learn(eye_features(trial, self._recipe), trial.log_rt, rating)
        else:
            self._behaviour.add(trial.log_rt, rating)
        if label is not None:
            self._n_rated += 1
            self._average += max(_AVERAGE_RATE, 1 / self._n_rated) * (rating - self._average)
            for name, value in predicted.items():
                self._errors[name] += (rating - value) ** 2

    def start_day(self) -> None:
        (self._with_eyes or self._behaviour).start_day()


class ClassControls:
    """Classes from the eyes alone, and from which class tends to follow which."""

    def __init__(self, recipe: Recipe, classes: tuple[str, ...]) -> None:
        self._recipe, self._classes = recipe, classes
        self._eyes: MinimalLda | None = None
        self._scaling, self._last = TemperatureScaling(), -1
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
        return np.asarray(softmax(self._scaling.factors * _logs(predicted) + np.log(self._rates())))

    def learn(self, trial: Trial, name: Label | None, predicted: Mapping[str, Any]) -> None:
        if name is None or trial.features is None:
            return
        label = self._classes.index(name)
        if self._eyes is not None and predicted:
            self._scaling.learn(_logs(predicted)[None], self._rates(), label)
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
