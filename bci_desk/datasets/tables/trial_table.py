"""Trial tables: one row per trial, with a rating or a class, and numeric features."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import is_missing, is_numeric, numbers, one_spelling, plain, truths
from bci_desk.core.tables.sheet import Sheet, read_sheet
from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.tables.labels import read_labels
from bci_desk.features.recipe import CHOICE, LOG_RT, TABLE, Recipe
from bci_desk.online.trials import Day, LabelledTrial
from bci_desk.recording.rejections import REJECTED

_NEVER_FEATURES = ("participant", "session", "task", "trial", "correct", "confidence", "label")
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median", "sd")
_LONGEST_MEDIAN_RT = 50.0
_DIFFICULTY_WORDS = {"easy": 0.0, "medium": 0.5, "hard": 1.0, "difficult": 1.0}
PARTICIPANT_NAMES = ("participant", "subj_idx", "participant_id", "subject", "subject_id", "subj")
_OTHER_NAMES = {
    "participant": PARTICIPANT_NAMES[1:],
    "rt": ("rt_dec", "rt_decision", "response_time", "reaction_time", "rt_(s)", "rt_(ms)", "rt_ms"),
    "correct": ("accuracy",),
    "trial": ("trial_number", "trial_no", "trial_nr"),
}
RT_NAMES = ("rt", *_OTHER_NAMES["rt"])
_RUN_TABLE_KEPT = (
    *("participant", "session", "trial", "correct", "rt", "confidence", "label", "simulated"),
)
_LEFT_OUT = re.compile(rf"(^|; )(practice|excluded|{REJECTED})")
_RESPONSE = "the response"
"""The Confidence Database's choice, under a name that no column can have. It is no feature."""
_DATABASE_KEPT = (
    _RESPONSE,
    "participant",
    "session",
    "task",
    "trial",
    "correct",
    "confidence",
    "rt",
)


def read_trial_table(
    table: Path | Sheet, scale: tuple[float, float] | None = None, ratings_optional: bool = False
) -> Cohort:
    """``scale`` gives the lowest and highest rating, where they are not 0 and 1."""
    sheet = read_sheet(table, PARTICIPANT_NAMES) if isinstance(table, Path) else table
    sheet = _with_participants(with_usual_names(sheet))
    labels, classes = read_labels(sheet, scale, ratings_optional)
    rt = response_times(sheet)
    names, X = _features(sheet, rt)
    correct = truths(sheet, "correct") if "correct" in sheet.columns else [None] * len(X)
    tasks = sheet.columns.get("task", [""] * len(X))
    chosen = sheet.columns.get(CHOICE) or sheet.columns.get(_RESPONSE, [""] * len(X))
    choices = read_choices(chosen, correct)
    difficulties = read_difficulties(sheet)
    given = _trial_numbers(sheet)
    simulated = "simulated" in sheet.columns and any(truths(sheet, "simulated"))

    def trial(row: int, number: int) -> LabelledTrial:
        lacking = np.flatnonzero(np.isnan(X[row]))
        reason = f"no usable {names[lacking[0]]}" if len(lacking) else ""
        return LabelledTrial(
            number,
            features=None if reason else X[row],
            label=labels[row],
            task=tasks[row],
            correct=correct[row],
            rt=_or_none(rt[row]),
            choice=choices[row],
            difficulty=_or_none(difficulties[row]),
            reason=reason,
        )

    days = []
    for participant, session, rows in _days(sheet, given):
        trials = tuple(trial(row, number) for row, number in rows)
        days.append(Day(participant, session, trials, simulated, sources=(str(sheet.path),)))
    _count_incomplete(sheet, names, np.isnan(X))
    if not ratings_optional or labels.count(None) < len(labels):
        _count_aloud(sheet, labels.count(None), "have no rating or label and are not scored")
    return Cohort(Recipe(name=TABLE, features=names), tuple(days), classes, tuple(sheet.notices))


def read_choices(cells: list[str], correct: Sequence[bool | None]) -> list[str]:
    """If "none" is ever right, as it is in the corridor, it is an answer and not a missing one."""
    answers = {plain(cell) for cell in cells if not is_missing(cell)}
    if "none" in map(plain, compress(cells, correct)):
        answers.add("none")
    return [plain(cell) if plain(cell) in answers else "" for cell in cells]


def _or_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _count_aloud(sheet: Sheet, count: int, what: str) -> None:
    if count:
        sheet.notices.append(f"{sheet.path.name}: {count} of {len(sheet.lines)} rows {what}.")


