"""What was read from a recording before is not read again, while nothing about it has changed."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy

from bci_desk.core.cache import Entry, content_of
from bci_desk.core.files import require_file
from bci_desk.core.types import Progress
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.rating_tables import table_paths
from bci_desk.datasets.recordings import NoTrials, trials_of
from bci_desk.features.recipe import EpochLayout, Recipe
from bci_desk.features.recipe_file import RecipeDefinition
from bci_desk.online.trials import Day, Health, LabelledTrial, MeanWaves
from bci_desk.recording.choices import Choices
from bci_desk.recording.continued import files_continued
from bci_desk.recording.foreign.bids_sidecars import CHANNELS, sidecar
from bci_desk.recording.identity import who_by_path
from bci_desk.recording.readers import PARTS, open_recording
from bci_desk.recording.rejections import load_rejections
from bci_desk.recording.stored import Recording
from bci_desk.streams.events import Phase

T = TypeVar("T")
_KINDS = (
    Cohort,
    Recipe,
    RecipeDefinition,
    EpochLayout,
    Day,
    LabelledTrial,
    Phase,
    MeanWaves,
    Health,
)


class CachedRecording:
    """It is known by its name and content, and by those of the files that belong to it."""

    def __init__(self, path: Path) -> None:
        require_file(path)
        self.path = path
        try:
            identity = (path.name, content_of(path))
            beside = [*self._parts(identity), *table_paths(path), sidecar(path, CHANNELS)]
            others = [(file.name, content_of(file)) for file in beside if file and file.is_file()]
            versions = (np.__version__, scipy.__version__)
            rejections = load_rejections(path)
            self._key: object = (identity, others, rejections, who_by_path(path), versions)
        except OSError:  # reading it will name the cause
            self._key = None

    def open(self, choices: Choices = Choices()) -> Recording:
        return open_recording(self.path, choices)

    def fingerprint(self) -> object:
        """It differs once the file, or one that belongs to it, has changed."""
        return self._key

    def answer(self, question: Callable[[Recording, ReadOptions], T], options: ReadOptions) -> T:
        """For a question whose answer is made of plain values, and names no path."""

        def ask() -> T:
            return question(self.open(options.choices), options)

        entry = self._entry(question.__name__, options)
        return entry.get(ask) if entry else ask()

    def has_trials_ready(self, options: ReadOptions) -> bool:
        entry = self._entry("trials", options)
        return entry is not None and entry.exists()

    def trials(self, options: ReadOptions, progress: Progress) -> Cohort:
        def read() -> tuple[str, Cohort | str]:
            recording = self.open(options.choices)
            try:
                return str(self.path), trials_of(recording, options, progress)
            except NoTrials as why:
                return str(self.path), str(why)

        entry = self._entry("trials", options)
        was_at, result = entry.get(read) if entry else read()
        if isinstance(result, str):
            raise NoTrials(result.replace(was_at, str(self.path)))
        (day,) = result.days
        sources = tuple(text.replace(was_at, str(self.path), 1) for text in day.sources)
        return replace(result, days=(replace(day, sources=sources),))

    def _entry(self, what: str, options: ReadOptions) -> Entry | None:
        if self._key is None or options.trials_from:
            return None
        return Entry((what, self._key, replace(options, participants_by="")), _KINDS)

    def _parts(self, identity: object) -> list[Path]:
        path = self.path
        if path.suffix.lower() == ".xdf":
            return files_continued(path)
        names = Entry(("parts", identity)).get(lambda: open_recording(path).parts)
        return sorted({*map(path.with_name, names), *map(path.with_suffix, PARTS)} - {path})
