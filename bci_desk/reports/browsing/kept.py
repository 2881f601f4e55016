"""What a review leaves in the cache for the browser, which then never reads the whole run.

It is kept in parts, so that looking at one trial loads little.
"""

from pathlib import Path
from typing import Any

import numpy as np

from bci_desk.core.cache import Entry, prune
from bci_desk.core.errors import DeskError
from bci_desk.core.files import file_state
from bci_desk.core.types import Vector
from bci_desk.recording.rejections import ChannelMark
from bci_desk.recording.seeking import SeekTable
from bci_desk.reports.browsing.averages import TrialWaves, locks_of, waves_of
from bci_desk.reports.browsing.overview import (
    Marker,
    QualityChecks,
    RunOverview,
    ShownTrial,
    Span,
    overview_of,
)
from bci_desk.reports.review import Review
from bci_desk.streams.header import ChannelHeader, StreamHeader
from bci_desk.streams.montage import Channel, Montage

_TRIALS_A_PAGE = 128
_KINDS = (
    *(RunOverview, ShownTrial, Span, Marker, QualityChecks, TrialWaves, SeekTable, ChannelMark),
    *(StreamHeader, ChannelHeader, Montage, Channel, type(Path())),
)


def keep_for_browser(review: Review) -> None:
    """The recording must not have changed since the review began."""
    path = review.run.recording.path
    for lock in locks_of(review.run.info.classes):
        _entry(path, lock).write(waves_of(review, lock))
    pages: dict[int, dict[int, Vector]] = {}
    for outcome in review.outcomes:
        if outcome.features is not None:
            page = pages.setdefault(outcome.number // _TRIALS_A_PAGE, {})
            page[outcome.number] = outcome.features.astype(np.float32)
    for number, page in pages.items():
        _entry(path, number).write(page)
    _entry(path, "overview").write(overview_of(review))
    prune()


def kept_overview(path: Path) -> RunOverview | None:
    """None until the run has been reviewed."""
    overview: RunOverview | None = _entry(path, "overview").read()
    return overview


def kept_waves(overview: RunOverview, lock: str) -> TrialWaves:
    waves: TrialWaves = _part(overview.path, lock)
    return waves


def kept_features(overview: RunOverview, trial: ShownTrial) -> Vector | None:
    if not trial.is_decoded:
        return None
    page: dict[int, Vector] = _part(overview.path, trial.number // _TRIALS_A_PAGE)
    return page.get(trial.number)


def _part(path: Path, name: str | int) -> Any:
    part = _entry(path, name).read()
    if part is None:
        raise DeskError(f'This part of {path.name} is no longer in the cache. Press "Score again".')
    return part


def _entry(path: Path, part: str | int) -> Entry:
    return Entry(("browser", file_state(path), part), _KINDS)
