"""The scored trials as arrays, from which the scores are computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.online.trials import Outcome, scored
from bci_desk.streams.events import Phase


@dataclass(frozen=True)
class Columns:
    """One row for each trial that has both a prediction and a label."""

    classes: tuple[str, ...]
    labels: Array
    """The prediction, the baseline and the truth: ratings, or classes by their number."""
    probabilities: Matrix
    correct: Vector
    inside: Vector
    """Whether the rating was in its interval. These two are 1, 0, or NaN where it is not known."""
    online: Mask
    controls: dict[str, Array]
    """Those that ran on every one of these trials."""

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], classes: Sequence[str] = ()) -> Self:
        pairs = scored(outcomes)
        predictions = [prediction for _, prediction in pairs]
        rows = [(p.value, p.baseline, o.label) for o, p in pairs]
        if classes:
            labels = np.array([[classes.index(str(name)) for name in row] for row in rows], int)
        else:
            labels = np.array(rows, float)
        labels = labels.reshape(-1, 3)
        probabilities = np.array([[*p.probabilities.values()] for p in predictions])
        low, high = np.reshape([p.interval or (np.nan, np.nan) for p in predictions], (-1, 2)).T
        truth = labels[:, 2]
        names = predictions[-1].controls if predictions else {}
        return cls(
            classes=tuple(classes),
            labels=labels,
            probabilities=probabilities.reshape(len(pairs), len(classes)),
            correct=np.array([o.correct for o, _ in pairs], float),
            inside=np.where(np.isnan(low), np.nan, (low <= truth) & (truth <= high)),
            online=np.array([o.phase is Phase.ONLINE for o, _ in pairs], bool),
            controls={
                name: np.array([p.controls[name] for p in predictions])
                for name in names
                if all(name in p.controls for p in predictions)
            },
        )

    def __len__(self) -> int:
        return len(self.labels)

    def only_online(self) -> "Columns":
        rows = self.online
        controls = self.controls if rows.any() else {}
        return Columns(
            classes=self.classes,
            labels=self.labels[rows],
            probabilities=self.probabilities[rows],
            correct=self.correct[rows],
            inside=self.inside[rows],
            online=rows[rows],
            controls={name: predicted[rows] for name, predicted in controls.items()},
        )