def _count_incomplete(sheet: Sheet, names: tuple[str, ...], missing: Mask) -> None:
    if not (count := int(missing.any(axis=1).sum())):
        return
    worst = names[missing.sum(axis=0).argmax()].replace(LOG_RT, "an rt above 0")
    if count == len(missing):
        raise DeskError(
            f"{sheet.path}: every row lacks a feature, most often {worst}. Each numeric column is "
            "a feature: remove those that are not."
        )
    _count_aloud(sheet, count, f"lack a feature, most often {worst}, and get no prediction")


def _with_participants(sheet: Sheet) -> Sheet:
    """Drop rows that belong to nobody, and give each code one spelling."""
    codes = sheet.columns["participant"]
    kept = [row for row, code in enumerate(codes) if not is_missing(code)]
    _count_aloud(sheet, len(codes) - len(kept), "have no participant and were dropped")
    counts, n_named = Counter(codes), len(kept)
    # Initials such as SD can be a participant's code, but a participant has more than one row.
    summaries = {c for c, n in counts.items() if n == 1 and plain(c).rstrip(":") in _SUMMARIES}
    kept = [row for row in kept if codes[row] not in summaries]
    _count_aloud(sheet, n_named - len(kept), "are totals or means and were dropped")
    if not kept:
        raise DeskError(f"{sheet.path}: the participant column is empty.")
    columns = {name: [cells[row] for row in kept] for name, cells in sheet.columns.items()}
    # As two people, P01 and p01 would each be in the other's training set.
    for name in columns.keys() & {"participant", "session", "task"}:
        columns[name] = one_spelling(columns[name])
    return Sheet(sheet.path, columns, [sheet.lines[row] for row in kept], sheet.notices)


def response_times(sheet: Sheet) -> Vector:
    if "rt" not in sheet.columns:
        return np.full(len(sheet.lines), np.nan)
    rt = numbers(sheet, "rt")
    rt[rt <= 0] = np.nan
    if not np.isnan(rt).all() and (median := np.nanmedian(rt)) > _LONGEST_MEDIAN_RT:
        sheet.notices.append(
            f"{sheet.path.name}: the median rt is {median:g}, so rt was read as milliseconds."
        )
        return rt / 1000
    return rt


def read_difficulties(sheet: Sheet) -> Vector:
    """NaN where a trial's is not known."""
    cells = sheet.columns.get("difficulty", [""] * len(sheet.lines))
    if is_numeric(cells):
        return numbers(sheet, "difficulty")
    words = [plain(cell) for cell in cells if not is_missing(cell)]
    if unknown := [word for word in words if word not in _DIFFICULTY_WORDS]:
        sheet.notices.append(
            f'{sheet.path.name}: the control without EEG cannot use the difficulty "{unknown[0]}". '
            "Give the difficulty as a number, or as easy, medium or hard."
        )
        return np.full(len(cells), np.nan)
    return np.array([_DIFFICULTY_WORDS.get(plain(cell), np.nan) for cell in cells])


def _features(sheet: Sheet, rt: Vector) -> tuple[tuple[str, ...], Matrix]:
    """Sorted by name, so that the order of a file's columns never changes a result."""
    columns = {} if np.isnan(rt).all() else {LOG_RT: np.log(rt)}
    for name, cells in sheet.columns.items():
        if name in (*_NEVER_FEATURES, "simulated", _RESPONSE) or (
            name == "rt" and LOG_RT in columns
        ):
            continue
        if name != "rt" and is_numeric(cells):
            columns[name] = numbers(sheet, name)
        elif name != CHOICE:
            sheet.notices.append(
                f'{sheet.path.name}: "{name}" holds no numbers and is not used as a feature.'
            )
    names = tuple(sorted(columns))
    return names, np.array([columns[name] for name in names]).T.reshape(len(rt), len(names))


def _trial_numbers(sheet: Sheet) -> Vector | None:
    if "trial" not in sheet.columns or all(map(is_missing, sheet.columns["trial"])):
        return None
    values = numbers(sheet, "trial")
    if len(odd := np.flatnonzero(values != np.round(values))):
        raise sheet.error(int(odd[0]), "trial", "and every row needs a whole trial number.")
    return values


