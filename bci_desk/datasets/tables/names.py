"""Other names for a trial table's columns, above all those of the Confidence Database."""

from bci_desk.datasets.tables.cells import is_missing
from bci_desk.datasets.tables.sheet import Sheet
from bci_desk.datasets.tables.spelling import plain

PARTICIPANT_NAMES = ("participant", "subj_idx", "participant_id", "subject", "subject_id", "subj")
_OTHER_NAMES = {
    "participant": PARTICIPANT_NAMES[1:],
    "rt": ("rt_dec", "rt_decision", "response_time", "reaction_time", "rt_(s)", "rt_(ms)", "rt_ms"),
    "correct": ("accuracy",),
    "trial": ("trial_number", "trial_no", "trial_nr"),
}
_RUN_TABLE_KEPT = (
    *("participant", "session", "trial", "correct", "rt", "confidence", "label", "simulated"),
)
_DATABASE_KEPT = ("participant", "session", "task", "trial", "correct", "confidence", "rt")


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
        columns = {column: columns[column] for column in columns if column in _RUN_TABLE_KEPT}
        sheet.notices.append(
            f"{name} is a run's table of results, where only rt is a feature. For its EEG, give "
            "the run's .xdf."
        )
    return Sheet(sheet.path, columns, sheet.lines, sheet.notices)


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
    if ignored := [column for column in columns if column not in _DATABASE_KEPT]:
        sheet.notices.append(
            f"{sheet.path.name} is in the Confidence Database's layout, where only the decision's "
            f"rt is a feature. Not features: {', '.join(ignored)}."
        )
    return {column: cells for column, cells in columns.items() if column in _DATABASE_KEPT}
