"""LDA with conjugate priors that follows one person from the first trial: docs/tracking.md."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.base import ClassDecoder, TooLittleToLearn
from bci_desk.decoders.classification.covariance import OwnCovariance
from bci_desk.decoders.classification.days import ClassDays
from bci_desk.decoders.classification.means import OwnMeans
from bci_desk.decoders.classification.prior import ClassPrior
from bci_desk.decoders.scaling import RecentTrials, tukey_fences
from bci_desk.decoders.summaries import each_day

_TAIL_FREEDOM = 10
_DISTANCE_MEMORY = 50
_FEWEST_FOR_FENCES = 5
_REFIT_SHARE = 20
_SLOPES = np.geomspace(0.02, 4, 40)
_LOG_PRIOR = -((np.log(_SLOPES) / 0.7) ** 2) / 2
_MEMORY = 200


class TrackingClassifier(ClassDecoder):
    """Updates this person's offset, class means, covariance and class rates after every trial.

    A class with fewer than ``fewest_per_class`` trials on a source day is left out of that day,
    and so is a day with fewer than ``fewest_trials``: their summaries would come close to giving
    trials away.
    """

    needs_sources = True

    def __init__(self, fewest_trials: int = 20, fewest_per_class: int = 5) -> None:
        self.fewest_trials = fewest_trials
        self.fewest_per_class = fewest_per_class

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        summaries = []
        for rows, code in each_day(days, people):
            kept = rows[np.bincount(labels[rows])[labels[rows]] >= self.fewest_per_class]
            if len(kept) >= max(self.fewest_trials, 1):
                y = self.classes_[labels[kept]]
                summaries.append(ClassDays.of(X[kept], y, code, self.classes_))
        if not summaries:
            raise TooLittleToLearn(
                f"Tracking learns from other participants' days of at least {self.fewest_trials} "
                f"trials, in classes of at least {self.fewest_per_class}, and there is none. "
                "Add longer days, or use another method."
            )
        self._fit_days(summaries)

    def fit_merged(self, decoders: Sequence[Self]) -> Self:
        """Fit on the days that ``decoders`` were fitted on, with all their classes."""
        self.classes_ = np.unique(np.concatenate([decoder.classes_ for decoder in decoders]))
        self.n_features_in_ = decoders[0].n_features_in_
        self._fit_days([d.days_.widened(d.classes_, self.classes_) for d in decoders])
        self._forget_person()
        return self

    def _fit_days(self, summaries: Sequence[ClassDays]) -> None:
        self.days_ = ClassDays.pooled(summaries)
        self.prior_ = ClassPrior.learn(self.days_)

    def pretrained_arrays(self) -> dict[str, Array]:
        return {**self.prior_.arrays(), **self.days_.arrays()}

    def _restore(self, arrays: Mapping[str, Array], n_features: int, n_classes: int) -> None:
        self.prior_ = ClassPrior.read(arrays, ClassPrior.shapes(n_features, n_classes))
        self.days_ = ClassDays.read(arrays, ClassDays.shapes(n_features, n_classes))

    def _forget_person(self) -> None:
        prior = self.prior_
        colouring = np.asarray(np.linalg.inv(prior.basis), float)
        self._covariance = OwnCovariance(float(prior.covariance_trials), colouring, prior.variance)
        self._means = OwnMeans(prior)
        self._sharpness = Sharpness()
        self._begin_day()

    def start_day(self) -> Self:
        self._means.next_day(self._covariance.variances)
        self._covariance.discount(float(self.prior_.carry[0]) ** 2)
        self._begin_day()
        return self

    def _begin_day(self) -> None:
        self._recent, self._fences = RecentTrials(), self.prior_.fences
        self._rate_counts = self.prior_.rate_counts.copy()
        self._n_seen, self._n_unfitted, self._log_distance = 0, 0, 0.0
        self._covariance.refit(self._means.uncertainty)

    @property
    def class_rates_(self) -> Vector:
        return np.asarray(self._rate_counts / self._rate_counts.sum())

    def _evidence(self, X: Matrix) -> Matrix:
        evidence, distances = self._discriminate(self._coordinates(X))
        return self._sharpness.factor * evidence * self._trust(distances)[:, None]

    def _coordinates(self, X: Matrix) -> Matrix:
        return np.asarray((np.clip(X, *self._fences) - self.prior_.centre) @ self.prior_.basis)

    def _discriminate(self, Z: Matrix) -> tuple[Matrix, Vector]:
        """Gaussian log likelihoods, and the squared Mahalanobis distance to the nearest class."""
        centre = self._means.means.mean(axis=0)
        means, Z = self._means.means - centre, Z - centre
        solved = self._covariance.solve(np.vstack([means, Z]))
        weights = solved[: len(means)]
        evidence = Z @ weights.T - (weights * means).sum(axis=1) / 2
        distances = (solved[len(means) :] * Z).sum(axis=1) - 2 * evidence.max(axis=1)
        return evidence, np.maximum(distances, 1e-3)

    def _usual_distance(self) -> float:
        return float(np.exp(self._log_distance)) if self._n_seen else self.n_features_in_

    def _trust(self, distances: Vector) -> Vector:
        """Equation 9: under Student's t, a trial far from every class carries less evidence."""
        size = self.n_features_in_
        return (_TAIL_FREEDOM + size) / (_TAIL_FREEDOM * self._usual_distance() / size + distances)

    def _learn(self, x: Vector, label: int) -> None:
        self._take(x, label)
        self._rate_counts[label] += 1

    def _observe(self, x: Vector) -> None:
        self._take(x, None)

    def _take(self, x: Vector, label: int | None) -> None:
        if self._is_foreign(x):
            self._widen_fences(x)
            return
        Z = self._coordinates(x[None])
        evidence, distances = self._discriminate(Z)
        if label is not None:
            self._sharpness.learn(self._trust(distances) * evidence[0], self.class_rates_, label)
        self._note(x, distances[0])
        weight = min(self._trust(distances)[0] * self._usual_distance() / len(x), 1.0)
        self._update(Z[0], label, weight)

    def _update(self, z: Vector, label: int | None, weight: float) -> None:
        before = self._means.means
        self._means.add(z, label, weight, self._covariance.variances)
        if label is not None:
            surprise, left = z - before[label], z - self._means.means[label]
            # As in Welford's update, the part that moved the mean is not counted as noise.
            share = max(surprise @ left, 0) / max(surprise @ surprise, 1e-300)
            self._covariance.add(np.sqrt(weight * share) * surprise)
        self._n_unfitted += 1
        if self._n_unfitted * _REFIT_SHARE >= self._n_seen:
            self._covariance.refit(self._means.uncertainty)
            self._n_unfitted = 0

    def _is_foreign(self, x: Vector) -> bool:
        """Mostly beyond the source's fences, too early to tell an artefact from an offset."""
        early = self._fences is self.prior_.fences
        return early and bool(np.mean(x != np.clip(x, *self._fences)) > 0.5)

    def _note(self, x: Vector, distance: float) -> None:
        self._n_seen += 1
        step = 1 / min(self._n_seen, _DISTANCE_MEMORY)
        self._log_distance += step * (np.log(distance) - self._log_distance)
        self._widen_fences(x)

    def _widen_fences(self, x: Vector) -> None:
        """Only a value that is odd for the source and for this person alike is clipped."""
        window = self._recent.add(x)
        if window is not None and len(window) >= _FEWEST_FOR_FENCES:
            own, source = tukey_fences(window), self.prior_.fences
            self._fences = np.array([np.minimum(own[0], source[0]), np.maximum(own[1], source[1])])


class Sharpness:
    """Equation 10: a factor on the evidence, judged by predictions made before their labels."""

    def __init__(self) -> None:
        self._log_likelihood = np.zeros(len(_SLOPES))

    @property
    def factor(self) -> float:
        logs = _LOG_PRIOR + self._log_likelihood
        weights = np.exp(logs - logs.max())
        return float(np.exp(weights @ np.log(_SLOPES) / weights.sum()))

    def learn(self, evidence: Vector, rates: Vector, label: int) -> None:
        """Old trials fade, since the classifier that they judged has since improved."""
        logits = _SLOPES[:, None] * evidence + np.log(rates)
        self._log_likelihood *= 1 - 1 / _MEMORY
        self._log_likelihood += logits[:, label] - np.logaddexp.reduce(logits, axis=1)
