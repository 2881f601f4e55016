"""The scored trials as arrays, from which any score takes microseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector
from bci_desk.online.trials import Outcome, scored
from bci_desk.streams.events import Phase

_ARRAYS = ("labels", "probabilities", "correct", "inside", "online", "log_rt", "rating_by_rt")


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
    log_rt: Vector
    rating_by_rt: Vector
    """These two are NaN where they are not known."""

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], classes: Sequence[str] = ()) -> Self:
        pairs = scored(outcomes)
        numbers = {name: k for k, name in enumerate(classes)}
        labels = [(p.value, p.baseline, o.label) for o, p in pairs]
        numbered = [[numbers[str(name)] for name in row] for row in labels] if classes else labels
        chances = [[*p.probabilities.values()] for _, p in pairs]
        limits = np.array([p.interval or (np.nan,) * 2 for _, p in pairs]).reshape(-1, 2)
        table = np.array(numbered, int if classes else float).reshape(-1, 3)
        inside = (limits[:, 0] <= table[:, 2]) & (table[:, 2] <= limits[:, 1])
        last = pairs[-1][1].controls if pairs else {}
        names = [name for name in last if all(name in p.controls for _, p in pairs)]
        return cls(
            tuple(classes),
            table,
            np.array(chances).reshape(len(pairs), len(classes)),
            np.array([o.correct for o, _ in pairs], float),
            np.where(np.isnan(limits[:, 0]), np.nan, inside),
            np.array([o.phase is Phase.ONLINE for o, _ in pairs], bool),
            {name: np.array([p.controls[name] for _, p in pairs]) for name in names},
            np.array([o.log_rt for o, _ in pairs], float),
            np.array([p.rating_by_rt for _, p in pairs], float),
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __add__(self, later: "Columns") -> "Columns":
        if not (self and later):
            return self or later
        arrays = {
            name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in _ARRAYS
        }
        both = [name for name in later.controls if name in self.controls]
        controls = {k: np.concatenate([self.controls[k], later.controls[k]]) for k in both}
        return Columns(self.classes, controls=controls, **arrays)

    def only_online(self) -> "Columns":
        arrays = {name: getattr(self, name)[self.online] for name in _ARRAYS}
        controls = self.controls if self.online.any() else {}
        controls = {name: own[self.online] for name, own in controls.items()}
        return Columns(self.classes, controls=controls, **arrays)
