"""Every trial of a run or of a study, with all that is known of it. See docs/results.md.

What the recordings say is cached with each file's summary. Exclusions, rejections and the
experimenter's fields can change, so they are joined on here each time.
"""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.recording.identity import copies_among, identity_of
from bci_desk.recording.rejections import Rejections, load_rejections
from bci_desk.recording.study import beside
from bci_desk.recording.study_notes import exclusions_of
from bci_desk.reports import trial_columns
from bci_desk.reports.file_trials import FileTrials
from bci_desk.reports.participant_fields import ParticipantFields
from bci_desk.reports.review import Review
from bci_desk.reports.run_files import RunFiles, earlier_files, runs_among
from bci_desk.reports.run_rows import RunRow, run_rows
from bci_desk.reports.run_summary import decoded_trials, known_trials
from bci_desk.reports.study import Study
from bci_desk.reports.table_output import write_rows
from bci_desk.reports.trial_columns import Column, Row
from bci_desk.streams.events import Phase

_SHIPPED_PARADIGMS = {"assisted-patrol", "corridor", "outpost", "patrol", "pictures", "search"}


@dataclass(frozen=True)
class TrialTable:
    columns: dict[str, Column]
    rows: list[Row]
    """Each has every column, in the same order."""
    factors: dict[str, str]
    answers: dict[str, str]
    fields: dict[str, str]
    """These three give the column of each of the design's factors, questions and fields."""
    notices: list[str]

    def without_practice(self) -> Self:
        rows = [row for row in self.rows if row["phase"] != Phase.PRACTICE]
        return replace(self, rows=rows)

    def as_rows(self) -> list[Sequence[object]]:
        """A header, then the rows."""
        return [list(self.columns), *(list(row.values()) for row in self.rows)]


@dataclass(frozen=True)
class _Annotations:
    """What people have said of the recordings, which can change at any time."""

    left_out: dict[Path, str]
    """Why a whole file is."""
    rejections: dict[Path, Rejections]
    fields: ParticipantFields

    @classmethod
    def of(cls, paths: list[Path], folder: Path) -> Self:
        left_out = {path: f"excluded ({why})" for path, why in exclusions_of(paths).items()}
        rejections = {path: load_rejections(path) for path in paths}
        return cls(left_out, rejections, ParticipantFields.around(folder))

    def reasons_for(self, trial: RunRow) -> str:
        reasons = [self.left_out.get(trial.path), trial.left_out]
        if trial.phase is not Phase.PRACTICE and trial.path in self.rejections:
            reasons.append(self.rejections[trial.path].why_left_out(trial.number))
        return "; ".join(filter(None, reasons))


def study_table(study: Study, progress: Progress = no_progress) -> TrialTable:
    """It decodes only the files that are not in the cache. ``file`` is relative to the study."""
    if study.problem:
        raise DeskError(study.problem)
    copies = copies_among(study.runs)
    notices = [f"Left out: {copy.name} is a copy of {of.name}." for copy, of in copies.items()]
    paths = [path for path in study.runs if path not in copies]
    annotations = _Annotations.of(paths, study.folder)
    files = {}
    for index, path in enumerate(paths):
        share = part_of(progress, index / len(paths), (index + 1) / len(paths))
        try:
            files[path], problem = decoded_trials(path, share)
        except (DeskError, OSError) as error:
            notices.append(f"Left out: {error}")
            continue
        if problem:
            notices.append(f"{path.name}: {problem}")
    return _table(runs_among(files), study.folder, annotations, notices)


def run_table(path: Path, trials: FileTrials | None = None) -> TrialTable:
    """The whole run up to the end of this file, with the trials of the files that it continues.

    It never decodes. Unless ``trials`` are given or cached, it has only the live predictions.
    """
    files = {path: trials or known_trials(path)}
    for earlier in earlier_files(path) if files[path].continues else ():
        with contextlib.suppress(DeskError):
            files = {earlier: known_trials(earlier)} | files
    (run,) = [run for run in runs_among(files) if path in run]
    notices = []
    try:
        annotations = _Annotations.of(list(run), path.parent)
    except DeskError as error:  # a run's results need only its recording
        notices.append(str(error))
        annotations = _Annotations(dict.fromkeys(run, str(error)), {}, ParticipantFields())
    return _table([run], path.parent, annotations, notices)


def reviewed_table(review: Review) -> TrialTable:
    return run_table(review.run.recording.path, FileTrials.of(review.run, review.outcomes))


