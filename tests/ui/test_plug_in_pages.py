"""How the desk shows a plug-in's model."""

import pytest
from plug_ins import install_example
from support import COUNTED_CAP, STORED

from bci_desk.models.library import keep_model
from bci_desk.models.model_file import load_model
from bci_desk.session.wizard import Step
from bci_desk.ui.pages import models


def test_exporting_it_asks_first(open_desk, monkeypatch):
    kept = keep_model(load_model(STORED / "plug-in-3.bcimodel"))
    questions = []
    monkeypatch.setattr(models, "confirm", lambda *words: questions.append(words[-1]))
    page = open_desk().window.models
    page.enter(kept)
    page.buttons["Export…"].click()
    assert "single trials" in questions[0]


@pytest.mark.slow
@pytest.mark.parametrize("is_installed", [True, False])
def test_the_wizard_takes_it_or_says_what_is_missing(
    open_desk, processes, monkeypatch, tmp_path, is_installed
):
    keep_model(load_model(STORED / "plug-in-3.bcimodel"))
    if is_installed:
        install_example(monkeypatch, tmp_path / "site")
    amplifier, drive = processes.amplifier(channels=COUNTED_CAP), open_desk()
    drive.window.participant.code.setEditText("P1")
    drive.pick(drive.window.participant.protocol, "listen only")
    drive.press("Next: Signals")
    drive.pick(drive.window.signals.amplifier, amplifier.name)
    drive.until(lambda: drive.desk.monitor.live)
    drive.press("Next: Calibrate")
    listed = drive.window.calibrate.picker.models
    drive.until(listed.count)
    listed.setCurrentRow(0 if is_installed else listed.count() - 1)
    drive.press("Use this model")
    drive.until(lambda: drive.message or drive.desk.wizard.step is not Step.MODEL)
    if is_installed:
        assert drive.desk.wizard.step is Step.SIGNAL, drive.message
    else:
        assert listed.currentItem().text().endswith("plug-in missing")
        assert "bci-desk-riemann 1.0, which is not installed" in drive.message
