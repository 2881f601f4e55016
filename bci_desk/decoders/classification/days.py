"""What one day of labelled trials is reduced to."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.lda import class_means
from bci_desk.decoders.scaling import fenced
from bci_desk.decoders.summaries import Days, Shapes, identify, packed, packed_size


@dataclass(frozen=True)
class ClassDays(Days):
    not_negative: ClassVar[tuple[str, ...]] = ("repeats",)

    means: Array
    """Shape (n_days, n_classes, n_features); 0 for a class that the day lacks."""
    scatter: Matrix
    """Packed sums of products of the trials' deviations from their class means."""
    repeats: Vector
    """How many trials have the class of the trial before."""

    @staticmethod
    def shapes(n_features: int, n_classes: int) -> Shapes:
        return {
            "counts": (n_classes,),
            "means": (n_classes, n_features),
            "scatter": (packed_size(n_features),),
            "repeats": (),
        }

    @classmethod
    def of(cls, X: Matrix, y: Array, code: str | None, classes: Array) -> Self:
        """Summarise one day, given in time order. Artefacts are clipped at Tukey's fences."""
        present, labels = np.unique(y, return_inverse=True)
        medians = np.array([np.median(X[labels == k], axis=0) for k in range(len(present))])
        deviations = fenced(X - medians[labels])
        shifts = class_means(deviations, labels, len(present))
        residuals = deviations - shifts[labels]
        day = cls(
            *identify(X, repr(y.tolist()).encode(), code),
            counts=np.bincount(labels)[None].astype(float),
            means=(medians + shifts)[None],
            scatter=packed(residuals.T @ residuals)[None],
            repeats=np.array([np.sum(np.diff(labels) == 0)], float),
        )
        return day.widened(present, classes)

    def widened(self, own: Array, classes: Array) -> Self:
        """The same days, with room for all of ``classes`` where there was room for ``own``."""
        counts = np.zeros((len(self), len(classes)))
        means = np.zeros((*counts.shape, self.means.shape[2]))
        columns = np.searchsorted(classes, own)
        counts[:, columns] = self.counts
        means[:, columns] = self.means
        return replace(self, counts=counts, means=means)

    @property
    def freedom(self) -> Vector:
        """The degrees of freedom of each day's scatter."""
        return np.asarray(np.maximum(np.maximum(self.counts - 1, 0).sum(axis=1), 1))
