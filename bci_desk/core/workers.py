"""Running folds side by side. The results do not depend on how many workers there are."""

import contextlib
import importlib.metadata
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from bci_desk import __version__
from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress

T = TypeVar("T")
_BATCHES_PER_JOB = 12


@dataclass(frozen=True)
class Workers:
    """``jobs`` processes on this computer, or the Dask scheduler at ``dask``."""

    jobs: int = 1
    dask: str = ""

    def run(
        self,
        work: Callable[..., T],
        folds: Sequence[tuple[Any, ...]],
        progress: Progress,
        doing: str,
    ) -> list[T]:
        results: list[T] = []
        progress(0.0, doing)
        for result in self._results([joblib.delayed(_alone)(work, *fold) for fold in folds]):
            results.append(result)
            progress(len(results) / len(folds), doing)
        return results

    def _results(self, calls: list[Any]) -> Iterator[Any]:
        if not self.dask:
            # A frozen program cannot start joblib's worker processes.
            backend = "threading" if getattr(sys, "frozen", False) else "loky"
            jobs = max(min(self.jobs, len(calls)), 1)
            # The folds of a batch share one pickled copy of their cohort.
            batch = max(len(calls) // (_BATCHES_PER_JOB * jobs), 1)
            run = joblib.Parallel(jobs, backend=backend, return_as="generator", batch_size=batch)
            yield from run(calls)
            return
        with _dask_client(self.dask) as client, joblib.parallel_config("dask"):
            batch = 4 * _threads(client, self.dask)
            for start in range(0, len(calls), batch):
                yield from joblib.Parallel(-1)(calls[start : start + batch])


def _alone(work: Callable[..., T], *fold: Any) -> T:
    # Sums come out differently, in their last digits, with another number of BLAS threads.
    with threadpool_limits(1):
        return work(*fold)


def _threads(client: Any, address: str) -> int:
    """How many folds can run at once, on workers that are known to give the same results."""
    if not (threads := sum(client.nthreads().values())):
        raise DeskError(f"The Dask scheduler at {address} has no worker. Start one first.")
    found = client.run(importlib.metadata.version, "bci-desk", on_error="return")
    if others := [worker for worker, version in found.items() if version != __version__]:
        raise DeskError(f"Dask worker {others[0]} needs BCI Desk {__version__} installed.")
    return int(threads)


def _dask_client(address: str) -> contextlib.AbstractContextManager[Any]:
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise DeskError('--dask needs Dask: `pip install "bci-desk[cluster]"`.') from error
    try:
        return Client(address, timeout=10)  # type: ignore[no-any-return,unused-ignore]
    except (OSError, ValueError) as error:
        raise DeskError(f"No Dask scheduler answers at {address}.") from error
