"""Loading a cohort from study folders, recordings and trial tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.evaluation.cohort import Cohort, Day, Observation
from bci_desk.evaluation.run_decoder import pipeline_outputs
from bci_desk.evaluation.sheet import TABLE_SUFFIXES
from bci_desk.evaluation.trial_table import read_trial_table
from bci_desk.features import tremmel
from bci_desk.features.pipeline import Rating, Trial
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import runs_in
from bci_desk.streams.events import Phase


def load_cohort(sources: Sequence[Path], progress: Progress = no_progress) -> Cohort:
    files = dict(_files(sources))
    parts = []
    for index, (path, named) in enumerate(files.items()):
        share = part_of(progress, index / len(files), (index + 1) / len(files))
        if path.suffix.lower() in TABLE_SUFFIXES:
            parts.append((path, read_trial_table(path)))
        else:
            parts.append((path, _of_recording(path, named, share)))
    return _joined(parts)


def _files(sources: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file once, and whether the user named it rather than its folder."""
    seen = set()
    for source in sources:
        paths = runs_in(source) if source.is_dir() else [source]
        if not paths:
            raise DeskError(f"{source} holds no .xdf recording.")
        for path in paths:
            if path.resolve() not in seen:
                seen.add(path.resolve())
                yield path, not source.is_dir()


def _of_recording(path: Path, named: bool, progress: Progress) -> Cohort:
    run = as_run(open_recording(path))
    trials = tuple(_observations(run, progress)) if run else ()
    if run is None or not trials:
        why = "it has no trials beyond practice" if run else "it is not a run of a rated task"
        if named:
            raise DeskError(f"{path} has no confidence ratings: {why}.")
        return Cohort(tremmel.RECIPE, (), (f"{path.name} was left out: {why}.",))
    notices = [f"{path.name}: {warning}" for warning in run.recording.warnings]
    day = Day(run.info.participant, f"{run.info.day:02}", trials, run.info.simulated)
    return Cohort(tremmel.RECIPE, (day,), tuple(notices))


def _observations(run: RunFile, progress: Progress) -> list[Observation]:
    found: dict[int, Observation] = {}
    for output in pipeline_outputs(run, progress):
        if isinstance(output, Trial) and output.phase is not Phase.PRACTICE:
            vector = output.features.vector if output.features else None
            found[output.number] = Observation(
                output.number, vector, None, output.correct, output.rt, output.reason
            )
        elif (
            isinstance(output, Rating)
            and output.phase is not Phase.PRACTICE
            and output.number in found
        ):
            found[output.number] = replace(found[output.number], label=output.label)
    return list(found.values())


def _joined(parts: list[tuple[Path, Cohort]]) -> Cohort:
    first_path, first = parts[0]
    days: dict[tuple[str, str], Day] = {}
    spelling: dict[str, str] = {}
    for path, part in parts:
        if part.recipe != first.recipe:
            raise DeskError(
                f"{first_path.name} has {first.recipe.describe()}, and {path.name} has "
                f"{part.recipe.describe()}. One model needs the same features from every source."
            )
        for day in part.days:
            code = spelling.setdefault(day.participant.casefold(), day.participant)
            key, day = (code, day.session), replace(day, participant=code)
            days[key] = _continued(days[key], day, path) if key in days else day
    notices = [notice for _, part in parts for notice in part.notices]
    if not days:
        raise DeskError("No source has a rated trial. " + " ".join(notices[:3]))
    if first.recipe == tremmel.RECIPE:
        notices += _undecodable(list(days.values()))
        days = dict(sorted(days.items()))
    return Cohort(first.recipe, tuple(days.values()), tuple(notices))


def _continued(earlier: Day, later: Day, path: Path) -> Day:
    """Several files of one day are one task. Trial numbers that start again are counted on."""
    seen = {t.features.tobytes() for t in earlier.trials if t.features is not None}
    again = [t.features.tobytes() in seen for t in later.trials if t.features is not None]
    if 2 * sum(again) > len(again):
        raise DeskError(
            f"{path} repeats trials of {later.participant} that another source has. A model would "
            "be scored on trials it has learnt: leave the copy out."
        )
    last = max(trial.number for trial in earlier.trials)
    shift = last if later.trials[0].number <= last else 0
    added = tuple(replace(trial, number=trial.number + shift) for trial in later.trials)
    simulated = earlier.simulated or later.simulated
    return replace(earlier, trials=earlier.trials + added, simulated=simulated)


def _undecodable(days: list[Day]) -> list[str]:
    reasons = Counter(trial.reason for day in days for trial in day.trials if trial.reason)
    total = sum(len(day.trials) for day in days)
    return [f"{n} of {total} trials were not decoded: {why}." for why, n in reasons.most_common()]
