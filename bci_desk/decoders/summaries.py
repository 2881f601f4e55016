"""Per-day summaries: all that the tracking decoders keep of the people they were trained on."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bci_desk.core.types import Array, Mask, Matrix, Vector

Shapes = dict[str, tuple[int, ...]]

_DIGEST_WORDS = 4
_MOST_FOLDS = 6
_FEWEST_FOR_LAB_MEAN = 3
_LARGEST_VALUE = 1e60


@dataclass(frozen=True)
class CheckedArrays:
    """Named float64 arrays that go into a model file and come back checked."""

    prefix: ClassVar[str] = ""
    positive: ClassVar[tuple[str, ...]] = ()
    not_negative: ClassVar[tuple[str, ...]] = ()
    fractions: ClassVar[tuple[str, ...]] = ()

    def arrays(self) -> dict[str, Array]:
        return {self.prefix + f.name: np.array(getattr(self, f.name), float) for f in fields(self)}

    @classmethod
    def read(cls, arrays: Mapping[str, Array], shapes: Shapes) -> Self:
        """Raises ``ValueError`` for an array that is missing or cannot be right."""
        values = {name: checked(arrays, cls.prefix + name, shape) for name, shape in shapes.items()}
        wrong = [name for name in cls.positive if (values[name] < 1 / _LARGEST_VALUE).any()]
        wrong += [name for name in cls.not_negative + cls.fractions if (values[name] < 0).any()]
        wrong += [name for name in cls.fractions if (values[name] > 1).any()]
        if wrong:
            raise ValueError(f"its array {cls.prefix}{wrong[0]} holds values out of range")
        return cls(**values)


@dataclass(frozen=True)
class Days(CheckedArrays):
    """One row per day in every array. A day's row depends on that day's trials alone."""

    prefix: ClassVar[str] = "day_"

    fingerprint: Matrix
    """A digest of the day's trials."""
    person: Matrix
    """A digest of the participant's code, the same on all their days."""
    counts: Array
    """Trials; for classifiers, trials of each class."""

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def owners(self) -> Array:
        """Each day's participant, numbered from 0."""
        return np.unique(self.person, axis=0, return_inverse=True)[1].ravel()

    @property
    def n_participants(self) -> int:
        return int(self.owners.max()) + 1

    @property
    def n_trials(self) -> int:
        return int(self.counts.sum())

    @classmethod
    def pooled(cls, parts: Sequence[Self]) -> Self:
        """Every distinct day once, in an order that does not depend on the order given."""
        joined = {
            f.name: np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)
        }
        order = np.lexsort(np.hstack([joined["fingerprint"], joined["person"]]).T[::-1])
        first = np.unique(joined["fingerprint"][order], axis=0, return_index=True)[1]
        return cls(**{name: array[order[first]] for name, array in joined.items()})

    @classmethod
    def read(cls, arrays: Mapping[str, Array], shapes: Shapes) -> Self:
        """``shapes`` are those of one day. A model in a recording has no day at all."""
        n_days = np.shape(arrays.get("day_counts", ()))[:1]
        if not n_days:
            raise ValueError("it holds no summary of any day")
        shapes = {"fingerprint": (_DIGEST_WORDS,), "person": (_DIGEST_WORDS,), **shapes}
        days = super().read(arrays, {name: n_days + shape for name, shape in shapes.items()})
        totals = days.counts.sum(axis=tuple(range(1, days.counts.ndim)))
        if (days.counts < 0).any() or (days.counts % 1).any() or not totals.all():
            raise ValueError("its trial counts are not positive whole numbers")
        return days

    def without(self, code: str) -> Self:
        others = ~is_person(self.person, code)
        return type(self)(**{f.name: getattr(self, f.name)[others] for f in fields(self)})

    def folds(self) -> list[Mask]:
        """The days to hold out in turn, whole participants at a time; none for one participant."""
        n_folds = min(self.n_participants, _MOST_FOLDS)
        return [self.owners % n_folds == k for k in range(n_folds)] if n_folds > 1 else []


def checked(arrays: Mapping[str, Array], name: str, shape: tuple[int, ...]) -> Array:
    if name not in arrays or np.shape(arrays[name]) != shape:
        raise ValueError(f"it has no array {name} of shape {shape}")
    if not (np.abs(arrays[name]) < _LARGEST_VALUE).all():
        raise ValueError(f"its array {name} holds values that are not finite, or far too large")
    return np.asarray(arrays[name], float)


def each_day(days: Array, people: Array | None) -> Iterator[tuple[Array, str | None]]:
    """Each day's rows and participant. Two people's days differ even if their names agree."""
    codes = [None] * len(days) if people is None else [str(code) for code in people.tolist()]
    rows: dict[tuple[object, str | None], list[int]] = {}
    for row, key in enumerate(zip(days.tolist(), codes, strict=True)):
        rows.setdefault(key, []).append(row)
    return ((np.array(day_rows), code) for (_, code), day_rows in rows.items())


def identify(X: Matrix, labels: bytes, code: str | None) -> tuple[Matrix, Matrix]:
    """A day's fingerprint and person. Without a code, the day is a participant of its own."""
    fingerprint = _digest(content(X) + labels)
    return fingerprint, fingerprint if code is None else _digest(code.encode())


def mean_of_lab(ratings: Vector, people: Matrix) -> float:
    """Of the days' mean ratings; NaN if they are of too few people."""
    is_enough = len(np.unique(people, axis=0)) >= _FEWEST_FOR_LAB_MEAN
    return float(ratings.mean()) if is_enough else np.nan


def is_person(digests: Matrix, code: str) -> Mask:
    return np.asarray((digests == _digest(code.encode())).all(axis=1))


def content(values: Array) -> bytes:
    """Bytes that stay the same when another computer's arithmetic differs in the last digits."""
    return (single_precision(values) + 0.0).astype("<f8").tobytes()


def _digest(data: bytes) -> Matrix:
    return np.frombuffer(hashlib.sha256(data).digest(), "<u4")[None, :_DIGEST_WORDS].astype(float)


def single_precision(values: Array) -> Array:
    """Still float64, with 24 significant bits, so that a compressed file is half the size."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2**24), exponent - 24))


def packed(symmetric: Matrix) -> Vector:
    return single_precision(symmetric[np.triu_indices(len(symmetric))])


def packed_size(size: int) -> int:
    return size * (size + 1) // 2


def unpacked(triangles: Matrix, size: int) -> Array:
    """Symmetric matrices, (n_days, size, size), from rows that ``packed`` made."""
    rows, columns = np.triu_indices(size)
    full = np.empty((len(triangles), size, size))
    full[:, rows, columns] = full[:, columns, rows] = triangles
    return full


def checked_scaling(arrays: Mapping[str, Array], n_features: int) -> Matrix:
    scaling = checked(arrays, "scaling", (2, n_features))
    if (scaling[1] <= 0).any():
        raise ValueError("its feature scales are not positive")
    return scaling
