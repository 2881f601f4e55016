"""What the places of a design get, in words."""

from bci_desk.core.text import counted
from bci_desk.design.counterbalancing import Allotment, allot, n_places, order_of, run_of
from bci_desk.design.definition import Design, Scope
from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.schema import Protocol

_HEADINGS: dict[Scope, str] = {
    "participant": "Group",
    "day": "Order by day",
    "block": "Order by block",
}


def buttons_text(protocol: Protocol) -> str:
    """The answers are in the order of the alphabet, so that a swap stands out."""
    buttons = sorted(protocol.buttons().items())
    return ", ".join(f"{button} for {answer}" for answer, button in buttons)


def describe_run(protocol: Protocol, run: RunDesign) -> str:
    """A line each for the buttons, the constant conditions and the blocks, if it has them."""
    constant = (f"{factor} is {name}" for factor, name in run.constant.levels.items())
    facts = {
        "Buttons": buttons_text(protocol),
        "Condition": "; ".join(constant),
        _HEADINGS["block"]: ", ".join(condition.name for condition in run.by_block),
    }
    return "\n".join(f"{caption}: {text}" for caption, text in facts.items() if text)


def table_of_places(design: Design, n_rows: int) -> list[list[str]]:
    """The first row has the headings."""
    rows = [_cells(design, allot(design.definition, place)) for place in range(1, n_rows + 1)]
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def _cells(design: Design, allotment: Allotment) -> dict[str, str]:
    definition = design.definition
    cells = {"Participant": str(allotment.place)}
    for task in definition.task_names:
        file, _ = run_of(design, allotment, definition.days_with(task)[0], task)
        if buttons := buttons_text(file.protocol):
            cells[f"Buttons\n{task}"] = buttons
    for by, heading in _HEADINGS.items():
        for task in definition.task_names:
            if order := order_of(definition, allotment, by, task):
                factors = "+".join(order[0].levels)
                cells[f"{heading}\n{factors}"] = ", ".join(own.name for own in order)
    return cells


def remarks_on(design: Design) -> list[str]:
    """Sentences on the balance and the length of the study."""
    definition = design.definition
    n = n_places(definition)
    sentences = ["Everybody gets the same."]
    if n > 1:
        sentences = [f"The study is balanced after {n} participants, and after each further {n}."]
    for factor in definition.factors:
        if factor.by == "trial":
            sentences.append(
                f'Every block has each condition of "{factor.name}" equally often, in random order.'
            )
    minutes = [
        round(sum(design.tasks[task].file.protocol.minutes() for task in tasks))
        for tasks in definition.days
    ]
    sentences.append(f"The longest day's tasks take about {counted(max(minutes), 'minute')}.")
    return sentences
