"""Reading a cohort from study folders, recordings and trial tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bci_desk.core import cache
from bci_desk.core.errors import DeskError
from bci_desk.core.tables.sheet import Sheet
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.core.workers import Workers
from bci_desk.datasets.cached import CachedRecording
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.files import SourceFiles, find_files, is_table, without_runs_of_classes
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.pooling import pooled
from bci_desk.datasets.rating_tables import rating_table, shared_scale
from bci_desk.datasets.recording_ids import recording_id
from bci_desk.datasets.recordings import (
    NoTrials,
    is_own_run,
    require_every_class,
    usable_electrodes,
)
from bci_desk.datasets.tables.labels import SET_THE_SCALE
from bci_desk.datasets.tables.trial_table import read_trial_table
from bci_desk.features.recipe import TABLE
from bci_desk.features.recipe_file import RecipeDefinition
from bci_desk.models.model_file import Model
from bci_desk.recording.study_notes import load_notes, studies_above

if TYPE_CHECKING:  # MNE is slow to import
    from bci_desk.datasets.held import HeldRecording

    AnyRecording = CachedRecording | HeldRecording

_BYTES_WORTH_WORKERS = 100_000_000
_CHECKING = 0.1
"""The share of the time that it takes to see which recordings have been read before."""


def load_cohort(
    sources: Sequence[Path],
    options: ReadOptions = ReadOptions(),
    progress: Progress = no_progress,
    jobs: int = 1,
) -> Cohort:
    return CohortReader(sources, options, jobs).read(progress=progress)


def options_for(model: Model, options: ReadOptions = ReadOptions()) -> ReadOptions:
    """So that recordings give the very features that the model takes."""
    card = model.card
    name = "" if card.recipe.name == TABLE else card.recipe.name
    return replace(
        options,
        recipe=card.recipe.definition or name,
        channels=card.recipe.channels,
        events=options.events or card.classes,
        epochs_as_features=card.recipe.epochs,
        only_ratings=card.rated,
    )


class CohortReader:
    """Reads the same sources once for each recipe that is asked for.

    ``held`` are sources that are in memory. Where there is much to read, ``jobs`` processes share
    the files.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions = ReadOptions(),
        jobs: int = 1,
        held: Sequence[Sheet | HeldRecording] = (),
        with_excluded: bool = False,
    ) -> None:
        self.paths = list(paths)
        self.options = options
        self._jobs = jobs
        self._with_excluded = with_excluded
        self._held = {source.path: source for source in held}
        self._files: dict[tuple[bool, bool], SourceFiles] = {}
        self._fingerprints: dict[Path, object] = {}
        self._cohorts: list[tuple[ReadOptions, Cohort]] = []

    def read(self, options: ReadOptions | None = None, progress: Progress = no_progress) -> Cohort:
        """With the reader's own ``options``, unless others are given."""
        options = options or self.options
        for earlier, cohort in self._cohorts:
            is_allowed = options.ratings_optional or not earlier.ratings_optional
            if earlier == options or (
                cohort.recipe.name == TABLE and is_allowed
            ):  # it has no recipe
                return cohort
        cohort = self._read_anew(options, progress)
        self._cohorts.append((options, cohort))
        return cohort

    def _read_anew(self, options: ReadOptions, progress: Progress) -> Cohort:
        files = self._find_files(options)
        if options.only_ratings:
            files = without_runs_of_classes(files)
        sources = self._checked(files, part_of(progress, 0, _CHECKING))
        recordings = [source for source in sources if not isinstance(source, Path | Sheet)]
        if not options.channels:
            options = replace(options, channels=_shared_channels(recordings, options))
        options, about_scale = _with_scale(recordings, options)

        pairs = zip(sources, files.named.values(), strict=True)
        work = [(source, is_named, options) for source, is_named in pairs]
        progress = part_of(progress, _CHECKING, 1)
        if self._jobs > 1 and _is_worth_workers(recordings, options):
            results = Workers(self._jobs).run(_read, work, progress, "Reading recordings")
        else:
            results = [
                _read(*arguments, part_of(progress, index / len(work), (index + 1) / len(work)))
                for index, arguments in enumerate(work)
            ]
        cache.prune()

        if not (self._with_excluded or self._held):
            results = list(map(_without_excluded_people, files.named, results))
        by_file = zip(files.named, results, strict=True)
        parts = {path: result for path, result in by_file if isinstance(result, Cohort)}
        notices = [result for result in results if isinstance(result, str)] + about_scale
        if not parts:
            raise DeskError("No source has a trial. " + " ".join(notices[:2]))
        if isinstance(options.recipe, RecipeDefinition) and not recordings:
            notices.append(f'Recipe "{options.recipe.name}" is not used: a table has its features.')
        stored = [own.path for own in recordings if isinstance(own, CachedRecording)]
        ids = {path: recording_id(path) for path in stored if path in parts}
        notices = [*files.notices, *notices]
        cohort = pooled(parts, options.participants_by, notices, ids, options.ratings_optional)
        if recordings:
            require_every_class(cohort, recordings[0].open, options)
        return cohort

    def _find_files(self, options: ReadOptions) -> SourceFiles:
        """Only once, so that a run which is added to a folder meanwhile is in no cohort."""
        if self._held:
            return SourceFiles(dict.fromkeys(self._held, True), [])
        any_format = bool(options.events or options.markers)
        key = (any_format, options.ratings_optional)
        if key not in self._files:
            self._files[key] = find_files(
                self.paths, any_format, self._with_excluded, options.ratings_optional
            )
        return self._files[key]

    def _checked(self, files: SourceFiles, progress: Progress) -> list[Path | Sheet | AnyRecording]:
        """Every recipe must get the same trials, so a recording must be as it was at first."""
        sources: list[Path | Sheet | AnyRecording] = []
        for index, path in enumerate(files.named):
            source = self._held.get(path) or (path if is_table(path) else CachedRecording(path))
            sources.append(source)
            if isinstance(source, Path | Sheet):
                continue
            progress(index / len(files.named), f"Checking {path.name}")
            fingerprint = source.fingerprint()
            if self._fingerprints.setdefault(path, fingerprint) != fingerprint:
                raise DeskError(f"{path} has changed since its trials were read. Load them again.")
        return sources


