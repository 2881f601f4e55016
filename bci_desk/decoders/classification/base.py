"""The interface that every decoder of classes has."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.base import Classes, Decoder, Sources


class TooLittleToLearn(DeskError, ValueError):
    """The sources cannot train a classifier. It is a ``ValueError`` as scikit-learn expects."""


class ClassDecoder(ClassifierMixin, Decoder):
    """``fit`` pretrains on other people; ``partial_fit`` adds trials of the person at hand.

    ``predict_proba`` assumes that the classes occur at ``class_rates_``. ``predict`` takes them
    to be equally likely, which maximises balanced accuracy: it is the largest column of
    ``predict_proba(X) / class_rates_``. Both treat every row as the next trial. The state
    depends on the trials given so far, in order, and not on how they were batched.
    """

    def pretrain(self, sources: Sources) -> Self:
        return self.fit(sources.X, sources.y, sources.days, sources.people, sources.classes)

    def fit(
        self,
        X: Matrix,
        y: Array,
        days: Array | None = None,
        people: Array | None = None,
        classes: Classes | None = None,
    ) -> Self:
        """``days`` and ``people`` say where each trial is from; each day's are in time order.

        Without ``people``, every day is taken for another person's. ``classes`` names classes
        that may come later although ``y`` lacks them, or has no trial at all.
        """
        if classes is not None and self.needs_sources and not len(y):
            raise TooLittleToLearn("This method learns from other participants: none has a trial.")
        X, y = validate_data(self, X, y, dtype=float, ensure_min_samples=int(classes is None))
        check_classification_targets(y)
        named = [] if classes is None else np.asarray(classes).tolist()
        self.classes_ = np.unique([*np.unique(y).tolist(), *named])
        if len(self.classes_) < 2:
            raise TooLittleToLearn("Only one class has trials, and decoding takes at least two.")
        days = np.zeros(len(y), int) if days is None else np.asarray(days)
        people = None if people is None else np.asarray(people)
        if days.shape != y.shape or (people is not None and people.shape != y.shape):
            raise ValueError(f"days and people must have one entry for each of {len(y)} trials.")
        self._pretrain(X, self._numbered(y), days, people)
        self._forget_person()
        return self

    def partial_fit(self, X: Matrix, y: Array) -> Self:
        """Learn from this person's labelled trials. Call it after their prediction.

        Parameters
        ----------
        X : ndarray, shape (n_trials, n_features)
            In time order, with the columns of ``card.inputs``. Amplitudes are in µV.
        y : ndarray, shape (n_trials,)
            Each trial's class, from ``classes_``.
        """
        X = self._valid(X)
        y = np.asarray(y)
        if y.shape != (len(X),):
            raise ValueError(f"y must have shape ({len(X)},); got {y.shape}.")
        for x, label in zip(X, self._numbered(y), strict=True):
            self._learn(x, label)
        return self

    def observe(self, X: Matrix) -> Self:
        """Trials of this person have passed without a label. Call it after their prediction."""
        for x in self._valid(X):
            self._observe(x)
        return self

    def predict_proba(self, X: Matrix) -> Matrix:
        """Probabilities of shape (n_trials, n_classes), in the order of ``classes_``."""
        evidence = self._evidence(self._valid(X))
        return np.asarray(softmax(evidence + np.log(self.class_rates_), axis=1))

    def predict(self, X: Matrix) -> Array:
        """Classes of shape (n_trials,), decided as if all classes were equally likely."""
        best = self._evidence(self._valid(X)).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        """Take the place of ``fit``. Raises ``ValueError`` if the arrays do not belong here."""
        if len(classes) < 2 or not np.array_equal(np.unique(classes), classes):
            raise ValueError("its classes are not two or more different names in sorted order")
        self._restore(arrays, n_features, len(classes))
        self.n_features_in_ = n_features
        self.classes_ = np.array(classes)
        self._forget_person()
        return self

    def _valid(self, X: Any) -> Matrix:
        # scikit-learn's validation takes longer than a prediction, so plain input bypasses it.
        if isinstance(X, np.ndarray) and X.dtype == float and X.ndim == 2:
            fits = X.shape[1] == getattr(self, "n_features_in_", None)
            if fits and np.isfinite(X).all():
                return X
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, dtype=float, reset=False))

    def _numbered(self, y: Array) -> Array:
        numbers = {label: number for number, label in enumerate(self.classes_.tolist())}
        try:
            return np.array([numbers[label] for label in y.tolist()], int)
        except KeyError as error:
            raise ValueError(f"The label {error} is none of the classes {[*numbers]}.") from None

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        """Learn from the source participants. ``labels`` index ``classes_``."""

    def _restore(self, arrays: Mapping[str, Array], n_features: int, n_classes: int) -> None:
        if arrays:
            raise ValueError("it holds arrays, and this method has none")

    def _forget_person(self) -> None:
        raise NotImplementedError

    def _learn(self, x: Vector, label: int) -> None:
        """Take one labelled trial."""

    def _observe(self, x: Vector) -> None:
        """Take one unlabelled trial."""

    def _evidence(self, X: Matrix) -> Matrix:
        """Each class's log likelihood, up to a constant for each row."""
        raise NotImplementedError
