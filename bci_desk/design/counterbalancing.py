"""Who gets which buttons, which group and which order. It all follows from a place in a list."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pydantic import BaseModel, ConfigDict

from bci_desk.core.errors import DeskError
from bci_desk.design.definition import Definition, Design, Scope
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.conditions import Condition, RunDesign

_ORDERED: tuple[Scope, ...] = ("participant", "day", "block")


class Allotment(BaseModel):
    """What one place of the counterbalancing gets."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    place: int
    """From 1."""
    swapped: bool = False
    """Whether the two answers have each other's button."""
    orders: dict[str, tuple[str, ...]] = {}
    """Names of conditions, by their factors' names. Between people, there is only one."""


def latin_square(n: int) -> list[list[int]]:
    """Williams's (1949), in which each condition also follows each other one equally often.

    An odd number of conditions needs twice as many rows for that.
    """
    first = [(k + 1) // 2 if k % 2 else (n - k // 2) % n for k in range(n)]
    rows = [[(condition + shift) % n for condition in first] for shift in range(n)]
    return rows + [row[::-1] for row in rows] if n % 2 else rows


def _key(conditions: Sequence[Condition]) -> str:
    return "+".join(conditions[0].levels)


def _options(definition: Definition) -> dict[str, list[tuple[str, ...]]]:
    """For each set of crossed factors, the groups or the orders that a person can get."""
    options = {}
    for by in _ORDERED:
        for task in definition.task_names:
            conditions = definition.crossed(by, task)
            if not conditions:
                continue
            n = len(conditions)
            rows = [[k] for k in range(n)] if by == "participant" else latin_square(n)
            options[_key(conditions)] = [tuple(conditions[k].name for k in row) for row in rows]
    return options


def n_places(definition: Definition) -> int:
    """After so many participants, every combination has been used once."""
    n_mappings = 2 if definition.counterbalance_buttons else 1
    return n_mappings * math.prod(map(len, _options(definition).values()))


def allot(definition: Definition, place: int) -> Allotment:
    """Each choice goes round by itself, so that a study is nearly balanced wherever it stops."""
    index = place - 1
    n_combined = 2 if definition.counterbalance_buttons else 1
    swapped = index % n_combined == 1
    orders = {}
    for key, options in _options(definition).items():
        # Where two choices would repeat together, this one moves on by a further step.
        n_repeats = index // math.lcm(n_combined, len(options))
        n_steps = n_repeats % math.gcd(n_combined, len(options))
        orders[key] = options[(index + n_steps) % len(options)]
        n_combined *= len(options)
    return Allotment(place=place, swapped=swapped, orders=orders)


def order_of(definition: Definition, allotment: Allotment, by: Scope, task: str) -> list[Condition]:
    """As it was stored, unless an amendment has changed the conditions since."""
    conditions = definition.crossed(by, task)
    if not conditions:
        return []
    key = _key(conditions)
    by_name = {condition.name: condition for condition in conditions}
    names = allotment.orders.get(key, ())
    n_needed = 1 if by == "participant" else len(conditions)
    if len(names) != n_needed or not by_name.keys() >= set(names):
        names = allot(definition, allotment.place).orders[key]
    return [by_name[name] for name in names]


def run_of(
    design: Design, allotment: Allotment, day: int, task: str, n_amendments: int = 0
) -> tuple[ProtocolFile, RunDesign]:
    """The protocol that this person gets on this day, and the conditions within the run."""
    definition = design.definition
    if day not in definition.days_with(task):
        days = ", ".join(map(str, definition.days_with(task)))
        raise DeskError(f'The study has "{task}" on day {days}, and not on day {day}.')
    parts = order_of(definition, allotment, "participant", task)
    if by_day := order_of(definition, allotment, "day", task):
        parts.append(by_day[definition.days_of_factors(task).index(day) % len(by_day)])
    constant = Condition.joined(parts)

    file = design.tasks[task].file
    protocol = constant.applied_to(file.protocol)
    if allotment.swapped:
        protocol = protocol.with_swapped_buttons()
    questions = [own for own in definition.questions if not own.tasks or task in own.tasks]
    run_design = RunDesign(
        study=definition.title,
        place=allotment.place,
        amendments=n_amendments,
        constant=constant,
        by_block=tuple(order_of(definition, allotment, "block", task)),
        by_trial=tuple(definition.crossed("trial", task)),
        questions=tuple(questions),
    )
    return replace(file, protocol=protocol), run_design
