"""A run of a designed study: what this person gets, and what the design allows."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from bci_desk.core.errors import DeskError
from bci_desk.design.counterbalancing import run_of
from bci_desk.design.definition import Definition
from bci_desk.design.freezing import amendments_of, freeze, require_unchanged
from bci_desk.design.roster import Member, enrol, load_roster, member_for, remove_member
from bci_desk.design.study_file import load_design
from bci_desk.models.library import file_of_model
from bci_desk.models.model_file import Model, load_card, load_model
from bci_desk.protocols.questions import FieldValue
from bci_desk.session.plan import Assignment, RunPlan
from bci_desk.session.run import Run
from bci_desk.session.study_montage import montage_problem

_START_AGAIN = 'Nothing was recorded. Press "Start recording" again to go on with that.'


def assignment_for(
    study: Path,
    code: str,
    day: int,
    task: str,
    fields: Mapping[str, FieldValue | None] | None = None,
    seed: int = 0,
    requires_fields: bool = True,
) -> Assignment:
    """It stores nothing. ``fields`` are as entered; without them, the stored ones hold."""
    design = load_design(study)
    require_unchanged(design, study)
    if task not in design.tasks:
        raise DeskError(f'The study has no task "{task}". It has {", ".join(design.tasks)}.')
    member = member_for(study, design.definition, code)
    file, run_design = run_of(design, member.allotment, day, task, len(amendments_of(study)))

    checked = checked_fields(design.definition, member, fields, requires_fields)
    code = load_roster(study).spelling_of(code)
    return Assignment(study, code, day, file, seed=seed, design=run_design, fields=checked)


def checked_fields(
    definition: Definition,
    member: Member,
    entered: Mapping[str, FieldValue | None] | None,
    requires_fields: bool = True,
) -> dict[str, FieldValue]:
    """What to store. The value of a field that an amendment has removed is kept."""
    entered = member.fields if entered is None else entered
    checked = dict(member.fields)
    for field in definition.fields:
        rule = field if requires_fields else field.changed(required=False)
        value = rule.checked(entered.get(field.name))
        if value is None:
            checked.pop(field.name, None)
        else:
            checked[field.name] = value
    return checked


class AllowedModels(NamedTuple):
    own: bool
    """Whether a run may go on from the participant's own model."""
    starting: Path | None
    """The only pretrained model that may be used; None if any may."""


def allowed_models(who: Assignment) -> AllowedModels:
    if not who.is_designed:
        return AllowedModels(own=True, starting=None)
    design = load_design(who.study)
    task = design.tasks.get(who.task_name)
    return AllowedModels(design.definition.own_model, task.model if task else None)


def renewed(who: Assignment) -> Assignment:
    """As the study's folder would give it now. Another PC may have written there meanwhile."""
    return assignment_for(
        who.study,
        who.participant,
        who.day,
        who.task_name,
        who.fields,
        who.seed,
        requires_fields=False,
    )


def what_changed(old: Assignment, new: Assignment) -> str:
    """Empty if the person gets the same."""
    assert old.file is not None and new.file is not None
    if old.design.place != new.design.place:
        return _other_place(old, new.design.place)
    if (old.design, old.file.protocol) != (new.design, new.file.protocol):
        return f"The study's design was changed after this task was chosen. {_START_AGAIN}"
    return ""


def _other_place(who: Assignment, place: int) -> str:
    return (
        f"The study's list of participants has changed, so {who.participant} now gets place "
        f"{place} instead of {who.design.place}. The buttons and the conditions may differ. "
        f"{_START_AGAIN}"
    )


class DesignKeeper:
    """What a run stores in a designed study. Outside a design, it does nothing."""

    def __init__(self, assignment: Assignment) -> None:
        self._who = assignment
        self._is_newcomer = False

    def admit(self, plan: RunPlan) -> None:
        """The last step before recording, so that a run that is refused takes no place.

        A resumed run keeps what it began with.
        """
        who = self._who
        is_enrolled = who.is_designed or who.fields is not None
        if who.continues or not is_enrolled:
            return
        design = load_design(who.study)
        wanted = design.montage if who.is_designed else None
        if problem := montage_problem(wanted, plan.montage, plan.amplifier, plan.is_real):
            raise DeskError(problem)
        if load_roster(who.study).member(who.participant) is None:
            self._is_newcomer = True
        member = enrol(who.study, design.definition, who.participant, who.fields)
        if who.is_designed and member.allotment.place != who.design.place:
            self.release()
            raise DeskError(_other_place(who, member.allotment.place))

    def release(self) -> None:
        """The recording did not start, so a newcomer's place is free again."""
        if self._is_newcomer:
            self._is_newcomer = False
            remove_member(self._who.study, self._who.participant)

    def freeze(self, run: Run, model: Model | None = None, is_from_recording: bool = False) -> None:
        """The montage, and then the model, fill in what the design has left open."""
        who = self._who
        if not (who.is_designed and run.plan.is_real):
            return
        try:
            models = {}
            if model and allowed_models(who).starting is None:
                models[who.task_name] = _whole(model, who.study) if is_from_recording else model
            freeze(who.study, run.plan.montage, models)
        except DeskError as error:
            what = "starting model" if model else "design"
            run.alarms.notice(f"The run goes on, but the study's {what} was not frozen. {error}")


def _whole(model: Model, study: Path) -> Model:
    """A recording's copy could not be merged, and nobody could be withdrawn from it."""
    frozen = [task.model for task in load_design(study).tasks.values() if task.model]
    same = (path for path in frozen if load_card(path) == model.card)
    path = next(same, None) or file_of_model(model.card, study)
    if path is None:
        raise DeskError(f'This computer does not have the file of model "{model.card.name}".')
    return load_model(path)
