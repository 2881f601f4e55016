"""One cohort from the trials of several files."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import usual_spellings
from bci_desk.datasets import copies
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.participants import identify
from bci_desk.features.recipe import CHOICE, TABLE, Recipe
from bci_desk.online.trials import Day, LabelledTrial
from bci_desk.recording.identity import Who

Parts = dict[Path, Cohort]
"""Each file's trials. A recording has one day."""


def pooled(
    parts: Parts,
    participants_by: str,
    about_files: list[str],
    ids: Mapping[Path, str],
    ratings_optional: bool = False,
) -> Cohort:
    """``about_files`` are the notices so far, and ``ids`` has each file's ``recording_id``."""
    parts, about_people = _each_once_and_named(parts, participants_by)
    parts, about_choice = _alike_in_choice(parts)
    notices = [notice for part in parts.values() for notice in part.notices]
    notices += [*about_files, *about_people, *about_choice]

    first = next(iter(parts.values()))
    days, recordings = _days(parts, ids)
    classes = tuple(sorted({name for part in parts.values() for name in part.classes}))
    is_table = first.recipe.name == TABLE
    if not is_table:
        notices += _undecodable(days)
        days.sort(key=lambda day: (day.participant, day.session))
    copies.refuse_shared_days(days)
    if is_table:
        _require_one_spelling(classes)
    has_features = any(trial.features is not None for day in days for trial in day.trials)
    has_labels = any(usable(day.trials) for day in days)
    if not (has_labels or (ratings_optional and has_features)):
        why = _undecodable(days) or ["None was rated or labelled."]
        raise DeskError(f"No trial has both features and a label. {why[0]}")

    cohort = replace(first, days=tuple(days), classes=classes, recordings=recordings)
    if is_table and has_labels:
        notices += copies.near_copy_notices(cohort)
    return replace(cohort, notices=tuple(notices))


def _each_once_and_named(parts: Parts, by: str) -> tuple[Parts, list[str]]:
    """Recordings without their copies, and with participants' codes. Tables have their own."""
    days = {path: part.days[0] for path, part in parts.items() if part.recipe.name != TABLE}
    left_out = copies.copied_recordings(days)
    claimed = {
        path: Who(day.participant, day.session)
        for path, day in days.items()
        if path not in left_out
    }
    people, about_names = identify(claimed, by)
    kept = {path: part for path, part in parts.items() if path not in left_out}
    for path, who in people.items():
        day = replace(days[path], participant=who.participant, session=who.session)
        kept[path] = replace(kept[path], days=(day,))
    return kept, [*left_out.values(), *about_names]


def _alike_in_choice(parts: Parts) -> tuple[Parts, list[str]]:
    """Studies can be pooled although only some have a choice. Also returns notices."""
    having = [path for path, part in parts.items() if CHOICE in part.recipe.features]
    if len(having) in (0, len(parts)):
        return parts, []
    narrowed = {}
    for path in having:
        names = tuple(name for name in parts[path].recipe.features if name != CHOICE)
        narrowed[path] = parts[path].with_features(Recipe(name=TABLE, features=names))
    return parts | narrowed, ["Only some tables have a choice, so it is not used as a feature."]


def _days(
    parts: Parts, ids: Mapping[Path, str]
) -> tuple[list[Day], dict[tuple[str, str], tuple[str, ...]]]:
    """Also returns ``Cohort.recordings``."""
    first_path, first = next(iter(parts.items()))
    codes = usual_spellings([day.participant for part in parts.values() for day in part.days])
    days: dict[Who, Day] = {}
    recordings: dict[tuple[str, str], tuple[str, ...]] = {}
    for path, part in parts.items():
        if part.recipe != first.recipe or part.rated != first.rated:
            raise DeskError(
                f"{first_path.name} has {_kind(first)}, and {path.name} has {_kind(part)}. "
                "One model needs the same kind from every source."
            )
        if part.epoch_layout != first.epoch_layout:
            raise DeskError(
                f"The epochs of {first_path.name} and {path.name} have different channels, so "
                "they cannot be pooled."
            )
        for day in part.days:
            who = Who(codes[day.participant], day.session)
            day = replace(day, participant=who.participant)
            if who in days:
                copies.refuse_repeats(days[who], day, path)
                day = _continued(days[who], day)
            days[who] = day
            if path in ids:
                recordings[who] = (*recordings.get(who, ()), ids[path])
    return list(days.values()), recordings


def _kind(cohort: Cohort) -> str:
    return f"{'ratings' if cohort.rated else 'classes'} with {cohort.recipe.describe()}"


def _require_one_spelling(classes: tuple[str, ...]) -> None:
    for name, usual in usual_spellings(classes).items():
        if name != usual:
            raise DeskError(f'The tables spell one class "{usual}" and "{name}". Make them alike.')


def _continued(earlier: Day, later: Day) -> Day:
    """Several files of one day are one task. Trial numbers that start again are counted on."""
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


def _undecodable(days: Iterable[Day]) -> list[str]:
    trials = [trial for day in days for trial in day.trials]
    reasons = Counter(trial.reason for trial in trials if trial.reason)
    return [
        f"{n} of {len(trials)} trials were not decoded: {why}." for why, n in reasons.most_common()
    ]
