"""Whose trials a run has taken over from earlier files."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.online.replay import completed
from bci_desk.online.trials import Outcome
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import runs_of
from bci_desk.recording.study_notes import exclusions_of

Days = tuple[tuple[Outcome, ...], ...]
TrialKey = tuple[int, float | None]
"""A trial's number and time."""


def trial_keys(runs: Iterable[RunFile]) -> set[TrialKey]:
    events = (event for run in runs for event in run.task_events)
    return {(event.details["trial"], event.time) for event in events if "trial" in event.details}


def key_of_trial(trial: Outcome) -> TrialKey:
    return trial.number, trial.time


def without_excluded_trials(days: Days, study: Path, code: str) -> Days:
    """A day's file carries the days before it, of which one may have been excluded since."""
    excluded: set[TrialKey] = set()
    for path in exclusions_of(runs_of(study, code)):
        with contextlib.suppress(DeskError):  # no later run can have read it
            if run := as_run(open_recording(path)):
                excluded |= trial_keys([completed(run)])
    kept = (tuple(trial for trial in day if key_of_trial(trial) not in excluded) for day in days)
    return tuple(day for day in kept if day)
