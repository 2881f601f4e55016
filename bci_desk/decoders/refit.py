"""Any scikit-learn estimator as a decoder: docs/your-own-method.md."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix
from bci_desk.decoders.base import Classes, Decoder, Sources
from bci_desk.decoders.method import error_in_words
from bci_desk.decoders.summaries import checked

_FEWEST_TO_TRY = 2
_ENOUGH_OF_A_CLASS = 10
_ENOUGH_RATINGS = 20
_DOUBT = 0.1
"""The probability that is shared among all classes, if the estimator only names one."""


class Refit(Decoder):
    """Take any scikit-learn classifier or regressor through the live loop.

    A copy of the estimator is fitted on the other people's trials. After every ``every`` labels
    of the person at hand, a new copy is fitted on those trials and this person's so far. It never
    sees a later trial. While there are too few labels to fit it, the prediction is the mean
    rating so far, or the same probability for each class.

    Parameters
    ----------
    estimator : scikit-learn classifier or regressor
        A classifier gets the classes' names, and a regressor gets ratings from 0 to 1. It may be
        a pipeline. A ``random_state`` of None is set to 0, so that a replay equals the live run.
    every : int or None
        How many new labels start the next fit. With None, it is only fitted on the other people.
    epochs : bool
        If True, the estimator gets epochs of shape (n_trials, n_channels, n_times), in µV.
        Otherwise it gets features of shape (n_trials, n_features).
    n_channels : int
        How many channels a flattened epoch has. ``evaluate`` and ``train`` set it.

    Attributes
    ----------
    estimator_ : estimator or None
        The latest fit. It is None while there are too few labels.
    """

    holds_trials = True

    def __init__(
        self, estimator: Any, every: int | None = 25, epochs: bool = False, n_channels: int = 0
    ) -> None:
        self.estimator = estimator
        self.every = every
        self.epochs = epochs
        self.n_channels = n_channels

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inner = get_tags(self.estimator)
        tags.estimator_type = inner.estimator_type
        tags.classifier_tags = inner.classifier_tags
        tags.regressor_tags = inner.regressor_tags
        return tags

    @property
    def takes_epochs(self) -> bool:
        return bool(self.epochs)

    def settings(self) -> dict[str, float]:
        return {"n_channels": self.n_channels} if self.epochs else {}

    def check_parameters(self) -> None:
        estimator = self.estimator
        is_estimator = hasattr(estimator, "__sklearn_tags__") and not isinstance(estimator, type)
        if not is_estimator or not (is_classifier(estimator) or is_regressor(estimator)):
            raise DeskError(
                "A method is a name, or a scikit-learn classifier or regressor such as "
                f"LogisticRegression(). {estimator!r:.80} is neither."
            )
        if self.every is not None and not (isinstance(self.every, Integral) and self.every > 0):
            raise DeskError(
                f"Refit's every must be a whole number from 1, or None; got {self.every!r}."
            )

    def pretrain(self, sources: Sources) -> Self:
        return self.fit(sources.X, sources.y, classes=sources.classes)

    def fit(
        self,
        X: Array,
        y: Array,
        days: Array | None = None,
        people: Array | None = None,
        classes: Classes = (),
    ) -> Self:
        """Fit on other people's trials, of which there may be none, and begin a new person.

        Parameters
        ----------
        X : ndarray, shape (n_trials, n_features) or (n_trials, n_channels, n_times)
        y : ndarray, shape (n_trials,)
            Ratings from 0 to 1, or classes.
        days, people : ndarray, optional
            Not used: all trials are pooled.
        classes : sequence
            Classes that may come later, although ``y`` lacks them.
        """
        self.check_parameters()
        X = np.asarray(X, float)
        self._trial_shape = self._shape_of_a_trial(X)
        self.n_features_in_ = int(np.prod(self._trial_shape))
        if is_classifier(self):
            self.classes_ = np.unique([*np.asarray(y).tolist(), *classes])
        self._source_X = self._rows(X)
        self._source_y = np.asarray(y, self.classes_.dtype if is_classifier(self) else float)
        self._own_X: list[Array] = []
        self._own_y: list[Any] = []
        self.estimator_: Any = None
        self._why_not_fitted = ""
        self._refit()
        return self

    def pretrained_arrays(self) -> dict[str, Array]:
        """The trials themselves, as a fitted estimator could only be stored as code."""
        labels = self._source_y
        if is_classifier(self):
            numbers = np.searchsorted(self.classes_, labels).astype(float)
            return {"trials": self._source_X, "labels": numbers}
        source_mean = np.array(labels.mean() if len(labels) else 0.5)
        return {"trials": self._source_X, "labels": labels, "source_mean": source_mean}

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        n_trials = np.size(arrays.get("labels", ()))
        X = checked(arrays, "trials", (n_trials, n_features))
        y = checked(arrays, "labels", (n_trials,))
        if len(classes):
            if not np.isin(y, range(len(classes))).all():
                raise ValueError("a label is none of its classes")
            y = np.array(classes)[y.astype(int)]
        return self.fit(X, y, classes=classes)

    def partial_fit(self, X: Array, y: Array) -> Self:
        """Keep this person's labelled trials, and fit again if that is due."""
        check_is_fitted(self)
        for x, label in zip(self._rows(X), np.asarray(y).tolist(), strict=True):
            self._own_X.append(x)
            self._own_y.append(label)
            if self.every and len(self._own_y) % self.every == 0:
                self._refit()
        return self

    def calibrate_unordered(self, X: Array, y: Array) -> Self:
        """One fit on all of these trials, however many they are."""
        self._own_X += list(self._rows(X))
        self._own_y += np.asarray(y).tolist()
        if self.every:
            self._refit()
        return self

    def predict(self, X: Array) -> Array:
        """The estimator's own classes, or its ratings cut to the scale from 0 to 1."""
        check_is_fitted(self)
        if self.estimator_ is None:
            return np.full(len(X), self._guess())
        predicted = np.asarray(self.estimator_.predict(self._inputs(X)))
        if predicted.shape not in ((len(X),), (len(X), 1)):
            raise ValueError(f"predict gave shape {predicted.shape} for {len(X)} trials.")
        predicted = predicted.ravel()
        if not is_classifier(self):
            return _finite(predicted).clip(0, 1)
        if not np.isin(predicted, self.classes_).all():
            raise ValueError(f"predict gave a label that is none of {self.classes_.tolist()}.")
        return predicted

    @available_if(is_classifier)
    def predict_proba(self, X: Array) -> Matrix:
        """Probabilities of shape (n_trials, n_classes), in the order of ``classes_``.

        An estimator without probabilities gives the softmax of its ``decision_function``.
        """
        check_is_fitted(self)
        if self.estimator_ is None:
            return np.tile(self.class_rates_, (len(X), 1))
        fitted = _finite(self._estimators_probabilities(X))
        if fitted.shape != (len(X), self._is_fitted_class.sum()):
            raise ValueError(f"The probabilities have shape {fitted.shape} for {len(X)} trials.")
        if fitted.min() < 0 or not np.allclose(fitted.sum(axis=1), 1, atol=1e-3):
            raise ValueError("The probabilities are negative, or do not add up to 1.")
        probabilities = np.zeros((len(X), len(self.classes_)))
        probabilities[:, self._is_fitted_class] = fitted
        return probabilities

    @property
    def notice(self) -> str:
        if self.estimator_ is not None:
            return ""
        return (
            f"There are too few labels so far to fit the estimator{self._why_not_fitted}, so its "
            "predictions are guesses."
        )

    def _estimators_probabilities(self, X: Array) -> Array:
        if hasattr(self.estimator_, "predict_proba"):
            return np.asarray(self.estimator_.predict_proba(self._inputs(X)))
        if hasattr(self.estimator_, "decision_function"):
            scores = _finite(self.estimator_.decision_function(self._inputs(X)))
            if scores.ndim == 1:  # the second class's lead over the first
                scores = np.column_stack([np.zeros(len(scores)), scores])
            return np.asarray(softmax(scores, axis=1))
        is_named = self.predict(X)[:, None] == self.classes_[self._is_fitted_class]
        return np.asarray((1 - _DOUBT) * is_named + _DOUBT / is_named.shape[1])

    def _refit(self) -> None:
        """If the fit fails, the one before it stays."""
        X = np.vstack([self._source_X, *self._own_X])
        y = self._labels()
        n_labels, enough = len(y), _ENOUGH_RATINGS
        if is_classifier(self):
            counts = np.sort(np.unique(y, return_counts=True)[1])
            n_labels = counts[-2] if len(counts) > 1 else 0
            enough = _ENOUGH_OF_A_CLASS
        if n_labels < _FEWEST_TO_TRY:
            return
        estimator = _seeded(clone(self.estimator))
        try:
            estimator.fit(self._inputs(X), y.copy())
            if n_labels < enough:  # nearest neighbours find out only now that there are too few
                estimator.predict(self._inputs(X[:1]))
        except ValueError as error:
            is_bad_parameter = isinstance(error, TypeError)
            if n_labels >= enough or is_bad_parameter:
                raise
            self._why_not_fitted = f" ({error_in_words(error)})"
            return
        self.estimator_ = estimator
        if is_classifier(self):
            self._is_fitted_class = np.isin(self.classes_, y)

    def _labels(self) -> Array:
        return np.concatenate([self._source_y, np.array(self._own_y, self._source_y.dtype)])

    def _guess(self) -> Any:
        labels = self._labels()
        if is_classifier(self):
            return max(self.classes_, key=lambda name: np.sum(labels == name))
        return labels.mean() if len(labels) else 0.5

    def _shape_of_a_trial(self, X: Array) -> tuple[int, ...]:
        if X.ndim == (3 if self.epochs else 2):
            return X.shape[1:]
        if self.epochs and X.ndim == 2 and self.n_channels and not X.shape[1] % self.n_channels:
            return self.n_channels, X.shape[1] // self.n_channels
        wanted = "n_channels, n_times" if self.epochs else "n_features"
        raise ValueError(f"X must be (n_trials, {wanted}); got {X.shape}.")

    def _rows(self, X: Array) -> Matrix:
        """A copy, since an estimator may change what it is given."""
        rows = np.array(X, float)
        if rows.shape[1:] not in (self._trial_shape, (self.n_features_in_,)):
            raise ValueError(f"Each trial must be {self._trial_shape}; got {rows.shape[1:]}.")
        return rows.reshape(len(rows), self.n_features_in_)

    def _inputs(self, X: Array) -> Array:
        return self._rows(X).reshape(len(X), *self._trial_shape)


def as_decoder(estimator: Any) -> Decoder:
    """A plain scikit-learn estimator is put into a ``Refit``."""
    decoder = estimator if isinstance(estimator, Decoder) else Refit(estimator)
    decoder.check_parameters()
    return decoder


def _seeded(estimator: Any) -> Any:
    parameters = estimator.get_params()
    names = (name for name in parameters if name.rpartition("__")[2] == "random_state")
    return estimator.set_params(**{name: 0 for name in names if parameters[name] is None})


def _finite(output: Any) -> Array:
    numbers = np.asarray(output, float)
    if not np.isfinite(numbers).all():
        raise ValueError("The estimator gave a number that is not finite.")
    return numbers
