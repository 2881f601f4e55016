"""Making a withdrawal's plan, and carrying it out. After any step, it can be begun again."""

import contextlib
import datetime
import tempfile
from dataclasses import replace
from pathlib import Path

from bci_desk.core import cache
from bci_desk.core.errors import DeskError
from bci_desk.core.files import write_whole
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.design import freezing, roster
from bci_desk.design.definition import Design
from bci_desk.design.study_file import has_design, load_design
from bci_desk.models.model_file import SUFFIX, load_model
from bci_desk.models.source_days import summarised_days
from bci_desk.recording.study import check_code
from bci_desk.recording.study_notes import changing_notes
from bci_desk.recording.withdrawals import Withdrawal, load_withdrawals, record_withdrawal
from bci_desk.session.recovery import leftovers
from bci_desk.session.withdrawal.files import files_in, find_files
from bci_desk.session.withdrawal.models import find_models
from bci_desk.session.withdrawal.plan import Plan
from bci_desk.session.withdrawal.tables import split_table
from bci_desk.training.merging import without_days

_REASON = "A participant withdrew, and their days were taken out of the starting model."


def plan_withdrawal(study: Path, code: str, progress: Progress = no_progress) -> Plan:
    """It changes nothing in the study."""
    if not study.is_dir():
        raise DeskError(f"{study} is not a study folder.")
    plan = Plan(study.resolve(), check_code(code))
    begun = load_withdrawals(study).of(plan.code)
    if begun:
        plan.recordings = set(begun.recordings)
        plan.other_studies = [plan.study / name for name in begun.other_studies]
    progress(0.0, "Looking for files")
    find_files(plan)
    if plan.is_empty and not begun:
        inside = " or ".join(map(str, plan.other_studies))
        hint = f" Give {inside} as the study." if inside else ""
        raise DeskError(f"{study} has no participant {plan.code} of its own.{hint}")
    find_models(plan, part_of(progress, 0.1, 1))
    plan.is_amendment = bool(_design_to_change(plan) and freezing.load_frozen(study))
    return plan


def withdraw(plan: Plan, progress: Progress = no_progress) -> str:
    """The recordings go last, since an older model's days are found through them."""
    for path in leftovers(plan.study).growing:
        if path in plan.files:
            raise DeskError(f"{path} is still being written. End that run first.")
    _record(plan, is_finished=False)
    try:
        _change_models(plan, part_of(progress, 0, 0.8))
        progress(0.8, "Removing files")
        _change_tables(plan)
        _forget_notes(plan)
        roster.remove_member(plan.study, plan.code)
        _remove_files(plan)
        cache.clear()
    except (DeskError, OSError) as error:
        cause = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) else error
        raise DeskError(
            f"The withdrawal is not finished. {cause} {plan.code} is excluded meanwhile. Mend "
            "that, and withdraw again."
        ) from error
    _record(plan, is_finished=True)
    return f"{plan.code} is withdrawn."


def _record(plan: Plan, is_finished: bool) -> None:
    begun = load_withdrawals(plan.study).of(plan.code)
    folders = (folder.relative_to(plan.study).as_posix() for folder in plan.other_studies)
    withdrawal = Withdrawal(
        date=begun.date if begun else datetime.date.today(),
        is_finished=is_finished,
        recordings=tuple(sorted(plan.recordings)),
        other_studies=tuple(folders),
    )
    record_withdrawal(plan.study, plan.code, withdrawal)


def _design_to_change(plan: Plan) -> Design | None:
    """The study's design, if it must be saved anew. Until it is frozen, a model may just change."""
    changed = set(plan.own_models)
    if freezing.load_frozen(plan.study):
        changed |= set(plan.models)
    if not (changed and has_design(plan.study)):
        return None
    design = load_design(plan.study)
    if changed.isdisjoint(task.model for task in design.tasks.values()):
        return None
    freezing.require_unchanged(design, plan.study)  # or the withdrawal would be given as its reason
    return design


def _change_models(plan: Plan, progress: Progress) -> None:
    own_models = list(plan.own_models)
    if design := _design_to_change(plan):
        replaced = plan.study / freezing.REPLACED
        kept_before = set(files_in(replaced))
        old = {path.read_bytes() for path in [*plan.models, *own_models]}
        _amend(plan, design)
        for copy in set(files_in(replaced)) - kept_before:
            if copy.read_bytes() in old:  # an amendment keeps what it replaces
                own_models.append(copy)
    for index, (path, days) in enumerate(plan.models.items()):
        progress(index / len(plan.models), f"Changing {path.name}")
        model = load_model(path)
        if not days.isdisjoint(summarised_days(model)):
            write_whole(path, without_days(model, days).to_bytes())
    for path in own_models:
        path.unlink(missing_ok=True)


def _amend(plan: Plan, design: Design) -> None:
    """A task whose model knew nobody else is left with none."""
    tasks = dict(design.tasks)
    with tempfile.TemporaryDirectory() as scratch:
        for name, task in design.tasks.items():
            if task.model in plan.own_models:
                tasks[name] = replace(task, model=None)
            elif task.model and task.model in plan.models:
                path = Path(scratch, name + SUFFIX)
                without_days(load_model(task.model), plan.models[task.model]).save(path)
                tasks[name] = replace(task, model=path)
        freezing.save_design(replace(design, tasks=tasks), plan.study, _REASON)


def _change_tables(plan: Plan) -> None:
    for path in filter(Path.is_file, plan.tables):
        if table := split_table(path, plan.code):
            write_whole(path, table.without_own_rows)


def _forget_notes(plan: Plan) -> None:
    if not (plan.has_note or plan.run_notes):
        return
    with changing_notes(plan.study) as notes:
        for key in notes.keys_of(plan.code):
            del notes.participants[key]
        for key in plan.run_notes:
            notes.runs.pop(key, None)


def _remove_files(plan: Plan) -> None:
    for path in plan.files:
        _remove(path)
    folders = {folder for path in plan.files for folder in path.parents}
    for folder in sorted(folders, reverse=True):
        if plan.study in folder.parents:
            with contextlib.suppress(OSError):  # it holds something else
                folder.rmdir()


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except PermissionError:  # Windows refuses for a file that is read-only
        path.chmod(0o600)
        path.unlink()