def _days(sheet: Sheet, given: Vector | None) -> list[tuple[str, str, list[tuple[int, int]]]]:
    """Each participant's sessions in order, with (row, trial number) pairs in time order."""
    sessions = sheet.columns.get("session", [""] * len(sheet.lines))
    rows: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, key in enumerate(zip(sheet.columns["participant"], sessions, strict=True)):
        rows[key[0]][key[1]].append(row)
    if given is not None:
        days = (day for own in rows.values() for day in own.values())
        repeats = sum(len(day) - len(set(given[day])) for day in days)
        what = "repeat a trial number within a session, so those sessions keep the file's order"
        _count_aloud(sheet, repeats, what)
    return [
        (participant, session, _in_time_order(rows[participant][session], given))
        for participant in sorted(rows, key=_natural)
        for session in _in_session_order(list(rows[participant]))
    ]


def _in_time_order(rows: list[int], given: Vector | None) -> list[tuple[int, int]]:
    if given is None:
        return [(row, number) for number, row in enumerate(rows, 1)]
    pairs = [(row, int(given[row])) for row in rows]
    # Numbers that start again in each block or task say less about order than the rows do.
    repeats = len({number for _, number in pairs}) < len(pairs)
    return pairs if repeats else sorted(pairs, key=lambda pair: pair[1])


def _in_session_order(sessions: list[str]) -> list[str]:
    """By number for names like day1 and day2; names like pre and post keep the file's order."""
    numbered = all(re.fullmatch(r"\D*\d+|\d{4}-\d\d-\d\d.*", session) for session in sessions)
    alike = len({re.sub(r"\d+", "", session) for session in sessions}) == 1
    return sorted(sessions, key=_natural) if numbered and alike else sessions


def _natural(text: str) -> list[str]:
    return [
        part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", text.lower())
    ]


def with_usual_names(sheet: Sheet) -> Sheet:
    columns, name = dict(sheet.columns), sheet.path.name
    for usual, others in _OTHER_NAMES.items():
        found = next((other for other in others if other in columns), None)
        if usual not in columns and found:
            columns[usual] = columns.pop(found)
            sheet.notices.append(f'{name}: column "{found}" was read as {usual}.')
    if "subj_idx" in sheet.columns and "subj_idx" not in columns:
        columns = _of_confidence_database(columns, sheet)
    elif {"prediction", "calibration_prediction"} <= columns.keys():
        return _of_the_desk(columns, sheet)
    return Sheet(sheet.path, columns, sheet.lines, sheet.notices)


def _of_the_desk(columns: dict[str, list[str]], sheet: Sheet) -> Sheet:
    """A missed or interrupted trial keeps its place, as it does in a recording."""
    sheet.notices.append(
        f"{sheet.path.name} is a run's table of results, where only rt is a feature. For its EEG, "
        "give the run's .xdf."
    )
    reasons = columns.get("left_out", [""] * len(sheet.lines))
    rows = [row for row, reason in enumerate(reasons) if not _LEFT_OUT.search(reason)]
    what = "are practice, excluded or rejected, and were dropped"
    _count_aloud(sheet, len(reasons) - len(rows), what)
    if not rows:
        raise DeskError(f"{sheet.path}: the column left_out leaves every row out.")
    names = {name: name for name in _RUN_TABLE_KEPT} | {"response": _RESPONSE, "protocol": "task"}
    kept = {
        names[name]: [cells[row] for row in rows]
        for name, cells in columns.items()
        if name in names
    }
    return Sheet(sheet.path, kept, [sheet.lines[row] for row in rows], sheet.notices)


def _of_confidence_database(columns: dict[str, list[str]], sheet: Sheet) -> dict[str, list[str]]:
    """Its other columns describe the stimulus or the rating, which a decoder must not be told."""
    if "correct" not in columns and {"stimulus", "response"} <= columns.keys():
        pairs = zip(columns["stimulus"], columns["response"], strict=True)
        columns["correct"] = [
            "" if any(map(is_missing, p)) else str(int(plain(p[0]) == plain(p[1]))) for p in pairs
        ]
        sheet.notices.append(
            f"{sheet.path.name}: a decision counts as correct where response equals stimulus."
        )
    if "response" in columns:
        columns[_RESPONSE] = columns.pop("response")
    if ignored := [column for column in columns if column not in _DATABASE_KEPT]:
        sheet.notices.append(
            f"{sheet.path.name} is in the Confidence Database's layout, where only the decision's "
            f"rt is a feature. Not features: {', '.join(ignored)}."
        )
    return {column: cells for column, cells in columns.items() if column in _DATABASE_KEPT}
