"""From the flags that several commands share to what the layers below take."""

from __future__ import annotations

import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bci_desk.core.errors import DeskError
from bci_desk.recording.choices import Choices, parse_choices

if TYPE_CHECKING:  # commands that only open a file start without these
    from bci_desk.core.workers import Workers
    from bci_desk.datasets.sources import CohortReader

_MOST_JOBS = 8


def choices_of(arguments: Namespace) -> Choices:
    return parse_choices(
        arguments.montage, arguments.stream or (), arguments.markers or (), arguments.unit
    )


def reader_of(arguments: Namespace, waveforms: bool = False) -> CohortReader:
    from bci_desk.datasets.options import parse_options
    from bci_desk.datasets.sources import CohortReader

    options = parse_options(
        arguments.events,
        arguments.protocol,
        arguments.recipe,
        arguments.scale,
        arguments.participants_by,
        choices_of(arguments),
    )
    options = replace(options, waveforms=waveforms)
    return CohortReader(arguments.sources, options, workers_of(arguments).jobs)


def workers_of(arguments: Namespace) -> Workers:
    from bci_desk.core.workers import Workers

    return Workers(arguments.jobs or min(os.cpu_count() or 1, _MOST_JOBS), arguments.dask)


def require_html(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise DeskError(f"--report must end in .html; got {report}.")
