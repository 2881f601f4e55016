"""A run of a designed study: what this person gets, and what the design allows."""

from collections.abc import Mapping
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.design.counterbalancing import run_of
from bci_desk.design.freezing import amendments_of, require_unchanged
from bci_desk.design.roster import load_roster, member_for
from bci_desk.design.study_file import load_design
from bci_desk.protocols.questions import FieldValue
from bci_desk.session.plan import Assignment


def assignment_for(
    study: Path,
    code: str,
    day: int,
    task: str,
    fields: Mapping[str, FieldValue | None] | None = None,
    seed: int = 0,
) -> Assignment:
    """It stores nothing. ``fields`` are as entered; without them, the stored ones hold."""
    design = load_design(study)
    require_unchanged(design, study)
    if task not in design.tasks:
        raise DeskError(f'The study has no task "{task}". It has {", ".join(design.tasks)}.')
    member = member_for(study, design.definition, code)
    file, run_design = run_of(design, member.allotment, day, task, len(amendments_of(study)))

    entered = member.fields if fields is None else fields
    checked = dict(member.fields)  # an amendment may have removed a field, and its value is kept
    for field in design.definition.fields:
        checked.pop(field.name, None)
        value = field.checked(entered.get(field.name))
        if value is not None:
            checked[field.name] = value
    code = load_roster(study).spelling_of(code)
    return Assignment(study, code, day, file, seed=seed, design=run_design, fields=checked)
