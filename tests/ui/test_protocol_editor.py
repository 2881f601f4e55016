"""The form that copies and changes a protocol."""

from types import SimpleNamespace

import pytest

from bci_desk.protocols.catalogue import find_protocol
from bci_desk.recording.study import run_path
from bci_desk.session.settings import Settings
from bci_desk.ui.dialogs import protocol_editor


@pytest.fixture
def edit(qapp, tmp_path):
    desk = SimpleNamespace(settings=Settings(study=tmp_path))
    return lambda name: protocol_editor.ProtocolEditor(None, desk, find_protocol(name))


def enter(editor, table, **texts):
    for key, text in texts.items():
        editor.forms[table].editors[key].setText(text)


def test_the_buttons_can_be_swapped_and_the_answers_cannot(edit):
    editor = edit("corridor")
    enter(editor, "response", target_marker="none", other_marker="helmet")
    enter(editor, "words", target_answer="Only caps", other_answer="Helmet")
    assert "means the opposite" in editor.problem.text()
    assert not editor.ok.isEnabled()

    enter(editor, "response", target_marker="hard", other_marker="soft")
    enter(editor, "words", target_answer="Hard hat", other_answer="Soft hat")
    editor.swap.click()
    editor.ok.click()
    saved = find_protocol("corridor-copy").protocol
    assert saved.buttons() == {"hard": "right click", "soft": "left click"}

    editor = edit("corridor-copy")
    enter(editor, "response", target_marker="soft", other_marker="hard")
    assert "Swap the buttons" in editor.problem.text()
    enter(editor, "response", target_marker="hard", other_marker="soft")
    enter(editor, "words", target_answer="Soft hat", other_answer="Hard hat")
    assert "Swap the buttons" in editor.problem.text()


def test_a_protocol_is_never_replaced_in_silence(edit, tmp_path, monkeypatch):
    edit("cursor").ok.click()
    original = find_protocol("cursor-copy")
    asked = []
    monkeypatch.setattr(protocol_editor, "confirm", lambda *words: asked.append(words))
    editor = edit("cursor-copy")
    enter(editor, "trials", blocks="2")
    editor.ok.click()
    assert len(asked) == 1

    run = run_path(tmp_path, "P1", 1, "cursor-copy", 1)
    run.parent.mkdir(parents=True)
    run.touch()
    editor = edit("cursor-copy")
    enter(editor, "trials", blocks="2")
    editor.ok.click()
    assert find_protocol("cursor-copy") == original
    assert find_protocol("cursor-copy-copy").protocol.trials.blocks == 2
