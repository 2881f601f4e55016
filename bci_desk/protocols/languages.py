"""The participant's texts in other languages. A line is translated if its English is known."""

import functools
import re
from dataclasses import replace
from typing import Literal

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_toml
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.conditions import Condition, RunDesign

Language = Literal["en", "de", "fr", "es", "it", "nl"]
ENGLISH = "en"
LANGUAGES = {
    ENGLISH: "English",
    "de": "German",
    "fr": "French",
    "es": "Spanish",
    "it": "Italian",
    "nl": "Dutch",
}


@functools.cache
def _translations() -> dict[str, dict[str, str]]:
    return read_toml(folders.assets() / "translations.toml")[0]


def translated(file: ProtocolFile, language: str) -> ProtocolFile:
    """A lab's own texts stay as they are, and a notice says so."""
    if language not in LANGUAGES:
        raise DeskError(f'There is no language "{language}". Choose from {", ".join(LANGUAGES)}.')
    if language == ENGLISH:
        return file
    known, words, left = _translations(), {}, []
    for key, text in file.protocol.words:
        lines = text.split("\n") if isinstance(text, str) else []
        left += [line for line in lines if line not in known and _has_words(line)]
        if lines:
            words[key] = _text_in(text, language)
    notices = [f'It has texts that are not translated, such as "{line}"' for line in left[:1]]
    protocol = file.protocol.changed(words=file.protocol.words.changed(**words))
    return replace(file, protocol=protocol, notices=(*file.notices, *notices))


def translated_design(design: RunDesign, language: str) -> RunDesign:
    """Its conditions' and questions' texts. Choices stay as they are, as they name the answers."""

    def condition_in(condition: Condition) -> Condition:
        changes = dict(condition.changes)
        for key, text in changes.items():
            if key.startswith("words.") and isinstance(text, str):
                changes[key] = _text_in(text, language)
        return condition.changed(changes=changes)

    questions = [
        question.changed(
            text=_text_in(question.text, language),
            lowest_label=_text_in(question.lowest_label, language),
            highest_label=_text_in(question.highest_label, language),
        )
        for question in design.questions
    ]
    return design.changed(
        by_block=tuple(map(condition_in, design.by_block)),
        by_trial=tuple(map(condition_in, design.by_trial)),
        questions=tuple(questions),
    )


def in_english(text: str) -> str:
    """A shipped translation's original. Any other text stays as it is."""
    return next((english for english, own in _translations().items() if text in own.values()), text)


def _text_in(text: str, language: str) -> str:
    return "\n".join(_translations().get(line, {}).get(language, line) for line in text.split("\n"))


def _has_words(line: str) -> bool:
    return any(map(str.isalpha, re.sub(r"\{\w+\}", "", line)))
