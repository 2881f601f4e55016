"""Writing the study's trial table, with a codebook that explains its columns."""

from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.reports.table_output import Rows, write_rows
from bci_desk.reports.trial_columns import Column
from bci_desk.reports.trial_table import TrialTable

_MOST_VALUES_LISTED = 12
_NOT_LISTED = ("participant", "session", "file", "left_out", "undecodable", "interrupted")


def codebook_path(table: Path) -> Path:
    return table.with_name(f"{table.stem}_codebook{table.suffix}")


def write_with_codebook(table: TrialTable, path: Path) -> str:
    """Returns what to tell the user."""
    if not table.rows:
        raise DeskError(" ".join(["The study has no trials to write.", *table.notices[:1]]))
    write_rows(path, table.as_rows())
    write_rows(codebook_path(path), codebook_rows(table))
    text = (
        f"Wrote {counted(len(table.rows), 'trial')} to {path}, and their codebook to "
        f"{codebook_path(path).name}."
    )
    if n_left_out := sum(bool(row["left_out"]) for row in table.rows):
        text += f" The column left_out says why {n_left_out} of them should not be analysed."
    return text


def codebook_rows(table: TrialTable) -> Rows:
    rows: Rows = [("column", "description", "unit", "levels")]
    for name, column in table.columns.items():
        levels = _levels(column) or _names_in(table, name)
        rows.append((name, column.description, column.unit, "; ".join(levels)))
    return rows


def _levels(column: Column) -> list[str]:
    return [f"{level} = {text}" if text else level for level, text in column.levels.items()]


def _names_in(table: TrialTable, column: str) -> list[str]:
    """For a column such as ``stimulus``, whose levels only its cells can tell."""
    names = {cell for row in table.rows if isinstance(cell := row[column], str)}
    if column in _NOT_LISTED or len(names) > _MOST_VALUES_LISTED:
        return []
    return sorted(names)
