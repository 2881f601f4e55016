"""The buttons that can give an answer, and how to find them where a text spells them out."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from paradigms.stage.inputs import LEFT_CLICK, PAUSE_KEYS, RIGHT_CLICK

CLICKS = (LEFT_CLICK, RIGHT_CLICK)
ARROWS = {"left arrow": "←", "right arrow": "→", "up arrow": "↑", "down arrow": "↓"}
_SPELLINGS = {
    LEFT_CLICK: r"left[- ](mouse[- ])?(click|button)|click (on )?(the )?left|linksklick"
    r"|linken? maustaste|(clic|bouton) gauche|(clic|botón) izquierdo|(clic|tasto) sinistro"
    r"|linkermuisknop",
    RIGHT_CLICK: r"right[- ](mouse[- ])?(click|button)|click (on )?(the )?right|rechtsklick"
    r"|rechten? maustaste|(clic|bouton) droit|(clic|botón) derecho|(clic|tasto) destro"
    r"|rechtermuisknop",
}
_BETWEEN_CLAUSES = re.compile(
    r"[.,;!?\n]|\b(?:and|or|but|else|otherwise|und|oder|sonst|et|ou|sinon)\b", re.IGNORECASE
)
_NEGATION = re.compile(
    r"\b(no|not|without|unless|kein\w*|nicht|ohne|pas|sans|sin|non|senza|geen|niet|zonder)\b|n['’]t\b",
    re.IGNORECASE,
)


def _usable(button: Any) -> Any:
    if type(button) not in (str, int):
        return button
    name = str(button).strip().lower()
    if name in (*PAUSE_KEYS, "esc"):
        raise ValueError("this key stops the task, so it cannot give an answer")
    return name


Button = Annotated[
    Literal[
        "left click", "right click", "left arrow", "right arrow", "up arrow", "down arrow",
        "a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n", "o", "q", "r", "s",
        "t", "u", "v", "w", "x", "y", "z", "0", "1", "2", "3", "4", "5", "6", "7", "8", "9",
    ],
    BeforeValidator(_usable),
]  # fmt: skip


def press_of(button: str) -> str:
    """Its name as a ``Press``."""
    return button.removesuffix(" arrow")


def spelled_out(text: str, buttons: Sequence[str]) -> list[str]:
    """The mouse buttons, and the keys among ``buttons``, that the text names."""
    return [name for name in dict.fromkeys([*CLICKS, *buttons]) if re.search(_spelling(name), text)]


def _spelling(button: str) -> str:
    if button in _SPELLINGS:
        return rf"(?i)\b({_SPELLINGS[button]})"
    if button in ARROWS:
        return rf"(?i)\b{button}|{ARROWS[button]}"
    after_a_word = rf"(?i:\b(press|key|taste|touche|tecla|tasto|toets) [\"']?{button})\b"
    may_be_a_word = button in "aeiouy" or button.isdigit()
    return after_a_word if may_be_a_word else rf"{after_a_word}|\b{button.upper()}\b(?!['’])"


def pairs_in(text: str, answers: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, str | None]]:
    """Each button that the text names, with the button of the answer that it is named for.

    ``answers`` has each button's marker and caption. None stands for an answer that is not clear.
    """
    for clause in _BETWEEN_CLAUSES.split(text):
        named = spelled_out(clause, list(answers))
        meant = _answer_in(clause, answers) if len(named) == 1 else None
        yield from ((button, meant) for button in named)


def _answer_in(clause: str, answers: Mapping[str, Sequence[str]]) -> str | None:
    for button in spelled_out(clause, list(answers)):
        clause = re.sub(_spelling(button), " ", clause)  # an answer may be called "left"
    names = [(name, button) for button, own in answers.items() for name in own if name.strip()]
    found = set()
    for name, button in sorted(names, key=lambda pair: -len(pair[0])):  # "No bear" before "Bear"
        clause, count = re.subn(rf"(?i)\b{re.escape(name)}s?\b", " ", clause)
        if count:
            found.add(button)
    return found.pop() if len(found) == 1 and not _NEGATION.search(clause) else None
