"""Options that several commands share, as the objects they stand for."""

import os
from argparse import Namespace

from bci_desk.evaluation.recorded_trials import Reading
from bci_desk.evaluation.workers import Workers
from bci_desk.streams.presets import find_montage

_MOST_JOBS = 8


def reading_of(arguments: Namespace, waveforms: bool = False) -> Reading:
    return Reading(
        recipe=arguments.recipe,
        events=tuple(dict.fromkeys(arguments.events)),
        montage=arguments.montage and find_montage(arguments.montage),
        scale=arguments.scale and (arguments.scale[0], arguments.scale[1]),
        waveforms=waveforms,
    )


def workers_of(arguments: Namespace) -> Workers:
    return Workers(arguments.jobs or min(os.cpu_count() or 1, _MOST_JOBS), arguments.dask)
