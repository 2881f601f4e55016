"""What the public functions share: checks of their arguments, notices, and DataFrames."""

import logging
import os
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from bci_desk.core.errors import DeskError
from bci_desk.core.workers import Workers

PathLike = str | os.PathLike[str]
log = logging.getLogger("bci_desk.api")


def log_notices(notices: Iterable[str]) -> None:
    """Python prints these on standard error, unless the program has set up its own logging."""
    for notice in dict.fromkeys(notices):
        log.warning("Notice: %s", notice)


def as_path(path: object, argument: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DeskError(f"{argument} must be a path; got {path!r:.80}.")
    return Path(path).expanduser()


def as_count(value: object, argument: str, least: int = 0) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise DeskError(f"{argument} must be a whole number from {least}; got {value!r:.80}.")
    return int(value)


def as_workers(n_jobs: int, dask: str = "") -> Workers:
    if n_jobs == -1:
        n_jobs = joblib.cpu_count()
    return Workers(as_count(n_jobs, "n_jobs", least=1), dask)


def as_frame(table: Sequence[Sequence[object]]) -> pd.DataFrame:
    """From a header and its rows. An empty cell is NaN, as when pandas reads the file."""
    header, *rows = table
    cells = [[np.nan if cell is None else cell for cell in row] for row in rows]
    return pd.DataFrame(cells, columns=list(header))
