"""LDA trained on other people, and its adaptation: Schönleitner et al. (2020), II-D to II-F."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from scipy.special import softmax

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.decoders.classification.base import ClassDecoder
from bci_desk.decoders.classification.lda import among_known, balanced_lda, discriminants
from bci_desk.decoders.summaries import checked

RATES = np.arange(1, 51) / 1000
_MOST_FOLDS = 6
_FOLD_SUBSAMPLES = 5
_MOST_TRIALS_PLAYED = 1000


class GenericLda(ClassDecoder):
    """The generalised model: LDA averaged over balanced subsamples. It never adapts."""

    needs_sources = True

    def __init__(self, n_subsamples: int = 100, seed: int = 0) -> None:
        self.n_subsamples = n_subsamples
        self.seed = seed

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        n_classes = len(self.classes_)
        rng = np.random.default_rng(self.seed)
        self.known_ = np.bincount(labels, minlength=n_classes) > 0
        model = balanced_lda(X, labels, n_classes, self.n_subsamples, rng)
        self.source_means_, self.precision_ = model

    def pretrained_arrays(self) -> dict[str, Array]:
        known = self.known_.astype(float)
        return {"means": self.source_means_, "precision": self.precision_, "known": known}

    def _restore(self, arrays: Mapping[str, Array], n_features: int, n_classes: int) -> None:
        self.source_means_ = checked(arrays, "means", (n_classes, n_features))
        self.precision_ = checked(arrays, "precision", (n_features, n_features))
        self.known_ = checked(arrays, "known", (n_classes,)) > 0

    def _forget_person(self) -> None:
        self.means_ = self.source_means_.copy()
        self.counts_ = np.zeros(len(self.classes_))

    def _evidence(self, X: Matrix) -> Matrix:
        evidence = discriminants(X, self.means_, self.precision_)
        return among_known(evidence, self.known_ | (self.counts_ > 0))


class _AdaptiveLda(GenericLda):
    """Equation 10: a trial moves its class's mean toward that class's mean in this person."""

    _reads_labels: ClassVar[bool]
    _paper_rate: ClassVar[float]
    _by_certainty: ClassVar[bool] = False

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        """The rate is the median of the source participants' best rates, each held out."""
        super()._pretrain(X, labels, days, people)
        owners = np.unique(days if people is None else people, return_inverse=True)[1]
        n_folds = min(owners.max() + 1, _MOST_FOLDS)
        folds = [owners % n_folds == fold for fold in range(n_folds)] if n_folds > 1 else []
        rates = [rate for fold in folds for rate in self._best_rates(X, labels, owners, fold)]
        self.rate_ = float(np.median(rates)) if rates else self._paper_rate

    def _best_rates(self, X: Matrix, labels: Array, owners: Array, fold: Mask) -> list[float]:
        rng = np.random.default_rng(self.seed)
        means, precision = balanced_lda(
            X[~fold], labels[~fold], len(self.classes_), _FOLD_SUBSAMPLES, rng
        )
        values, axes = np.linalg.eigh(precision)
        whitener = axes * np.sqrt(np.maximum(values, 0))
        rates = []
        for owner in np.unique(owners[fold]):
            rows = np.flatnonzero(owners == owner)[:_MOST_TRIALS_PLAYED]
            hits = self._play(X[rows] @ whitener, labels[rows], means @ whitener)
            accuracy = sum(hits[labels[rows] == k].mean(axis=0) for k in np.unique(labels[rows]))
            rates.append(float(np.median(RATES[accuracy == np.max(accuracy)])))
        return rates

    def _play(self, Z: Matrix, labels: Array, start: Matrix) -> Mask:
        """Predict, then adapt, at all rates at once. Returns hits, (n_trials, n_rates)."""
        means = np.tile(start, (len(RATES), 1, 1))
        sums = np.zeros_like(means)
        counts = np.zeros(means.shape[:2])
        each = np.arange(len(RATES))
        hits = []
        for z, label in zip(Z, labels, strict=True):
            evidence = means @ z - np.einsum("rkf,rkf->rk", means, means) / 2
            guess = evidence.argmax(axis=1)
            hits.append(guess == label)
            moved = each, (label if self._reads_labels else guess)
            weights = self._weights(evidence)
            sums[moved] += weights[:, None] * z
            counts[moved] += weights
            steps = sums[moved] / counts[moved][:, None] - means[moved]
            means[moved] += (RATES * weights)[:, None] * steps
        return np.array(hits)

    def _weights(self, evidence: Matrix) -> Vector:
        """How much each trial counts. Certainty is the likeliest class's lead over the next."""
        if not self._by_certainty:
            return np.ones(len(evidence))
        second, first = np.sort(softmax(evidence, axis=1), axis=1).T[-2:]
        return np.asarray(np.maximum(first - second, 1e-9))

    def pretrained_arrays(self) -> dict[str, Array]:
        return {**super().pretrained_arrays(), "rate": np.array(self.rate_)}

    def _restore(self, arrays: Mapping[str, Array], n_features: int, n_classes: int) -> None:
        super()._restore(arrays, n_features, n_classes)
        self.rate_ = float(checked(arrays, "rate", ()))
        if not 0 <= self.rate_ <= 1:
            raise ValueError("its adaptation rate is not from 0 to 1")

    def _forget_person(self) -> None:
        super()._forget_person()
        self.sums_ = np.zeros_like(self.means_)

    def _learn(self, x: Vector, label: int, weight: float = 1.0) -> None:
        self.sums_[label] += weight * x
        self.counts_[label] += weight
        own_mean = self.sums_[label] / self.counts_[label]
        self.means_[label] += weight * self.rate_ * (own_mean - self.means_[label])


class SupervisedLda(_AdaptiveLda):
    """Adapts on labelled trials and ignores the others."""

    _reads_labels = True
    _paper_rate = 0.016


class UnsupervisedLda(_AdaptiveLda):
    """Adapts on every trial, under the label that it predicted itself."""

    _reads_labels = False
    _paper_rate = 0.005

    def partial_fit(self, X: Matrix, y: Array) -> Self:
        """The same as ``observe``: ``y`` is never read."""
        return self.observe(X)

    def _observe(self, x: Vector) -> None:
        evidence = self._evidence(x[None])
        self._learn(x, int(evidence.argmax()), self._weights(evidence)[0])


class CertaintyLda(UnsupervisedLda):
    """The paper's future work: a trial counts, and moves its class, by how sure its label is."""

    _by_certainty = True
