"""Whether a design can be run as it is written, in every condition and with every model."""

import itertools
import math
from typing import get_args

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.design.definition import Definition, Design, Factor, Scope, StudyTask
from bci_desk.models.model_file import load_card
from bci_desk.protocols.conditions import Condition
from bci_desk.protocols.questions import Question
from bci_desk.protocols.schema import Protocol
from bci_desk.recording.study import task_label

_IDENTITY = ("format", "name", "paradigm")
_MOST_VARIANTS = 500


def check_design(design: Design) -> None:
    """Raises ``DeskError`` for the first thing that is wrong."""
    definition = design.definition
    _check_names(design)
    for name, task in design.tasks.items():
        _check_factors(definition, name, task.file.protocol)
        _check_days(definition, name)
        _check_variants(definition, name, task)
        _check_model(name, task)
    has_buttons = any(task.file.protocol.buttons() for task in design.tasks.values())
    if definition.counterbalance_buttons and not has_buttons:
        raise DeskError("No task of this study has two answers whose buttons can be swapped.")


def variants(definition: Definition, task: str) -> list[Condition]:
    """Every condition that a trial of this task can have."""
    scopes = [definition.crossed(by, task) or [Condition()] for by in get_args(Scope)]
    if math.prod(map(len, scopes)) > _MOST_VARIANTS:
        raise DeskError(f'Task "{task}" has more than {_MOST_VARIANTS} combinations of conditions.')
    return [Condition.joined(parts) for parts in itertools.product(*scopes)]


def _check_names(design: Design) -> None:
    definition = design.definition
    planned = definition.task_names
    if unknown := [name for name in planned if name not in design.tasks]:
        raise DeskError(f'A day has the task "{unknown[0]}", which the study does not define.')
    if unused := [name for name in design.tasks if name not in planned]:
        raise DeskError(f'Task "{unused[0]}" is on no day. Put it on a day, or remove it.')
    if len({task_label(name).lower() for name in planned}) < len(planned):
        raise DeskError("The names of two tasks differ only in capital letters, - or _.")
    parts: list[Factor | Question] = [*definition.factors, *definition.questions]
    for part in parts:
        if unknown := [name for name in part.tasks if name not in planned]:
            raise DeskError(f'"{part.name}" names the task "{unknown[0]}", which is on no day.')


def _check_factors(definition: Definition, task: str, protocol: Protocol) -> None:
    factors = [factor for factor in definition.factors if factor.holds_in(task)]
    for first, second in itertools.combinations(factors, 2):
        if shared := first.keys & second.keys:
            raise DeskError(f'"{first.name}" and "{second.name}" both change "{min(shared)}".')
    for factor in factors:
        for name in factor.conditions:
            factor.condition(name).applied_to(protocol)
        for key in sorted(factor.keys):
            if why := _why_fixed(factor, key, protocol):
                raise DeskError(
                    f'Factor "{factor.name}" cannot change "{key}" by {factor.by}, because {why}.'
                )


def _why_fixed(factor: Factor, key: str, protocol: Protocol) -> str:
    if key in _IDENTITY:
        return "that would make it another task"
    if factor.by == "trial" or factor.by == "block":
        return protocol.why_not_varied(key, factor.by)
    return ""


def _check_days(definition: Definition, task: str) -> None:
    n_conditions = len(definition.crossed("day", task))
    n_days = len(definition.days_of_factors(task))
    _require_share(n_days, "day", n_conditions, f'The conditions by day of "{task}" have')


def _check_variants(definition: Definition, name: str, task: StudyTask) -> None:
    n_by_block = len(definition.crossed("block", name))
    n_by_trial = len(definition.crossed("trial", name))
    for condition in variants(definition, name):
        protocol = condition.applied_to(task.file.protocol)
        if definition.counterbalance_buttons:
            protocol.with_swapped_buttons()  # refuses a text that spells a button out
        trials = protocol.trials
        n_blocks, n_over = divmod(trials.total, trials.per_block)
        if n_over and (n_by_block or n_by_trial):
            raise DeskError(f'Task "{name}" ends within a block, so it cannot be balanced.')
        _require_share(n_blocks, "block", n_by_block, f'Task "{name}" has')
        _require_share(trials.per_block, "trial", n_by_trial, f'A block of "{name}" has')


def _require_share(n: int, noun: str, n_conditions: int, whose: str) -> None:
    if n_conditions and n % n_conditions:
        raise DeskError(
            f"{whose} {counted(n, noun)}, which {n_conditions} conditions cannot share equally. "
            f"Use a multiple of {n_conditions}."
        )


def _check_model(name: str, task: StudyTask) -> None:
    if task.model is None:
        return
    card = load_card(task.model)
    classes = task.file.protocol.classes
    if card.classes != classes:
        has = " or ".join(card.classes) or "confidence"
        needed = " or ".join(classes) or "confidence"
        raise DeskError(f'Model "{card.name}" predicts {has}, and task "{name}" needs {needed}.')
    card.require_live()
