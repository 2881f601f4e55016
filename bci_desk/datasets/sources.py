"""Loading a cohort from study folders, recordings and trial tables."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bci_desk.core import cache
from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import usual_spellings
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.core.workers import Workers
from bci_desk.datasets.cached import CachedRecording
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.copies import copies_among
from bci_desk.datasets.files import find_files
from bci_desk.datasets.near_copies import near_copy_notices
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.participants import Who, identify
from bci_desk.datasets.rating_tables import rating_table, shared_scale
from bci_desk.datasets.recordings import (
    NoTrials,
    is_own_run,
    require_every_class,
    usable_electrodes,
)
from bci_desk.datasets.tables.labels import SET_THE_SCALE
from bci_desk.datasets.tables.trial_table import read_trial_table
from bci_desk.decoders.methods import list_methods
from bci_desk.features.recipe import CHOICE, TABLE, Recipe
from bci_desk.models.model_file import Model
from bci_desk.online.trials import Day, LabelledTrial

Stored = dict[Path, CachedRecording]
_FEWEST_TO_BE_A_COPY = 10
_BYTES_WORTH_WORKERS = 100_000_000
_CHECKING = 0.1
"""The share of the time that it takes to see which recordings have been read before."""


def load_cohorts(
    sources: Sequence[Path],
    methods: Sequence[str],
    options: ReadOptions,
    progress: Progress,
    jobs: int = 1,
) -> dict[str, Cohort]:
    """For each method, the sources' trials with the features of that method's recipe."""
    usual = {method.name: method.recipe for method in list_methods()}
    recipes = {method: options.recipe or usual.get(method, "") for method in methods}
    needed = list(dict.fromkeys(recipes.values()))
    loaded = {}
    for index, name in enumerate(needed):
        share = part_of(progress, index / len(needed), (index + 1) / len(needed))
        loaded[name] = load_cohort(sources, replace(options, recipe=name), share, jobs)
    return {method: loaded[name] for method, name in recipes.items()}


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
    )


def load_cohort(
    sources: Sequence[Path],
    options: ReadOptions = ReadOptions(),
    progress: Progress = no_progress,
    jobs: int = 1,
) -> Cohort:
    """Where there is much to read, ``jobs`` processes share the files."""
    source_files = find_files(sources, bool(options.events or options.markers))
    files, recordings = source_files.named, source_files.recordings
    stored = {}
    for index, path in enumerate(recordings):
        progress(_CHECKING * index / len(recordings), f"Checking {path.name}")
        stored[path] = CachedRecording(path)
    options = replace(options, channels=options.channels or _shared_channels(stored, options))
    options, about_scale = _with_scale(stored, options)
    work = [(stored.get(path, path), named, options) for path, named in files.items()]
    unread = [path for path, own in stored.items() if not own.has_trials_ready(options)]
    progress = part_of(progress, _CHECKING, 1)
    if jobs > 1 and unread[1:] and sum(p.stat().st_size for p in unread) > _BYTES_WORTH_WORKERS:
        found = Workers(jobs).run(_read, work, progress, "Reading recordings")
    else:
        found = [
            _read(*file, part_of(progress, index / len(work), (index + 1) / len(work)))
            for index, file in enumerate(work)
        ]
    cache.prune()
    parts = {p: part for p, part in zip(files, found, strict=True) if isinstance(part, Cohort)}
    notices = [part for part in found if isinstance(part, str)] + about_scale
    if not parts:
        raise DeskError("No source has a trial. " + " ".join(notices[:2]))
    parts, about_people = _each_once_and_named(parts, options.participants_by)
    parts, about_choice = _alike_in_choice(parts)
    notices = [*source_files.notices, *notices, *about_people, *about_choice]
    cohort = _joined(list(parts.items()), notices)
    if not any(usable(day.trials) for day in cohort.days):
        why = _undecodable(list(cohort.days))[:1] or ["None was rated or labelled."]
        raise DeskError(f"No trial has both features and a label. {why[0]}")
    if recordings:
        require_every_class(cohort, recordings[0], options)
        return cohort
    return replace(cohort, notices=(*cohort.notices, *near_copy_notices(cohort)))


def _read(
    file: Path | CachedRecording,
    named: bool,
    options: ReadOptions,
    progress: Progress = no_progress,
) -> Cohort | str:
    """A table's or a recording's trials, or the notice that it was passed over."""
    if isinstance(file, Path):
        table = read_trial_table(file, options.scale)
        return replace(table, days=tuple(replace(day, sources=(str(file),)) for day in table.days))
    try:
        return file.trials(options, progress)
    except NoTrials as why:
        if named:
            raise
        return f"Left out: {why}"


def _each_once_and_named(
    parts: dict[Path, Cohort], by: str
) -> tuple[dict[Path, Cohort], list[str]]:
    """Recordings without their copies, and with participants' codes. Tables have their own."""
    days = {path: part.days[0] for path, part in parts.items() if part.recipe.name != TABLE}
    copies, notices = copies_among({path: day.trials for path, day in days.items()}), []
    for copy, original in copies.items():
        codes = (days[copy].participant, days[original].participant)
        if all(codes) and codes[0].casefold() != codes[1].casefold():
            raise DeskError(
                f"{copy} and {original} hold the same recording under two participants' codes. A "
                "model would be scored on trials that it has learnt. Leave the copy out."
            )
        notices.append(f"Left out: {copy} is a copy of {original}, or of a part of it.")
    claimed = {p: Who(day.participant, day.session) for p, day in days.items() if p not in copies}
    people, about_names = identify(claimed, by)
    kept = {path: part for path, part in parts.items() if path not in copies}
    for path, (participant, session) in people.items():
        day = replace(days[path], participant=participant, session=session)
        kept[path] = replace(kept[path], days=(day,))
    return kept, notices + about_names


