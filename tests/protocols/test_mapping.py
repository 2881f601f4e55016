"""Answers, buttons, older formats, and what a condition may change."""

import tomllib

import pytest
from support import STORED

from bci_desk.core.errors import DeskError
from bci_desk.protocols.catalogue import find_protocol, list_protocols, load_protocol, protocol_text
from bci_desk.protocols.conditions import flattened, with_values
from bci_desk.protocols.languages import LANGUAGES, translated
from paradigms import DecisionProtocol, Table

SWAPPED = {"response.target_button": "right click", "response.other_button": "left click"}
KEYS = {"response.target_button": "F", "response.other_button": "j"}


def corridor(values):
    return with_values(find_protocol("corridor").protocol, values, "It")


def old_corridor(tmp_path, *replacements):
    text = (STORED / "protocol-1.toml").read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "old.toml").write_text(text, encoding="utf-8")
    return load_protocol(tmp_path / "old.toml")


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"response.other_button": "left click"}, "Both answers have the button"),
        ({"response.other_marker": "Helmet"}, "Both answers have the marker"),
        ({"words.other_answer": "helmet "}, "Both answers have the text"),
        ({"response.other_button": "P"}, "stops the task"),
        ({"response.other_button": "escape"}, "stops the task"),
        ({"response.target_marker": "none", "response.other_marker": "helmet"}, "opposite"),
        ({"words.target_answer": "Only caps", "words.other_answer": "Helmet"}, "opposite"),
        ({"words.target_answer": "Nur Mützen", "words.other_answer": "Helm"}, "opposite"),
        ({"words.left_button": "right click"}, "left button is called"),
        ({"words.instructions": "Right-click for a helmet."}, 'gives "right click" for "Helmet"'),
        ({"words.instructions": "Helmet: {other_button}"}, 'gives "right click" for "Helmet"'),
        (SWAPPED | {"words.instructions": "If you see one, click left."}, "spells out"),
        (KEYS | {"words.instructions": "Press J for a helmet."}, 'gives "j" for "Helmet"'),
        (KEYS | {"words.final": "Helmet: linke Maustaste"}, 'gives "left click"'),
    ],
)
def test_a_mapping_that_contradicts_itself_is_refused(values, cause):
    with pytest.raises(DeskError, match=cause):
        corridor(values)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ({}, "Left click for a helmet, and right click if there is no helmet."),
        (SWAPPED, "Right click for a helmet."),
        (KEYS, "A figure comes. F: helmet, J: only caps"),
    ],
)
def test_a_text_may_spell_out_the_right_button_but_then_it_cannot_be_swapped(values, text):
    protocol = corridor(values | {"words.instructions": text})
    with pytest.raises(DeskError, match="target_button"):
        protocol.with_swapped_buttons()


def test_every_shipped_task_can_be_swapped_in_every_language():
    for file in list_protocols()[0]:
        for language in LANGUAGES:
            protocol = translated(file, language).protocol
            swapped = protocol.with_swapped_buttons()
            assert not swapped.contradiction()
            assert list(swapped.buttons()) == list(protocol.buttons())
            assert list(swapped.buttons().values()) == list(protocol.buttons().values())[::-1]
            assert len(protocol.stimulus_names()) == (0 if protocol.classes else 2)


def test_an_old_protocol_keeps_its_behaviour_also_when_it_is_saved_again(tmp_path):
    old = old_corridor(tmp_path).protocol
    assert old.buttons() == {"helmet": "left click", "none": "right click"}
    assert (old.response.left_click, old.words.right_click) == ("helmet", "Only caps")
    assert not (old.trials.whole_blocks or old.rating.ticks or old.fixation_cross.on)
    assert "Escape" not in protocol_text(old)
    (tmp_path / "new.toml").write_text(protocol_text(old), encoding="utf-8")
    assert load_protocol(tmp_path / "new.toml").protocol == old


def test_an_old_protocol_in_a_labs_own_language_gets_no_english():
    words = load_protocol(STORED / "protocol-2.toml").protocol.words
    assert (words.next_page, words.practice_over, words.paused_keys) == (words.start, "", "")


def test_an_old_protocol_with_both_answers_swapped_gets_swapped_buttons(tmp_path):
    markers = ('"helmet"\nright_click = "none"', '"none"\nright_click = "helmet"')
    captions = ('"Helmet"\nright_click = "Only caps"', '"Only caps"\nright_click = "Helmet"')
    mended = old_corridor(tmp_path, markers, captions).protocol
    assert mended == old_corridor(tmp_path).protocol.with_swapped_buttons()

    half = old_corridor(tmp_path, captions)
    assert "contradicts itself" in half.notices[0]
    with pytest.raises(DeskError, match="contradicts itself"):
        protocol_text(half.protocol)


def test_a_new_file_that_contradicts_itself_is_not_opened(tmp_path):
    text = protocol_text(corridor({})).replace('other_button = "right', 'other_button = "left')
    (tmp_path / "own.toml").write_text(text, encoding="utf-8")
    with pytest.raises(DeskError, match="contradicts itself"):
        load_protocol(tmp_path / "own.toml")


def test_a_labs_own_settings_vary_only_where_it_says_so():
    class Discs(Table):
        radius: int = 80
        colour: str = "white"

    class Own(DecisionProtocol):
        varies_by_trial = ("discs.radius",)
        discs: Discs = Discs()

    fields = tomllib.loads((STORED / "protocol-1.toml").read_text(encoding="utf-8"))
    own = Own(**{key: fields[key] for key in fields.keys() - {"walk", "figures"}})
    assert not own.why_not_varied("discs.radius", "trial")
    assert not own.why_not_varied("feedback.kind", "trial")
    assert own.why_not_varied("discs.colour", "block") == "it holds for a whole run"


@pytest.mark.parametrize(
    ("name", "key", "allowed"),
    [
        ("corridor", "walk.frame_rate", []),
        ("corridor", "response.target_button", []),
        ("corridor", "difficulty.target", []),
        ("corridor", "words.instructions", ["block"]),
        ("pictures", "difficulty.offset", []),
        ("pictures", "pictures.conditions", ["block"]),
        ("simple-search", "bars.count", ["block"]),
        ("patrol1", "figure.shown_seconds", ["block", "trial"]),
        ("cursor", "closed_loop.on", []),
        ("closed-loop", "closed_loop.on", ["block", "trial"]),
    ],
)
def test_what_a_task_would_ignore_cannot_be_varied(name, key, allowed):
    protocol = find_protocol(name).protocol
    assert [by for by in ("block", "trial") if not protocol.why_not_varied(key, by)] == allowed


def test_all_that_is_said_to_vary_is_a_setting():
    for file in list_protocols()[0]:
        fields = file.protocol.model_dump()
        declared = file.protocol._declared("varies_by_trial")
        declared |= file.protocol._declared("varies_by_block")
        assert declared <= {*fields, *flattened(fields)}