def _is_worth_workers(recordings: Sequence[AnyRecording], options: ReadOptions) -> bool:
    files = (recording for recording in recordings if isinstance(recording, CachedRecording))
    sizes = [file.path.stat().st_size for file in files if not file.has_trials_ready(options)]
    return len(sizes) > 1 and sum(sizes) > _BYTES_WORTH_WORKERS


def _read(
    source: Path | Sheet | AnyRecording,
    is_named: bool,
    options: ReadOptions,
    progress: Progress = no_progress,
) -> Cohort | str:
    """A table's or a recording's trials, or the notice that it was passed over."""
    if isinstance(source, Path | Sheet):
        return read_trial_table(source, options.scale, options.ratings_optional)
    try:
        return source.trials(options, progress)
    except NoTrials as why:
        if is_named:
            raise
        return f"Left out: {why}"


def _without_excluded_people(path: Path, result: Cohort | str) -> Cohort | str:
    """A table of several people may have been made before one of them was excluded."""
    if isinstance(result, str) or result.recipe.name != TABLE:
        return result
    notices = []
    for notes in map(load_notes, studies_above(path)):
        for code in result.participants:
            if reason := notes.of_participant(code).excluded:
                result = result.without(code)
                notices.append(
                    f"Left out: {code} in {path.name} is excluded from the study ({reason})."
                )
    if not result.days:
        return " ".join(notices)
    return replace(result, notices=(*result.notices, *notices))


def _with_scale(
    recordings: Sequence[AnyRecording], options: ReadOptions
) -> tuple[ReadOptions, list[str]]:
    """One scale for the tables beside all the recordings. Also returns notices."""
    if scale := options.scale or (options.markers and options.markers.scale):
        return replace(options, scale=scale), []
    tables = []
    for recording in () if options.events else recordings:
        table = rating_table(recording.path)
        if table and not recording.answer(is_own_run, options):
            tables.append(table)
    if not tables:
        return options, []
    low, high = shared_scale(tables)
    notice = f"Ratings from {low:g} to {high:g} were converted to 0 to 1. {SET_THE_SCALE}"
    return replace(options, scale=(low, high)), [] if (low, high) == (0, 1) else [notice]


def _shared_channels(recordings: Sequence[AnyRecording], options: ReadOptions) -> tuple[str, ...]:
    """The electrodes that every recording has: a recipe's channels, where it goes by channel."""
    shared: list[str] | None = None
    for recording in recordings:
        labels = recording.answer(usable_electrodes, options)
        if labels is None:
            continue
        shared = labels if shared is None else [label for label in shared if label in labels]
        if not shared:
            raise DeskError(
                f"{recording.path} has no EEG channel label in common with the other recordings."
            )
    return tuple(shared or ())
