"""Meta-learning by biased regularisation: Tremmel et al. (2022), section 3.5."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.base import Classes
from bci_desk.decoders.confidence.base import ConfidenceDecoder
from bci_desk.decoders.confidence.ridge import (
    FEWEST_TO_SPLIT,
    PENALTIES,
    fine_tune,
    meta_step,
    meta_terms,
)
from bci_desk.decoders.scaling import FEWEST_FOR_FENCES, design_matrix, fit_scaling, tukey_fences
from bci_desk.decoders.summaries import CheckedArrays, Days, content, each_day, identify

DAMPINGS = (0.0, 0.1, 1.0, 10.0)
_MOST_FOLDS = 5
_USUAL_PENALTY = 1.0
_FEWEST_TRIALS = 4 * FEWEST_TO_SPLIT


@dataclass(frozen=True)
class _Day:
    X: Matrix
    y: Vector
    person: object


@dataclass(frozen=True)
class MetaLoss(CheckedArrays):
    """Equation 2, summed over all days. It is quadratic, so these sums are all that it takes."""

    prefix: ClassVar[str] = "loss_"
    positive: ClassVar[tuple[str, ...]] = ("penalty",)
    not_negative: ClassVar[tuple[str, ...]] = ("damping",)

    penalty: Array
    damping: Array
    curvature: Matrix
    pull: Vector


class MetaRidge(ConfidenceDecoder):
    """Learns the weights ``theta_`` from which a new person's are reached in the fewest trials.

    ``n_calibration`` is how many trials validation fine-tunes on. Each choice of a penalty
    averages ``n_splits`` random 70/30 splits; the paper uses one.
    """

    needs_sources = True

    def __init__(self, n_calibration: int = 24, n_splits: int = 5, seed: int = 0) -> None:
        self.n_calibration = n_calibration
        self.n_splits = n_splits
        self.seed = seed

    def _shapes(self, n_features: int) -> dict[str, tuple[int, ...]]:
        return {
            **super()._shapes(n_features),
            "source_fences": (2, n_features),
            "scaling": (2, n_features),
            "theta": (n_features + 1,),
        }

    def _pretrain(self, X: Matrix, y: Vector, days: Array, people: Array) -> None:
        if len(y) < _FEWEST_TRIALS:
            raise DeskError(
                f"Meta-learning needs at least {_FEWEST_TRIALS} rated trials from other "
                f"participants, and there are {len(y)}."
            )
        self.source_fences_ = tukey_fences(X)
        self.scaling_ = fit_scaling(np.clip(X, *self.source_fences_))
        rows = (np.flatnonzero(days == day) for day in dict.fromkeys(days.tolist()))
        folds = _folds([_Day(X[r], y[r], people[r[0]]) for r in rows])
        terms = [self._meta_terms(fold) for fold in folds]
        curvature, pull = (np.sum(each, axis=0) for each in zip(*terms, strict=True))
        errors = np.zeros(len(DAMPINGS) * len(PENALTIES))
        for fold, (own_curvature, own_pull) in zip(folds, terms, strict=True):
            thetas = _meta_train(curvature - own_curvature, pull - own_pull)
            errors += sum(self._validation_nmse(day, thetas) for day in fold)
        self.theta_ = _meta_train(curvature, pull)[errors.argmin()]
        damping, best = divmod(errors.argmin(), len(PENALTIES))
        chosen = np.array(PENALTIES[best]), np.array(DAMPINGS[damping])
        self.loss_: MetaLoss | None = MetaLoss(*chosen, curvature[best], pull[best])
        known = (_identity(X[rows], y[rows], code) for rows, code in each_day(days, people))
        self.seen_: Days | None = Days.pooled(list(known))

    @property
    def source_days(self) -> Days | None:
        return self.seen_

    def add_day(self, X: Matrix, y: Vector, person: str, n_earlier_days: int) -> bool:
        """Section 2.1: one more data set moves theta, and is not kept. False if it was there.

        The scaling and the penalty stay as they are. A model of format 1 has no sums, so each
        of its ``n_earlier_days`` is taken to be as informative as this one.
        """
        seen = Days.pooled([_identity(X, y, person), *([self.seen_] if self.seen_ else [])])
        if self.seen_ and len(seen) == len(self.seen_):
            return False
        penalty = self.loss_.penalty if self.loss_ else np.array(_USUAL_PENALTY)
        design = design_matrix(X, self._fences(X), self.scaling_)
        (curvature,), (pull,) = meta_terms(design, y, penalty[None])
        earlier = n_earlier_days * curvature
        loss = self.loss_ or MetaLoss(penalty, np.array(0.0), earlier, earlier @ self.theta_)
        self.loss_ = loss = replace(
            loss, curvature=loss.curvature + curvature, pull=loss.pull + pull
        )
        self.theta_ = meta_step(loss.curvature[None], loss.pull[None], float(loss.damping))[0]
        self.seen_ = seen
        self._forget_person()
        return True

    def pretrained_arrays(self) -> dict[str, Array]:
        parts = (part.arrays() for part in (self.loss_, self.seen_) if part)
        return super().pretrained_arrays() | {k: v for part in parts for k, v in part.items()}

    def restore(self, arrays: Mapping[str, Array], n_features: int, classes: Classes = ()) -> Self:
        self.loss_ = self.seen_ = None
        if "loss_pull" in arrays:
            size = n_features + 1
            shapes = {"penalty": (), "damping": (), "curvature": (size, size), "pull": (size,)}
            self.loss_ = MetaLoss.read(arrays, shapes)
            self.seen_ = Days.read(arrays, {"counts": ()})
        return super().restore(arrays, n_features)

    def _meta_terms(self, days: Sequence[_Day]) -> tuple[Array, Matrix]:
        size = self.n_features_in_ + 1
        curvature = np.zeros((len(PENALTIES), size, size))
        pull = np.zeros((len(PENALTIES), size))
        for day in days:
            design = design_matrix(day.X, self._fences(day.X), self.scaling_)
            own_curvature, own_pull = meta_terms(design, day.y, PENALTIES)
            curvature += own_curvature
            pull += own_pull
        return curvature, pull

    def _validation_nmse(self, day: _Day, thetas: Matrix) -> Vector:
        """Fine-tune every candidate on the day's first trials, and assess it on the rest."""
        n = min(self.n_calibration, len(day.y) // 2)
        if n == 0 or np.ptp(day.y[n:]) == 0:
            return np.zeros(len(thetas))
        design = design_matrix(day.X, self._fences(day.X[:n]), self.scaling_)
        weights, _ = fine_tune(design[:n], day.y[:n], thetas, self.n_splits, self.seed)
        misses = np.clip(weights @ design[n:].T, 0, 1) - day.y[n:]
        return np.asarray((misses**2).mean(axis=1) / day.y[n:].var())

    def _fences(self, own: Matrix) -> Matrix:
        return tukey_fences(own) if len(own) >= FEWEST_FOR_FENCES else self.source_fences_

    def _adapt(self) -> None:
        self.fences_ = self._fences(self.X_)
        self.weights_ = self.theta_
        if len(self.y_):
            design = design_matrix(self.X_, self.fences_, self.scaling_)
            weights, _ = fine_tune(design, self.y_, self.theta_[None], self.n_splits, self.seed)
            self.weights_ = weights[0]

    def _predict(self, X: Matrix) -> Vector:
        return design_matrix(X, self.fences_, self.scaling_) @ self.weights_


def _identity(X: Matrix, y: Vector, person: str | None) -> Days:
    return Days(*identify(X, content(y), person), counts=np.array([float(len(y))]))


def _meta_train(curvature: Array, pull: Matrix) -> Matrix:
    """A candidate theta for every damping and training penalty."""
    return np.vstack([meta_step(curvature, pull, damping) for damping in DAMPINGS])


def _folds(days: list[_Day]) -> list[list[_Day]]:
    """Validation folds: by person; of one person by day; of one day by halves."""
    if len(days) == 1:
        halves = np.array_split(np.arange(len(days[0].y)), 2)
        return [[_Day(days[0].X[half], days[0].y[half], days[0].person)] for half in halves]
    people = list(dict.fromkeys(day.person for day in days))
    groups = [[day for day in days if day.person == person] for person in people]
    if len(groups) == 1:
        groups = [[day] for day in days]
    n_folds = min(len(groups), _MOST_FOLDS)
    return [[day for group in groups[k::n_folds] for day in group] for k in range(n_folds)]
