"""LDA with conjugate priors that follows one person from the first trial: docs/tracking.md."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.classification.base import ClassDecoder, TooLittleToLearn
from bci_desk.decoders.classification.days import ClassDays
from bci_desk.decoders.classification.experts import Expert, GeneralExpert
from bci_desk.decoders.classification.prior import ClassPrior
from bci_desk.decoders.classification.structured import MOST_FEATURES, EffectPrior, StructuredExpert
from bci_desk.decoders.scaling import RecentTrials, tukey_fences
from bci_desk.decoders.summaries import each_day

_FEWEST_FOR_FENCES = 5
_SLOPES = np.geomspace(0.02, 4, 40)
_LOG_PRIOR = -((np.log(_SLOPES) / 0.7) ** 2) / 2
_MEMORY = 200
_LABELS_TO_JUDGE = 5
_ONE_EXPERT = np.ones((1, 1))
_SECOND_SHARES = np.linspace(0, 1, 5)


class TrackingClassifier(ClassDecoder):
    """Updates this person's offset, class means, covariance and class rates after every trial.

    A class with fewer than ``fewest_per_class`` trials on a source day is left out of that day,
    and so is a day with fewer than ``fewest_trials``: their summaries would come close to giving
    trials away. ``n_channels`` is 0 unless the features go channel by channel, as a recording's do.
    """

    needs_sources = True
    keeps_days = True

    def __init__(
        self, fewest_trials: int = 20, fewest_per_class: int = 5, n_channels: int = 0
    ) -> None:
        self.fewest_trials = fewest_trials
        self.fewest_per_class = fewest_per_class
        self.n_channels = n_channels

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        summaries = []
        for rows, code in each_day(days, people):
            kept = rows[self._in_frequent_class(labels[rows])]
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

    def _in_frequent_class(self, y: Array) -> Mask:
        _, labels, counts = np.unique(y, return_inverse=True, return_counts=True)
        return np.asarray(counts[labels] >= self.fewest_per_class)

    def fingerprint_of(self, X: Matrix, y: Array) -> Vector:
        kept = self._in_frequent_class(y)
        return super().fingerprint_of(X[kept], y[kept])

    @property
    def source_days(self) -> ClassDays:
        return self.days_

    def fit_merged(self, decoders: Sequence[Self], simulated: bool = False) -> Self:
        """Fit on the days that ``decoders`` were fitted on, with all their classes."""
        self.classes_ = np.unique(np.concatenate([decoder.classes_ for decoder in decoders]))
        self.n_features_in_ = decoders[0].n_features_in_
        self._fit_days([d.days_.widened(d.classes_, self.classes_) for d in decoders])
        self._forget_person()
        return self

    def fit_without(self, code: str) -> Self:
        self._fit_days([self.days_.without(code)])
        self._forget_person()
        return self

    def _fit_days(self, summaries: Sequence[ClassDays]) -> None:
        self.days_ = ClassDays.pooled(summaries)
        self.prior_ = ClassPrior.learn(self.days_)
        self.effects_ = None
        n_features = len(self.prior_.centre)
        if n_features <= MOST_FEATURES:
            self.effects_ = EffectPrior.learn(self.days_, self.prior_, self._rows(n_features))

    def _rows(self, n_features: int) -> int:
        if self.n_channels < 0 or n_features % max(self.n_channels, 1):
            raise ValueError(
                f"{n_features} features cannot be shared among {self.n_channels} channels"
            )
        return max(self.n_channels, 1)

    def pretrained_arrays(self) -> dict[str, Array]:
        effects = self.effects_.arrays() if self.effects_ else {}
        return self.prior_.arrays() | self.days_.arrays() | effects

    def _restore(self, arrays: Mapping[str, Array], n_features: int, n_classes: int) -> None:
        self.prior_ = ClassPrior.read(arrays, ClassPrior.shapes(n_features, n_classes))
        self.days_ = ClassDays.read(arrays, ClassDays.shapes(n_features, n_classes))
        self.effects_ = None
        if any(name.startswith(EffectPrior.prefix) for name in arrays):  # format 1 has none
            shapes = EffectPrior.shapes(n_features, self._rows(n_features))
            self.effects_ = EffectPrior.read(arrays, shapes)

    def _forget_person(self) -> None:
        self._experts: list[Expert] = [GeneralExpert(self.prior_)]
        self._scaling = TemperatureScaling()
        if self.effects_:
            self._experts.append(StructuredExpert(self.prior_, self.effects_))
            self._scaling = TemperatureScaling(
                np.column_stack([1 - _SECOND_SHARES, _SECOND_SHARES])
            )
        self._begin_day()

    def start_day(self) -> Self:
        for expert in self._experts:
            expert.start_day()
        self._begin_day()
        return self

    def _begin_day(self) -> None:
        self._recent = RecentTrials()
        self._fences = self.prior_.fences
        self._rate_counts = self.prior_.rate_counts.copy()

    @property
    def class_rates_(self) -> Vector:
        return np.asarray(self._rate_counts / self._rate_counts.sum())

    def _evidence(self, X: Matrix) -> Matrix:
        evidence = [expert.evidence(self._centred(X)) for expert in self._experts]
        return np.asarray(np.tensordot(self._scaling.factors, evidence, 1), float)

    def _centred(self, X: Array) -> Array:
        return np.asarray(np.clip(X, *self._fences) - self.prior_.centre)

    def _learn(self, x: Vector, label: int) -> None:
        self._take(x, label)
        self._rate_counts[label] += 1

    def _observe(self, x: Vector) -> None:
        self._take(x, None)

    def _take(self, x: Vector, label: int | None) -> None:
        if not self._is_foreign(x):
            evidence = np.array([expert.take(self._centred(x), label) for expert in self._experts])
            if label is not None:
                self._scaling.learn(evidence, self.class_rates_, label)
        self._widen_fences(x)

    def _is_foreign(self, x: Vector) -> bool:
        """Mostly beyond the source's fences, too early to tell an artefact from an offset."""
        early = self._fences is self.prior_.fences
        return early and bool(np.mean(x != np.clip(x, *self._fences)) > 0.5)

    def _widen_fences(self, x: Vector) -> None:
        """Only a value that is odd for the source and for this person alike is clipped."""
        window = self._recent.add(x)
        if window is not None and len(window) >= _FEWEST_FOR_FENCES:
            low, high = tukey_fences(window)
            source_low, source_high = self.prior_.fences
            self._fences = np.array([np.minimum(low, source_low), np.maximum(high, source_high)])


