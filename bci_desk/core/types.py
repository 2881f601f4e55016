"""Type names shared by the layers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]

Progress = Callable[[float, str], None]
"""Takes the fraction done and what is being done."""


def no_progress(fraction: float, doing: str) -> None:
    """The ``Progress`` of a job that nobody watches."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Map a sub-job's 0 to 1 onto ``start`` to ``stop`` of the whole job."""
    return lambda fraction, doing: progress(start + fraction * (stop - start), doing)
