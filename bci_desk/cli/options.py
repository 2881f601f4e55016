"""Options that several commands share, as the objects they stand for."""

import os
from argparse import Namespace
from collections.abc import Sequence

from bci_desk.core.errors import DeskError
from bci_desk.core.workers import Workers
from bci_desk.datasets.recordings import ReadOptions
from bci_desk.decoders.methods import CROSS_VALIDATION, METHODS
from bci_desk.streams.presets import find_montage

_MOST_JOBS = 8


def read_options(arguments: Namespace, waveforms: bool = False) -> ReadOptions:
    return ReadOptions(
        recipe=arguments.recipe,
        events=tuple(dict.fromkeys(arguments.events)),
        montage=arguments.montage and find_montage(arguments.montage),
        scale=arguments.scale and (arguments.scale[0], arguments.scale[1]),
        waveforms=waveforms,
    )


def require_known(methods: Sequence[str]) -> None:
    """Before the sources are read, which can take minutes."""
    known = list(dict.fromkeys([*(method.name for method in METHODS), CROSS_VALIDATION]))
    if unknown := [name for name in methods if name not in known]:
        raise DeskError(f'There is no method "{unknown[0]}". Choose from {", ".join(known)}.')


def workers_of(arguments: Namespace) -> Workers:
    return Workers(arguments.jobs or min(os.cpu_count() or 1, _MOST_JOBS), arguments.dask)
