"""How the desk shows a plug-in's model, here one whose plug-in is missing."""

from support import STORED

from bci_desk.models.library import keep_model
from bci_desk.models.model_file import load_model
from bci_desk.ui.pages import models


def test_exporting_it_asks_first(open_desk, monkeypatch):
    kept = keep_model(load_model(STORED / "plug-in-3.bcimodel"))
    questions = []
    monkeypatch.setattr(models, "confirm", lambda *words: questions.append(words[-1]))
    page = open_desk().window.models
    page.enter(kept)
    page.buttons["Export…"].click()
    assert "single trials" in questions[0]
