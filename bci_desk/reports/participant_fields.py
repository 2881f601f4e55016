"""What the experimenter has filled in about each person, as cells and columns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from pydantic import TypeAdapter, ValidationError

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.core.files import read_toml
from bci_desk.design import roster, study_file
from bci_desk.protocols.questions import FieldValue, ParticipantField
from bci_desk.reports.trial_columns import Cell, Column, Row, of_field

_REMOVED = Column("A field that the study's design no longer has.")


@dataclass(frozen=True)
class ParticipantFields:
    columns: dict[str, Column] = field(default_factory=dict)
    _people: dict[str, Row] = field(default_factory=dict)

    @classmethod
    def around(cls, path: Path) -> Self:
        """Those of the study that ``path`` is, or lies in. There are none without a design."""
        folders = (path.absolute(), *path.absolute().parents)
        study = next((folder for folder in folders if (folder / roster.FILE).exists()), None)
        if study is None:
            return cls()
        columns = {defined.name: of_field(defined) for defined in _defined_fields(study)}
        people = {}
        for code, member in roster.load_roster(study).participants.items():
            cells = {name: _cell(value) for name, value in member.fields.items()}
            people[code.casefold()] = cells
            for name, cell in cells.items():
                columns[name] = _allowing(columns.get(name, _REMOVED), cell)
        return cls(columns, people)

    def of(self, code: str) -> Row:
        return self._people.get(code.casefold(), {})


def _defined_fields(study: Path) -> list[ParticipantField]:
    """Not through ``load_design``: the computer that analyses may lack a picture or a paradigm."""
    if not study_file.has_design(study):
        return []
    path = study / study_file.FILE
    try:
        fields = read_toml(path)[0].get("fields", [])
        return TypeAdapter(list[ParticipantField]).validate_python(fields)
    except ValidationError as error:
        raise DeskError(f"The fields in {path} are not valid. {list_problems(error)}.") from error


def _allowing(column: Column, cell: Cell) -> Column:
    """An amendment may have changed the field since this was entered."""
    if column.levels and str(cell) not in column.levels:
        return column._replace(levels={**column.levels, str(cell): ""})
    return column


def _cell(value: FieldValue) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value
