"""A run's files joined into one row for each trial, so that no trial comes twice."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from bci_desk.recording.identity import identity_of
from bci_desk.reports.file_trials import Decoded, FileTrials, Replayed
from bci_desk.reports.review import SAME_WITHIN
from bci_desk.reports.trial_columns import AFTERWARDS, CARRIED, LIVE, Row
from bci_desk.reports.trial_events import TaskTrial
from bci_desk.streams.events import Phase

D = TypeVar("D", bound=Decoded)
RunFiles = Mapping[Path, FileTrials]
"""The files of one run, from the first to the last."""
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


def run_rows(files: RunFiles) -> list[RunRow]:
    """In time order."""
    first_path, first = next(iter(files.items()))
    of_run: Row = {
        "participant": first.participant,
        "session": f"{first.day:02}",
        "protocol": first.protocol,
        "simulated": "yes" if first.simulated else "no",
        "run": identity_of(first_path).run,
    }
    live = _latest([file.live for file in files.values()])
    replayed = _latest([file.replayed for file in files.values()])
    marked = [_marked_row(trial, path, files[path]) for trial, path in _joined_trials(files)]
    numbers = {row.number for row in marked if row.phase is not Phase.PRACTICE}
    carried = [
        _carried_row(number, trial, first_path)
        for number, trial in replayed.items()
        if number not in numbers
    ]
    is_judged = any(row.cells.get("correct") is not None for row in (*carried, *marked))

    for row in (*carried, *marked):
        row.cells |= {**of_run, "trial": row.number, "phase": row.phase.value}
        row.answers = _answers_for(row, files)
        if row.phase is Phase.PRACTICE:
            row.left_out = "practice"
            row.cells["scored"] = 0
            continue
        _add_prediction(row, live.get(row.number), replayed.get(row.number))
        if row.cells.get("predicted") == AFTERWARDS and row.number not in numbers:
            row.cells["predicted"] = CARRIED
        if not (is_judged or first.classes):
            row.cells["p_correct"] = None
        _judge(row, first.is_external)
    return [*carried, *marked]


def _latest(by_file: list[dict[int, D]]) -> dict[int, D]:
    """A later file may have the samples that an earlier one lacked."""
    joined: dict[int, D] = {}
    for trials in by_file:
        for number, trial in trials.items():
            if trial.level is not None or number not in joined or joined[number].level is None:
                joined[number] = trial
    return joined


def _joined_trials(files: RunFiles) -> list[tuple[TaskTrial, Path]]:
    """A trial may begin in one file and end in the next, and two files may overlap."""
    joined: dict[tuple[int, bool, int], tuple[TaskTrial, Path]] = {}
    for index, (path, file) in enumerate(files.items()):
        for trial in file.trials:
            key = (0, trial.phase is Phase.PRACTICE, trial.number)
            earlier, earlier_path = joined.get(key, (None, path))
            if earlier is None:
                joined[key] = (trial, path)
            elif trial.onset is None or earlier.start <= trial.onset <= earlier.stop:
                joined[key] = (_merged(earlier, trial), path if trial.is_decided else earlier_path)
            elif earlier.is_decided:  # the number was given again, as to a second practice
                joined[(index, *key[1:])] = joined.pop(key)
                joined[key] = (trial, path)
            else:  # a crash cut it off, and it was shown anew
                joined[key] = (trial, path)
    places = {path: index for index, path in enumerate(files)}
    return sorted(joined.values(), key=lambda pair: (places[pair[1]], pair[0].start))


def _merged(earlier: TaskTrial, later: TaskTrial) -> TaskTrial:
    changes = {
        "stop": later.stop,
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


def _carried_row(number: int, trial: Replayed, path: Path) -> RunRow:
    """The run's first file that is there has taken this trial over from one that is missing."""
    is_unanswered = trial.behaviour.get("rt") is None and trial.behaviour.get("label") is None
    left_out = trial.undecodable if is_unanswered else ""
    return RunRow(path, number, trial.phase, left_out, dict(trial.behaviour))


def _answers_for(row: RunRow, files: RunFiles) -> Row:
    answers = (answer for file in files.values() for answer in file.answers)
    return {a.question: a.value for a in answers if a.block in (None, row.cells.get("block"))}


def _add_prediction(row: RunRow, live: Decoded | None, replayed: Replayed | None) -> None:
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
    cells["predicted"] = LIVE if live else AFTERWARDS
    cells |= decoded.spread
    if replayed and replayed.level is not None:
        cells |= replayed.rivals
        if abs(replayed.level - decoded.level) <= SAME_WITHIN:
            cells |= replayed.spread


def _judge(row: RunRow, is_external: bool) -> None:
    """A trial that was interrupted only after its answer still counts."""
    cells = row.cells
    answer = cells.get("label") or cells.get("confidence")
    if cells.get("interrupted") and answer is None:
        row.left_out = f"interrupted ({cells['interrupted']})"
    is_learnt = answer is not None and (answer != 0 or is_external)
    cells["scored"] = int(is_learnt and cells.get("prediction") is not None)
