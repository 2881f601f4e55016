"""The names of the behaviour network's 88 inputs, in the order of its weights: docs/behaviour.md.

"Time" is log rt, measured from the person's own mean and in their own spread. A memory of 50 trials
is a sum that fades to 1/e in about that many. ``BehaviourHistory.inputs`` computes the values.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bci_desk.core.types import Array, Matrix

_LIMIT = 6
_MEMORIES = [f"over {n_trials} trials" for n_trials in (2, 5, 14, 50, 200, 1400)]
_CHOICE_MEMORIES = ["over 20 trials", "over 500 trials"]
_HINTS = [
    *(f"level {memory}" for memory in _MEMORIES[:-1]),
    "rating at like times over 50 trials",
    "rating at like times over 1000 trials",
    "rating after this choice over 500 trials",
]
_LAST_RATINGS = ["last", "second last", "third last"]
_ALONE = [""]

_GROUPS: dict[str, Sequence[str]] = {
    "time": _ALONE,
    "time is known": _ALONE,
    "recent time": _ALONE,
    "last time": _ALONE,
    "spread of log rt": _ALONE,
    "mean rating": _ALONE,
    "spread of ratings": _ALONE,
    "trials so far": _ALONE,
    "lab's mean is known": _ALONE,
    "lab's mean rating": _ALONE,
    "hint": _HINTS,
    "trust in hint": _HINTS,
    "trusted hint": _HINTS,
    "slope on time": _MEMORIES[2:],
    "slope × time": _MEMORIES[2:],
    "number of ratings": _MEMORIES,
    "mean time": _MEMORIES,
    "variance of ratings": _MEMORIES[1:5],
    "share at the top": _MEMORIES[1::2],
    "share at the bottom": _MEMORIES[1::2],
    "share of repeats": _MEMORIES[1::2],
    "choice is known": _ALONE,
    "choice repeats": _ALONE,
    "rating after this choice": _CHOICE_MEMORIES,
    "share of this choice": _CHOICE_MEMORIES,
    "time of this choice": _CHOICE_MEMORIES,
    "earlier rating": _LAST_RATINGS,
    "time of earlier rating": _LAST_RATINGS,
    "freshness of earlier rating": _LAST_RATINGS,
    "same choice as earlier rating": _LAST_RATINGS,
    "trials since a rating": _ALONE,
}
"""Each group's name, and those of its columns."""

INPUT_NAMES = tuple(
    f"{group}: {column}" if column else group
    for group, columns in _GROUPS.items()
    for column in columns
)


def in_order(groups: Mapping[str, Array]) -> Matrix:
    """The groups side by side: (n_people, n_inputs), in the order of ``INPUT_NAMES``."""
    return np.column_stack([groups[name] for name in _GROUPS]).clip(-_LIMIT, _LIMIT)
