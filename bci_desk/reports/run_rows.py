"""A run's files joined into one row for each trial, so that no trial comes twice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from bci_desk.recording.identity import identity_of
from bci_desk.reports.file_trials import Decoded, FileTrials, Replayed
from bci_desk.reports.review import SAME_WITHIN
from bci_desk.reports.run_files import RunFiles
from bci_desk.reports.trial_columns import AFTERWARDS, CARRIED, LIVE, Row
from bci_desk.reports.trial_events import SAME_MARKER_SECONDS, TaskTrial
from bci_desk.streams.events import Phase

D = TypeVar("D", bound=Decoded)
_CUT_OFF = "the recording ended before its response"


@dataclass
class RunRow:
    """The parts are apart, because a lab may have used one name in two of them."""

    path: Path
    number: int
    phase: Phase
    left_out: str
    """By the recording alone."""
    cells: Row
    factors: Row = field(default_factory=dict)
    answers: Row = field(default_factory=dict)
    own: Row = field(default_factory=dict)


@dataclass
class _Showing:
    """One trial as it was shown, and the files that may have decoded it."""

    trial: TaskTrial
    path: Path
    files: list[FileTrials] = field(default_factory=list)


def run_rows(files: RunFiles) -> list[RunRow]:
    """In time order."""
    first_path, first = next(iter(files.items()))
    showings = _showings(files)
    rows = _carried_rows(files, showings)
    for showing in showings:
        row = _marked_row(showing.trial, showing.path, files[showing.path])
        if row.phase is not Phase.PRACTICE:
            live = _best(file.live.get(row.number) for file in showing.files)
            replayed = _best(file.replayed.get(row.number) for file in showing.files)
            _add_prediction(row, live, replayed, LIVE if live else AFTERWARDS)
        rows.append(row)

    of_run: Row = {
        "participant": first.participant,
        "session": f"{first.day:02}",
        "protocol": first.protocol,
        "simulated": "yes" if first.simulated else "no",
        "run": identity_of(first_path).run,
    }
    is_judged = any(row.cells.get("correct") is not None for row in rows)
    rating_share = list(files.values())[-1].rating_share
    for row in rows:
        row.cells |= {**of_run, "trial": row.number, "phase": row.phase.value}
        row.answers = _answers_for(row, files)
        if row.phase is Phase.ONLINE:
            row.cells["rating_share"] = rating_share
        if not (is_judged or first.classes):
            row.cells |= dict.fromkeys(("p_correct", "p_correct_by_rt"))
        _judge(row, first.is_external)
    return rows


def _best(by_file: Iterable[D | None]) -> D | None:
    """The last with a prediction, as a later file may have samples that an earlier one lacked."""
    known = [decoded for decoded in by_file if decoded]
    predicted = [decoded for decoded in known if decoded.level is not None]
    return (predicted or known)[-1] if known else None


def _showings(files: RunFiles) -> list[_Showing]:
    """A trial may begin in one file and end in the next, and two files may overlap."""
    latest: dict[tuple[bool, int], _Showing] = {}
    earlier_ones = []
    for path, file in files.items():
        for trial in file.trials:
            key = (trial.phase is Phase.PRACTICE, trial.number)
            known = latest.get(key)
            if known and _goes_on(known.trial, trial):
                known.path = path if trial.is_decided else known.path
                known.trial = _merged(known.trial, trial)
                continue
            # One that a crash has cut off is shown anew. Otherwise only its number comes again.
            if known and (known.trial.is_decided or known.trial.has_ended):
                earlier_ones.append(known)
            latest[key] = _Showing(trial, path)
        for showing in latest.values():
            showing.files.append(file)
    places = {path: index for index, path in enumerate(files)}
    showings = [*earlier_ones, *latest.values()]
    return sorted(showings, key=lambda own: (places[own.path], own.trial.start))


def _goes_on(earlier: TaskTrial, later: TaskTrial) -> bool:
    if earlier.start - SAME_MARKER_SECONDS <= later.start <= earlier.stop + SAME_MARKER_SECONDS:
        return True
    has_two_responses = earlier.is_decided and later.is_decided
    has_two_stimuli = earlier.onset is not None and later.onset is not None
    return not (has_two_responses or has_two_stimuli or earlier.has_ended)


def _merged(earlier: TaskTrial, later: TaskTrial) -> TaskTrial:
    changes = {
        "stop": max(earlier.stop, later.stop),
        "onset": later.onset if earlier.onset is None else earlier.onset,
        "is_decided": earlier.is_decided or later.is_decided,
        "has_ended": earlier.has_ended or later.has_ended,
        "left_out": earlier.left_out or later.left_out,
        "cells": earlier.cells | later.cells,
        "own": earlier.own | later.own,
    }
    return earlier.model_copy(update=changes)


def _marked_row(trial: TaskTrial, path: Path, file: FileTrials) -> RunRow:
    onset = trial.onset
    if onset is None and not trial.cells.get("response") and trial.is_decided:
        onset = trial.start  # a class's marker is the whole trial
    cells = trial.cells | {"onset": None if onset is None else round(onset - file.zero, 6)}
    left_out = trial.left_out if trial.is_decided or trial.has_ended else _CUT_OFF
    return RunRow(path, trial.number, trial.phase, left_out, cells, trial.factors, own=trial.own)


def _carried_rows(files: RunFiles, showings: Sequence[_Showing]) -> list[RunRow]:
    """The trials that a file has taken over from an earlier one, which is missing."""
    numbers = {own.trial.number for own in showings if own.trial.phase is not Phase.PRACTICE}
    rows = []
    for path, file in files.items():
        for number, trial in file.replayed.items():
            if number in numbers:
                continue
            numbers.add(number)
            is_answered = trial.behaviour.get("rt") or trial.behaviour.get("label")
            row = RunRow(path, number, trial.phase, "" if is_answered else trial.undecodable, {})
            _add_prediction(row, None, trial, CARRIED)
            rows.append(row)
    return rows


def _answers_for(row: RunRow, files: RunFiles) -> Row:
    answers = (answer for file in files.values() for answer in file.answers)
    return {a.question: a.value for a in answers if a.block in (None, row.cells.get("block"))}


def _add_prediction(
    row: RunRow, live: Decoded | None, replayed: Replayed | None, when: str
) -> None:
    """What ran live stands. A replay that gives the same knows more than the log does."""
    decoded = live or replayed
    if decoded is None:
        return
    cells = row.cells
    if replayed:
        known = {name: cell for name, cell in cells.items() if cell is not None}
        cells |= replayed.behaviour | known
    if decoded.level is None:
        cells["undecodable"] = decoded.undecodable or None
        return
    cells["prediction" if row.phase is Phase.ONLINE else "calibration_prediction"] = decoded.value
    cells["predicted"] = when
    cells |= decoded.spread
    if replayed and replayed.level is not None:
        cells |= replayed.rivals
        if abs(replayed.level - decoded.level) <= SAME_WITHIN:
            cells |= replayed.spread


def _judge(row: RunRow, is_external: bool) -> None:
    """A trial that was interrupted only after its answer still counts."""
    cells = row.cells
    answer = cells.get("label") or cells.get("confidence")
    if row.phase is Phase.PRACTICE:
        row.left_out = "practice"
    elif cells.get("interrupted") and answer is None:
        row.left_out = f"interrupted ({cells['interrupted']})"
    is_learnt = answer is not None and (answer != 0 or is_external)
    cells["scored"] = int(is_learnt and cells.get("prediction") is not None)
