"""The generalised LDA, with the source people weighted by how much they resemble this person.

Schönleitner et al. (2020) name this as future work. See docs/methods.md.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import logsumexp, softmax

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.generic import GenericLda
from bci_desk.decoders.classification.lda import among_known, discriminants
from bci_desk.decoders.summaries import checked

TEMPERS = np.append(0, np.geomspace(0.001, 0.3, 6))
"""What one trial's log likelihood counts. At 0, all people keep equal weights."""
_POOLED_TRIALS = 10
"""A person's class mean is shrunk toward everybody's, so that it never is one trial."""
_MOST_TRIALS_PLAYED = 300


class SimilarPeopleLda(GenericLda):
    """Its class means are a weighted mean of the source people's own.

    A weight follows the likelihood of this person's trials under that source's means. A trial
    without a label counts too, as a mixture of the classes.
    """

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        super()._pretrain(X, labels, days, people)
        owners = np.unique(days if people is None else people, return_inverse=True)[1]
        shape = (owners.max() + 1, len(self.classes_))
        sums = np.zeros((*shape, X.shape[1]))
        counts = np.zeros((*shape, 1))
        np.add.at(sums, (owners, labels), X)
        np.add.at(counts, (owners, labels), 1)
        self.people_ = (sums + _POOLED_TRIALS * self.source_means_) / (counts + _POOLED_TRIALS)
        accuracy = np.zeros(len(TEMPERS))
        for owner in range(len(self.people_)) if len(self.people_) > 2 else ():
            rows = np.flatnonzero(owners == owner)[:_MOST_TRIALS_PLAYED]
            accuracy += self._play(X[rows], labels[rows], np.delete(self.people_, owner, axis=0))
        self.temper_ = float(TEMPERS[accuracy.argmax()])

    def _play(self, X: Matrix, labels: Array, people: Array) -> Vector:
        """One source person's balanced accuracy with the other people's means, by temper."""
        own = self._likelihoods(X, people)[np.arange(len(X)), :, labels]
        so_far = own.cumsum(axis=0) - own
        accuracy = []
        for temper in TEMPERS:
            means = np.tensordot(softmax(temper * so_far, axis=1), people, 1)
            evidence = ((means @ self.precision_) * (X[:, None] - means / 2)).sum(axis=2)
            hits = evidence.argmax(axis=1) == labels
            accuracy.append(np.mean([hits[labels == k].mean() for k in np.unique(labels)]))
        return np.array(accuracy)

    def _likelihoods(self, X: Matrix, people: Array) -> Array:
        """Shape (n_trials, n_people, n_classes), up to a constant for each trial."""
        found = discriminants(X, people.reshape(-1, X.shape[1]), self.precision_)
        return found.reshape(len(X), *people.shape[:2])

    def pretrained_arrays(self) -> dict[str, Array]:
        own = {"people": self.people_, "temper": np.array(self.temper_)}
        return super().pretrained_arrays() | own

    def _restore(self, arrays: Mapping[str, Array], n_features: int, n_classes: int) -> None:
        super()._restore(arrays, n_features, n_classes)
        n_people = max([*np.shape(arrays.get("people", ())), 1][0], 1)
        self.people_ = checked(arrays, "people", (n_people, n_classes, n_features))
        self.temper_ = float(checked(arrays, "temper", ()))

    def _forget_person(self) -> None:
        self._logs = np.zeros(len(self.people_))

    @property
    def weights_(self) -> Vector:
        """Of the source people."""
        return np.asarray(softmax(self.temper_ * self._logs))

    def _learn(self, x: Vector, label: int) -> None:
        self._logs += self._likelihoods(x[None], self.people_)[0, :, label]

    def _observe(self, x: Vector) -> None:
        self._logs += logsumexp(self._likelihoods(x[None], self.people_)[0], axis=1)

    def _evidence(self, X: Matrix) -> Matrix:
        means = np.tensordot(self.weights_, self.people_, 1)
        return among_known(discriminants(X, means, self.precision_), self.known_)
