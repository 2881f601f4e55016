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
from bci_desk.decoders.confidence.mixture import Mixture, own_trials_tracker
from bci_desk.features.pipeline import Trial
from bci_desk.features.recipe import EOG, Recipe
from bci_desk.online.fair_control import FairControl
from bci_desk.online.scores import WITH_EOG
from bci_desk.online.trials import Label

MOVING_AVERAGE = "moving average"
BEHAVIOUR = "behaviour"
EYES = "eyes alone"
_AVERAGE_RATE = 0.05
_RATES_PRIOR_TRIALS = 4


def eye_features(trial: Trial, recipe: Recipe) -> Vector:
    """The recipe's own EOG features if it has any. It is empty if the eyes were not measured."""
    names = recipe.of_kind(EOG)
    if names and trial.features is not None:
        return trial.features[np.isin(recipe.features, names)]
    return np.empty(0) if trial.eyes is None else trial.eyes


def eye_log_probabilities(predictions: Mapping[str, Any]) -> Vector:
    """Of each class, by the eyes alone. Without that control, they are 0 for all."""
    return np.asarray(np.log(np.maximum(predictions.get(EYES, 1.0), 1e-6)))


class RatingControls:
    """Ratings from their own history, response time and choice.

    Where the model has no ``fair`` control, one of them also learns the EOG from this person.
    """

    def __init__(
        self,
        recipe: Recipe,
        network: Network,
        first_guess: float,
        lab_mean: float,
        fair: FairControl | None = None,
    ) -> None:
        self._recipe = recipe
        self._average = first_guess
        self._n_rated = 0
        self._takes_eyes = not (fair and fair.is_working)
        # The network is slow, so one that the fair control runs anyway is only asked.
        borrowed = fair.behaviour_by(network) if fair else None
        self._is_borrowed = borrowed is not None
        self._behaviour = borrowed or BehaviourPredictor(network, lab_mean)
        self._with_eyes: Mixture | None = None
        self._squared_errors: dict[str, float] = defaultdict(float)

    def predict(self, trial: Trial) -> dict[str, float]:
        """Each control's rating, by its name."""
        self._behaviour.choice = trial.choice
        log_rt = np.array([trial.log_rt])
        ratings, _ = self._behaviour.expect(log_rt)
        predictions = {MOVING_AVERAGE: float(self._average), BEHAVIOUR: float(ratings[0])}
        if self._takes_eyes and len(eyes := eye_features(trial, self._recipe)):
            if self._with_eyes is None:
                self._with_eyes = Mixture(self._behaviour, [own_trials_tracker(len(eyes))])
            ratings, _ = self._with_eyes.predict(eyes[None], log_rt)
            predictions[WITH_EOG] = float(ratings[0])
        return predictions

    def best(self, predictions: Mapping[str, Any]) -> Vector:
        """The prediction of the control that has done best so far. In a tie, the fullest counts."""
        fullest_first = reversed(list(predictions))
        name = min(fullest_first, key=lambda name: self._squared_errors[name])
        return np.array([predictions[name]])

    def learn(self, trial: Trial, label: Label | None, predictions: Mapping[str, Any]) -> None:
        rating = np.nan if label is None else float(label)
        self._behaviour.choice = trial.choice
        if self._with_eyes and WITH_EOG in predictions:
            # The mixture passes the trial on to the behaviour network.
            self._with_eyes.learn(eye_features(trial, self._recipe), trial.log_rt, rating)
        elif not self._is_borrowed:
            self._behaviour.add(trial.log_rt, rating)
        if label is None:
            return
        self._n_rated += 1
        rate = max(_AVERAGE_RATE, 1 / self._n_rated)
        self._average += rate * (rating - self._average)
        for name, predicted in predictions.items():
            self._squared_errors[name] += (rating - predicted) ** 2

    def start_day(self) -> None:
        if self._with_eyes:
            self._with_eyes.start_day()
        elif not self._is_borrowed:
            self._behaviour.start_day()


class ClassControls:
    """Classes from the eyes alone, and from which class tends to follow which."""

    def __init__(self, recipe: Recipe, classes: tuple[str, ...]) -> None:
        self._recipe = recipe
        self._classes = classes
        self._eyes: MinimalLda | None = None
        self._scaling = TemperatureScaling()
        self._last_class: int | None = None
        self._transitions: Counter[tuple[int | None, int]] = Counter()
        self._counts = np.full(len(classes), 0.5)

    def predict(self, trial: Trial) -> dict[str, list[float]]:
        """Each class's probability by the eyes alone, if they were measured."""
        eyes = eye_features(trial, self._recipe)
        if not len(eyes):
            return {}
        if self._eyes is None:
            self._eyes = MinimalLda().restore({}, len(eyes), self._classes)
        return {EYES: self._eyes.predict_proba(eyes[None])[0].tolist()}

    def best(self, predictions: Mapping[str, Any]) -> Vector:
        """Each class's probability, from both sources together."""
        by_eyes = self._scaling.factors * eye_log_probabilities(predictions)
        return np.asarray(softmax(by_eyes + np.log(self._next_class_rates())))

    def learn(self, trial: Trial, label: Label | None, predictions: Mapping[str, Any]) -> None:
        if label is None or trial.features is None:
            return
        true_class = self._classes.index(label)
        if self._eyes is not None and EYES in predictions:
            by_eyes = eye_log_probabilities(predictions)
            self._scaling.learn(by_eyes[None], self._next_class_rates(), true_class)
            self._eyes.partial_fit(eye_features(trial, self._recipe)[None], np.array([label]))
        self._transitions[self._last_class, true_class] += 1
        self._counts[true_class] += 1
        self._last_class = true_class

    def start_day(self) -> None:
        self._last_class = None

    def _next_class_rates(self) -> Vector:
        """How often each class has followed the last one, shrunk to how often it came at all."""
        counts = _RATES_PRIOR_TRIALS * self._counts / self._counts.sum()
        counts += [self._transitions[self._last_class, index] for index in range(len(counts))]
        return np.asarray(counts / counts.sum())