def _alike_in_choice(parts: dict[Path, Cohort]) -> tuple[dict[Path, Cohort], list[str]]:
    """Studies can be pooled although only some have a choice. Also returns notices."""
    having = [path for path, part in parts.items() if CHOICE in part.recipe.features]
    if len(having) in (0, len(parts)):
        return parts, []
    narrowed = {}
    for path in having:
        names = tuple(name for name in parts[path].recipe.features if name != CHOICE)
        narrowed[path] = parts[path].with_features(Recipe(name=TABLE, features=names))
    return parts | narrowed, ["Only some tables have a choice, so it is not used as a feature."]


def _with_scale(stored: Stored, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
    """One scale for the tables beside all the recordings. Also returns notices."""
    if scale := options.scale or (options.markers and options.markers.scale):
        return replace(options, scale=scale), []
    tables = [
        table
        for path in (() if options.events else stored)
        if (table := rating_table(path)) and not stored[path].answer(is_own_run, options)
    ]
    if not tables:
        return options, []
    low, high = scale = shared_scale(tables)
    notice = f"Ratings from {low:g} to {high:g} were converted to 0 to 1. {SET_THE_SCALE}"
    return replace(options, scale=scale), [] if scale == (0, 1) else [notice]


def _shared_channels(stored: Stored, options: ReadOptions) -> tuple[str, ...]:
    """The electrodes that every recording has: a recipe's channels, where it goes by channel."""
    shared: list[str] | None = None
    for path, recording in stored.items():
        if (labels := recording.answer(usable_electrodes, options)) is None:
            continue
        shared = labels if shared is None else [label for label in shared if label in labels]
        if not shared:
            raise DeskError(f"{path} has no EEG channel label in common with the other recordings.")
    return tuple(shared or ())


def _joined(parts: list[tuple[Path, Cohort]], notices: list[str]) -> Cohort:
    first_path, first = parts[0]
    days: dict[tuple[str, str], Day] = {}
    codes = usual_spellings([day.participant for _, part in parts for day in part.days])
    for path, part in parts:
        if (part.recipe, part.rated) != (first.recipe, first.rated):
            raise DeskError(
                f"{first_path.name} has {_kind(first)}, and {path.name} has {_kind(part)}. "
                "One model needs the same kind from every source."
            )
        for day in part.days:
            code = codes[day.participant]
            key, day = (code, day.session), replace(day, participant=code)
            days[key] = _continued(days[key], day, path) if key in days else day
    notices = [*(notice for _, part in parts for notice in part.notices), *notices]
    if first.recipe.name != TABLE:
        notices += _undecodable(list(days.values()))
        days = dict(sorted(days.items()))
    _refuse_copies(list(days.values()))
    classes = tuple(sorted({name for _, part in parts for name in part.classes}))
    for name, usual in usual_spellings(classes).items() if first.recipe.name == TABLE else ():
        if name != usual:
            raise DeskError(f'The tables spell one class "{usual}" and "{name}". Make them alike.')
    return Cohort(first.recipe, tuple(days.values()), classes, tuple(notices), first.epoch_layout)


def _kind(cohort: Cohort) -> str:
    return f"{'ratings' if cohort.rated else 'classes'} with {cohort.recipe.describe()}"


def _refuse_copies(days: list[Day]) -> None:
    """The same trials under two codes would each be in the other's training set."""
    owners: dict[bytes, str] = {}
    for day in days:
        rows = [t.features.tobytes() for t in usable(day.trials) if t.features is not None]
        if len(set(rows)) < _FEWEST_TO_BE_A_COPY:
            continue
        owner = owners.setdefault(hashlib.sha256(b"".join(rows)).digest(), day.participant)
        if owner != day.participant:
            raise DeskError(
                f"Participants {owner} and {day.participant} have the very same trials. A model "
                "would be scored on trials that it has learnt. Leave the copy out."
            )


def _continued(earlier: Day, later: Day, path: Path) -> Day:
    """Several files of one day are one task. Trial numbers that start again are counted on."""
    seen = {
        t.features.tobytes() for t in earlier.trials if t.features is not None and t.features.size
    }
    again = [t.features.tobytes() in seen for t in later.trials if t.features is not None]
    if 2 * sum(again) > len(again):
        raise DeskError(
            f"{path} repeats trials of {later.participant} that another source has. A model would "
            "be scored on trials that it has learnt. Leave the copy out."
        )
    last = max(trial.number for trial in earlier.trials)
    shift = last if later.trials[0].number <= last else 0
    added = tuple(replace(trial, number=trial.number + shift) for trial in later.trials)
    return replace(
        earlier,
        trials=(*(_with_late_label(trial, later) for trial in earlier.trials), *added),
        simulated=earlier.simulated or later.simulated,
        waves=earlier.waves + later.waves,
        health=earlier.health + later.health,
        sources=earlier.sources + later.sources,
    )


def _with_late_label(trial: LabelledTrial, later: Day) -> LabelledTrial:
    """The recorder was replaced between this trial's response and its rating."""
    if trial.label is None and trial.rt in later.late_labels:
        return replace(trial, label=later.late_labels[trial.rt])
    return trial


def _undecodable(days: list[Day]) -> list[str]:
    reasons = Counter(trial.reason for day in days for trial in day.trials if trial.reason)
    total = sum(len(day.trials) for day in days)
    return [f"{n} of {total} trials were not decoded: {why}." for why, n in reasons.most_common()]