class TemperatureScaling:
    """Equation 10: a factor on each expert's evidence, judged by predictions before their labels.

    Each row of ``mixtures`` is one way to share the say among the experts. The first row holds
    until there are labels, as only the first expert learns a large offset without them.
    """

    def __init__(self, mixtures: Matrix = _ONE_EXPERT) -> None:
        self._mixtures = mixtures
        self._n_labels = 0
        self._log_likelihood = np.zeros((len(mixtures), len(_SLOPES)))

    @property
    def factors(self) -> Vector:
        logs = _LOG_PRIOR + self._log_likelihood
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        judged = min(self._n_labels / _LABELS_TO_JUDGE, 1)
        shares = judged * weights.sum(axis=1) @ self._mixtures + (1 - judged) * self._mixtures[0]
        return np.asarray(np.exp(weights.sum(axis=0) @ np.log(_SLOPES)) * shares)

    def learn(self, evidence: Matrix, rates: Vector, label: int) -> None:
        """``evidence`` has a row for each expert. Old trials fade, as the experts improve."""
        logits = _SLOPES[:, None] * (self._mixtures @ evidence)[:, None] + np.log(rates)
        self._n_labels += 1
        self._log_likelihood *= 1 - 1 / _MEMORY
        self._log_likelihood += logits[..., label] - np.logaddexp.reduce(logits, axis=2)