def write_run_table(table: TrialTable, run: Path) -> None:
    """Beside the recording. Scripts rely on it having no practice, and each number once."""
    classes = identity_of(run).classes
    first = [name for name in trial_columns.first_in_run_table(classes) if name in table.columns]
    names = list(dict.fromkeys([*first, *table.columns]))
    rows = ([row[name] for name in names] for row in table.without_practice().rows)
    write_rows(beside(run, "trials.tsv"), [names, *rows])


def _table(
    runs: Sequence[RunFiles], folder: Path, annotations: _Annotations, notices: list[str]
) -> TrialTable:
    files = {path: file for run in runs for path, file in run.items()}
    fields = annotations.fields
    trials = [row for run in runs for row in run_rows(run)]

    columns = _desks_columns(list(files.values()), trials)
    factors = _add_columns(columns, "factor", _factor_columns(trials))
    answers = _add_columns(columns, "answer", _question_columns(files.values(), trials))
    entered = _add_columns(columns, "field", fields.columns)
    own = _add_columns(columns, "own", _own_columns(files, trials))
    columns |= trial_columns.LAST

    codes: dict[str, str] = {}
    rows = []
    for trial in trials:
        code = files[trial.path].participant
        cells = {
            **trial.cells,
            **_renamed(trial.factors, factors),
            **_renamed(trial.answers, answers),
            **_renamed(fields.of(code), entered),
            **_renamed(trial.own, own),
            "participant": codes.setdefault(code.casefold(), code),
            "left_out": annotations.reasons_for(trial) or None,
            "file": trial.path.relative_to(folder).as_posix(),
        }
        rows.append({name: cells.get(name) for name in columns})
    return TrialTable(columns, rows, factors, answers, entered, notices)


def _desks_columns(files: Sequence[FileTrials], trials: Sequence[RunRow]) -> dict[str, Column]:
    classes = sorted({name for file in files for name in file.classes})
    columns = dict(trial_columns.FIRST)
    if classes:
        columns |= trial_columns.LABEL
    columns |= trial_columns.OF_PREDICTIONS | trial_columns.of_classes(classes)
    if not all(file.classes for file in files):
        columns |= trial_columns.OF_RATINGS
        if "correct" in classes:
            columns["p_correct"] = trial_columns.P_CORRECT_OF_BOTH
    for file in files:
        for control in file.controls:
            columns |= trial_columns.of_control(control, file.classes)
    filled = {name for trial in trials for name, cell in trial.cells.items() if cell is not None}
    return columns | {k: column for k, column in trial_columns.OF_PARADIGMS.items() if k in filled}


def _factor_columns(trials: Sequence[RunRow]) -> dict[str, Column]:
    levels: dict[str, set[str]] = {}
    for trial in trials:
        for factor, level in trial.factors.items():
            levels.setdefault(factor, set()).add(str(level))
    return {factor: trial_columns.of_factor(factor, names) for factor, names in levels.items()}


def _question_columns(files: Iterable[FileTrials], trials: Sequence[RunRow]) -> dict[str, Column]:
    """An amendment may have changed a question, so the levels are those of all its versions."""
    columns: dict[str, Column] = {}
    for question in (question for file in files for question in file.questions):
        column = trial_columns.of_question(question)
        earlier = columns.get(question.name, column)
        columns[question.name] = column._replace(levels={**earlier.levels, **column.levels})
    for name in (name for trial in trials for name in trial.answers):
        columns.setdefault(name, Column("The participant's answer to the question of this name."))
    return columns


def _own_columns(files: RunFiles, trials: Sequence[RunRow]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for trial in trials:
        is_shipped = files[trial.path].paradigm in _SHIPPED_PARADIGMS
        for name in trial.own:
            if name in columns:
                continue
            if is_shipped and name in trial_columns.OF_STIMULI:
                columns[name] = trial_columns.OF_STIMULI[name]
            else:
                columns[name] = Column(f'"{name}" of the lab\'s own paradigm or table of pictures.')
    return columns


def _add_columns(
    columns: dict[str, Column], kind: str, more: Mapping[str, Column]
) -> dict[str, str]:
    """Returns the name that each one has got."""
    names = {}
    for given, column in more.items():
        names[given] = trial_columns.free_name(given, kind, [*trial_columns.RESERVED, *columns])
        columns[names[given]] = column
    return names


def _renamed(cells: Row, names: Mapping[str, str]) -> Row:
    return {names[name]: cell for name, cell in cells.items()}
