"""Shrinkage LDA on one person's trials: Schönleitner et al. (2020), sections II-C and II-E."""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.base import ClassDecoder, TooLittleToLearn

_LEAST_SHRINKAGE = 1e-6
_REFIT_SHARE = 20


def class_means(X: Matrix, labels: Array, n_classes: int) -> Matrix:
    """Shape (n_classes, n_features). A class without trials gets the mean of the other means."""
    members = labels == np.arange(n_classes)[:, None]
    counts = members.sum(axis=1)
    means = members @ X / np.maximum(counts, 1)[:, None]
    means[counts == 0] = means[counts > 0].mean(axis=0)
    return np.asarray(means)


def shrunk_precision(X: Matrix, labels: Array, means: Matrix) -> Matrix:
    """The inverse within-class covariance, its correlations shrunk by Ledoit and Wolf's rule.

    scikit-learn's version has no rule for flat features, or for the first few trials.
    """
    residuals = X - means[labels]
    (n, size) = X.shape
    spread = np.sqrt(np.mean(residuals**2, axis=0))
    spread[spread <= 1e-12 * np.abs(means).max(axis=0)] = np.inf
    Z = residuals / spread
    correlation = Z.T @ Z / n
    distance = np.sum(correlation**2) - np.sum(np.diag(correlation) ** 2)
    error = (np.mean(np.sum(Z**2, axis=1) ** 2) - np.sum(correlation**2)) / n
    # The rule finds no error in the few trials whose residuals are each other's mirror images.
    few = n <= 2 * len(means) or distance <= 0
    shrinkage = 1.0 if few else np.clip(error / distance, _LEAST_SHRINKAGE, 1)
    shrunk = (1 - shrinkage) * correlation + shrinkage * np.eye(size)
    return np.asarray(np.linalg.inv(shrunk) / np.outer(spread, spread))


def discriminants(X: Matrix, means: Matrix, precision: Matrix) -> Matrix:
    """Equations 5 to 8 for any number of classes: shape (n_trials, n_classes)."""
    centre = means.mean(axis=0)
    weights = (means - centre) @ precision
    return np.asarray((X - centre) @ weights.T - np.sum(weights * (means - centre), axis=1) / 2)


def balanced_lda(
    X: Matrix, labels: Array, n_classes: int, n_subsamples: int, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    """Class means and precision, averaged over subsamples with as many trials of each class."""
    means = np.zeros((n_classes, X.shape[1]))
    precision = np.zeros((X.shape[1],) * 2)
    n = 0
    for rows in _balanced_subsamples(labels, n_subsamples, rng):
        own = class_means(X[rows], labels[rows], n_classes)
        means += own
        precision += shrunk_precision(X[rows], labels[rows], own)
        n += 1
    return means / n, precision / n


def _balanced_subsamples(labels: Array, n: int, rng: np.random.Generator) -> Iterator[Array]:
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    fewest = min(map(len, groups))
    for _ in range(1 if fewest * len(groups) == len(labels) else max(n, 1)):
        yield np.concatenate([rng.choice(rows, fewest, replace=False) for rows in groups])


def cross_validate(
    X: Matrix, y: Array, n_folds: int = 10, n_subsamples: int = 10, seed: int = 0
) -> Matrix:
    """Out-of-fold probabilities within one person, for classes taken as equally likely.

    The columns follow ``np.unique(y)``. Folds are random and stratified, so they train on
    later trials: this is the paper's ceiling, which no live system can have.
    """
    X = np.asarray(X, float)
    (classes, labels) = np.unique(y, return_inverse=True)
    if X.ndim != 2 or labels.shape != (len(X),) or not np.isfinite(X).all() or n_folds < 2:
        raise ValueError("X must be finite with one row for each label, and n_folds at least 2.")
    if len(classes) < 2 or np.bincount(labels).min() < 2:
        raise TooLittleToLearn("Cross-validation takes two classes or more, of two trials each.")
    rng = np.random.default_rng(seed)
    folds = np.lexsort((rng.random(len(labels)), labels)).argsort() % n_folds
    evidence = np.empty((len(X), len(classes)))
    for held_out in (folds == fold for fold in np.unique(folds)):
        model = balanced_lda(X[~held_out], labels[~held_out], len(classes), n_subsamples, rng)
        evidence[held_out] = discriminants(X[held_out], *model)
    return np.asarray(softmax(evidence, axis=1))


class MinimalLda(ClassDecoder):
    """Minimal sample calibration: this person's labelled trials alone; chance until there are some.

    The means follow every trial, and the covariance every 5% more trials. All trials count:
    classes are balanced by equal priors, where the paper undersamples.
    """

    def _forget_person(self) -> None:
        self._trials: list[Vector] = []
        self._labels: list[int] = []
        self._unfitted = 0
        self.counts_ = np.zeros(len(self.classes_))
        self.means_ = np.zeros((len(self.classes_), self.n_features_in_))
        self.precision_ = np.zeros((self.n_features_in_,) * 2)

    def _learn(self, x: Vector, label: int) -> None:
        self._trials.append(x.copy())
        self._labels.append(label)
        self._unfitted += 1
        self.counts_[label] += 1
        self.means_[label] += (x - self.means_[label]) / self.counts_[label]
        self.means_[self.counts_ == 0] = self.means_[self.counts_ > 0].mean(axis=0)
        if self._unfitted * _REFIT_SHARE >= len(self._labels):
            X = np.array(self._trials)
            labels = np.array(self._labels)
            self.precision_ = shrunk_precision(X, labels, self.means_)
            self._unfitted = 0

    def _evidence(self, X: Matrix) -> Matrix:
        return among_known(discriminants(X, self.means_, self.precision_), self.counts_ > 0)


def among_known(evidence: Matrix, known: Array) -> Matrix:
    """A class that never had a trial is no likelier than the least likely that had one."""
    if known.any():
        evidence[:, ~known] = evidence[:, known].min(axis=1, keepdims=True) - 1e-9
    return evidence
