"""A task's words, as pictures."""

import numpy as np
import pytest

from bci_desk.core.errors import DeskError
from paradigms.stage import lettering


def ink(text, width=2000):
    return np.asarray(lettering.picture_of(text, 40, width, "white"))[..., 3] > 127


def drawn(text, width=2000):
    return [*lettering._lines(text, lettering._font(lettering.font_for(text), 40), width)]


@pytest.mark.parametrize("text", ["Sicher? Größe", "Уверен", "Σίγουρος", "בטוח", "متأكد", "70%"])
def test_the_shipped_font_draws_it(text):
    assert lettering.font_for(text).endswith("DejaVuSans.ttf")
    assert 0.03 < ink(text).mean() < 0.5


def test_long_lines_are_broken_and_empty_ones_kept():
    assert ink("many words " * 20, 400).shape[1] < 420
    assert ink("x" * 100, 400).shape[1] < 420
    assert ink("a\n\nb").shape[0] > 2.5 * ink("a").shape[0]


def test_right_to_left_text_begins_on_its_first_line_at_the_right():
    assert drawn("אבג 70% דהו") == ["והד 70% גבא"]
    assert drawn("אבג דהו", width=100) == ["גבא", "והד"]


def test_arabic_letters_are_joined():
    assert drawn("نعم") == ["\ufee2\ufecc\ufee7"]


def test_a_letter_that_no_font_has_is_named(monkeypatch):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    with pytest.raises(DeskError, match="確"):
        lettering.font_for("確 ok")


@pytest.mark.parametrize("width", range(420, 1500, 90))
def test_no_word_and_no_sign_is_left_over(width):
    text = "Y a-t-il un ours polaire parmi les manchots ? Répondez le plus vite possible."
    lines = drawn(text, width)
    assert " ".join(lines) == text
    assert " " in lines[-1]
    assert not any(line.startswith("?") for line in lines)
    assert ink(text, width).shape[1] < width + 20


def test_a_line_ends_with_its_sentence_if_it_can():
    first = "Move it with the wheel or the arrow keys."
    assert drawn(f"{first} Then click, or press the space bar.", 1100)[0] == first
