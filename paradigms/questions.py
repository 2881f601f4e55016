"""A study's questions on the participant's screen: a scale in a row, or choices in a list."""

import zlib
from typing import TYPE_CHECKING

import numpy as np

from bci_desk.protocols.questions import Question
from bci_desk.protocols.schema import Words
from bci_desk.session.processes.task_messages import TaskState
from bci_desk.simulation.participant import Participant
from bci_desk.streams import events
from bci_desk.streams.network import clock
from paradigms.prompts import HINT_COLOUR, SETTLING_SECONDS, Prompts
from paradigms.stage.inputs import CONFIRM, WHEEL_DOWN, WHEEL_UP
from paradigms.stage.stage import Stage
from paradigms.task import Chance

if TYPE_CHECKING:
    from paradigms.stage.screen import Screen

_ON_A_SCALE = {WHEEL_UP: 1, "up": 1, "right": 1, WHEEL_DOWN: -1, "down": -1, "left": -1}
_IN_A_LIST = {WHEEL_UP: -1, "up": -1, "right": 1, WHEEL_DOWN: 1, "down": 1, "left": -1}
_BOX = "#474d57"
_CHOSEN = "#1f6feb"
_REFUSED = "#ffd479"


class Selection:
    """Nothing is chosen at first. A scale is entered at its middle, and a list at its ends."""

    def __init__(self, question: Question) -> None:
        self.index: int | None = None
        self.was_refused = False
        """Whether the last press tried to confirm before anything was chosen."""
        self._is_list = bool(question.choices)
        self._last = len(question.options) - 1
        self._steps = _IN_A_LIST if self._is_list else _ON_A_SCALE
        self._typed = {str(option): index for index, option in enumerate(question.options)}
        if not self._typed.keys() <= set("0123456789"):
            self._typed = {}  # only where each option is one digit

    @property
    def accepted(self) -> tuple[str, ...]:
        return (*self._steps, *self._typed, *CONFIRM)

    def take(self, press: str) -> bool:
        """Returns whether the press confirmed an answer."""
        if press in self._typed:
            self.index = self._typed[press]
        elif press in self._steps:
            self.index = self._after(self._steps[press])
        self.was_refused = self.index is None
        return press in CONFIRM and self.index is not None

    def press_toward(self, wanted: int) -> str:
        """What a simulated participant presses next."""
        if self.index == wanted:
            return "space"
        return "right" if self.index is None or self.index < wanted else "left"

    def _after(self, step: int) -> int:
        if self.index is not None:
            return min(max(self.index + step, 0), self._last)
        if self._is_list:
            return 0 if step > 0 else self._last
        return (self._last + 1) // 2 if step > 0 else self._last // 2


def ask(stage: Stage, prompts: Prompts, words: Words, question: Question, block: int) -> None:
    """``block`` is the one that the question follows."""
    selection = Selection(question)
    wanted = _simulated_answer(stage.simulated, question, block) if stage.simulated else 0

    def draw() -> None:
        draw_question(stage.screen, question, selection, words)

    shown = clock()
    stage.desk.send(TaskState.ASKING)
    while True:
        simulated = selection.press_toward(wanted)
        press = prompts.next_press(draw, selection.accepted, shown + SETTLING_SECONDS, simulated)
        if selection.take(press.name):
            break
    stage.desk.send(TaskState.RUNNING)
    assert selection.index is not None
    stage.mark(
        events.ANSWER + question.name,
        press.time,
        value=question.options[selection.index],
        when=question.when,
        block=block,
        rt=press.time - shown,
        simulated=stage.simulated is not None,
    )


def _simulated_answer(person: Participant, question: Question, block: int) -> int:
    name = zlib.crc32(question.name.encode())
    rng = np.random.default_rng([person.seed, Chance.QUESTIONS, person.day, block, name])
    return int(rng.integers(len(question.options)))


def draw_question(screen: "Screen", question: Question, selection: Selection, words: Words) -> None:
    if question.choices:
        screen.text(question.text, (0, 0.36), within=(screen.text_width, 0.24))
        _draw_list(screen, question.choices, selection.index)
    else:
        screen.text(question.text, (0, 0.25), within=(screen.text_width, 0.36))
        _draw_scale(screen, question, selection.index)
    if selection.was_refused:
        screen.text(words.unanswered, (0, -0.385), 0.03, _REFUSED)
    screen.text(words.question, (0, -0.45), 0.028, HINT_COLOUR)


def _draw_list(screen: "Screen", choices: tuple[str, ...], chosen: int | None) -> None:
    width = screen.text_width if max(map(len, choices)) > 30 else 0.8
    step = min(0.11, 0.58 / len(choices))
    room = (width - 0.03, 0.86 * step)
    size = min(screen.size_to_fit(choice, 0.034, room) for choice in choices)
    for index, choice in enumerate(choices):
        at = (0.0, 0.23 - step * (index + 0.5))
        _draw_box(screen, at, (width, 0.86 * step), index == chosen)
        screen.text(choice, at, size, within=room)


def _draw_scale(screen: "Screen", question: Question, chosen: int | None) -> None:
    n_options = len(question.options)
    step = min(0.16, (screen.text_width - 0.14) / n_options)
    end = step * (n_options - 1) / 2
    for index, number in enumerate(question.options):
        at = (index * step - end, 0.0)
        _draw_box(screen, at, (0.84 * step, 0.09), index == chosen)
        screen.text(str(number), at)
    room = min(screen.width - 2 * end - 0.06, 2 * end - 0.02, 0.4)
    for x, label in ((-end, question.lowest_label), (end, question.highest_label)):
        height = min(screen.height_of(label, 0.03, room), 0.28)
        screen.text(label, (x, -0.065 - height / 2), 0.03, within=(room, 0.28))


def _draw_box(
    screen: "Screen", at: tuple[float, float], size: tuple[float, float], is_chosen: bool
) -> None:
    if is_chosen:  # a frame, so that colour is not the only sign
        screen.box(at, (size[0] + 0.01, size[1] + 0.01), "white")
    screen.box(at, size, _CHOSEN if is_chosen else _BOX)
