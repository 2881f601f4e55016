"""The participant's texts in other languages."""

import re
from dataclasses import replace

import pytest

from bci_desk.core import folders
from bci_desk.core.files import read_toml
from bci_desk.protocols.catalogue import find_protocol, list_protocols
from bci_desk.protocols.languages import ENGLISH, LANGUAGES, translated

OTHERS = sorted(LANGUAGES.keys() - {ENGLISH})


@pytest.mark.parametrize("language", OTHERS)
def test_every_shipped_protocol_is_translated_whole(language):
    for file in list_protocols()[0]:
        own = translated(file, language)
        assert own.notices == ()
        assert own.protocol.words.instructions != file.protocol.words.instructions
        assert own.protocol.changed(words=file.protocol.words) == file.protocol


def test_each_text_has_every_language_and_keeps_what_is_filled_in():
    for english, others in read_toml(folders.assets() / "translations.toml")[0].items():
        assert sorted(others) == OTHERS
        for text in others.values():
            assert sorted(re.findall(r"{\w+}", text)) == sorted(re.findall(r"{\w+}", english))


def test_a_labs_own_line_stays_and_is_named():
    file = find_protocol("corridor")
    words = file.protocol.words.changed(instructions="Zähle die Helme.")
    own = translated(replace(file, protocol=file.protocol.changed(words=words)), "de")
    assert (own.protocol.words.instructions, own.protocol.words.blink) == (
        words.instructions,
        "Blinzeln",
    )
    assert "Zähle die Helme." in own.notices[0]


def test_an_unknown_language_is_refused(refusal):
    assert "en, de, fr" in refusal("demo", "--hands-free", "--language", "xx")
