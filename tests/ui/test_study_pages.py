"""Starting without an amplifier, gelling, and the pages for a whole study."""

import shutil
from functools import partial

import pytest
from other_labs import person, xdf
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication, QLabel, QMessageBox
from support import CAP, COUNTED_CAP, STORED

from bci_desk.features.recipe_file import load_recipe
from bci_desk.models.library import keep_model, list_models
from bci_desk.models.model_file import load_model
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.recording.study_notes import change_remark, load_notes
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.ui.dialogs.models import LastTraining, TrainDialog
from bci_desk.ui.dialogs.protocol_editor import ProtocolEditor
from bci_desk.ui.dialogs.study import ExclusionDialog, NoteDialog
from bci_desk.ui.widgets import ask_text, confirm, ticked

pytestmark = pytest.mark.slow


def will_answer(button):
    def answer():
        box = QApplication.activeModalWidget()
        box.button(button).click()

    QTimer.singleShot(0, answer)


def rows(tree):
    items = map(tree.topLevelItem, range(tree.topLevelItemCount()))
    return [[item.text(column) for column in range(tree.columnCount())] for item in items]


def test_runs_are_scored_excluded_and_trained_on_by_task(open_desk, tmp_path, monkeypatch):
    write_cohort(tmp_path, CohortPlan(participants=3, trials=24, seed=1))
    write_cohort(tmp_path / "more", CohortPlan(task="cursor", participants=1, trials=24, seed=1))
    shutil.copytree(tmp_path / "more", tmp_path, dirs_exist_ok=True)
    shutil.rmtree(tmp_path / "more")
    drive = open_desk()
    window, page = drive.window, drive.window.study
    window.go_to("Study")
    assert len(rows(page.runs)) == 4 and not window.traces.isVisible()
    drive.until(lambda: not window.jobs)
    assert {row[4] for row in rows(page.runs)} == {"24, complete"}
    verdicts = page.verdicts.findChildren(QLabel)
    assert any("in 3 people" in cell.text() for cell in verdicts)

    page.runs.topLevelItem(3).setSelected(True)
    drive.click(page.buttons["Exclude…"])
    dialog = page.findChild(ExclusionDialog)
    drive.click(dialog.ok)
    assert "Give a reason" in dialog.problem.text()
    drive.qtbot.keyClicks(dialog.reason, "fell asleep")
    drive.click(dialog.ok)
    assert rows(page.runs)[3][-1] == "Excluded: fell asleep"
    assert [remark.excluded for remark in load_notes(tmp_path).runs.values()] == ["fell asleep"]
    assert any("in 2 people" in cell.text() for cell in verdicts)

    page.runs.clearSelection()
    drive.click(page.train)
    training = window.models.findChild(TrainDialog)
    assert [path.name[4:9] for path in ticked(training.sources)] == ["sim01", "sim02"]
    assert training.methods.currentItem().text().startswith("tracking (recommended)")
    drive.pick(training.task, "cursor")
    assert ["cursor" in path.name for path in ticked(training.sources)] == [True]
    assert not training.methods.findItems("meta", Qt.MatchFlag.MatchStartsWith)
    training.close()

    later = open_desk()
    later.window.go_to("Review")
    assert "Gain over" in later.window.review.findings.text() and not later.window.jobs
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: False)
    later.window.attempt(partial(later.window.open_outside, tmp_path / "a.html"))
    assert "No web browser" in later.message and "a.html" in later.message


def test_training_takes_a_recipe_file_and_offers_it_again(open_desk, monkeypatch):
    drive = open_desk()
    path = STORED / "recipe-1.toml"
    monkeypatch.setattr("bci_desk.ui.dialogs.models.ask_file", lambda *question: path)
    dialog = TrainDialog(drive.window, drive.desk, LastTraining())
    dialog.open()
    assert dialog.options().recipe == ""
    drive.click(dialog.open_recipe)
    assert dialog.recipe.currentText() == "before-the-hand"
    again = TrainDialog(drive.window, drive.desk, dialog.as_last())
    assert again.options().recipe == load_recipe(path)
    dialog.close()


def test_typing_in_a_new_dialog_goes_to_its_first_field(open_desk):
    dialog = ExclusionDialog(open_desk().window, 1, ["P01"])
    dialog.open()
    assert dialog.focusWidget() is dialog.reason
    dialog.close()


def test_a_file_is_replayed_in_place_of_an_amplifier(open_desk, tmp_path):
    drive = open_desk()
    page = drive.window.signals
    drive.window.go_to("Signals")
    assert page.simulate.isVisible() and page.replay.isVisible()
    (tmp_path / "bad.edf").write_text("no recording")
    drive.desk.replay(tmp_path / "bad.edf")
    drive.until(lambda: "bad.edf" in drive.message)
    drive.desk.replay(xdf(tmp_path / "a.xdf", person()))
    drive.until(lambda: drive.desk.monitor and drive.desk.monitor.quality)
    drive.until(lambda: "REPLAY" in drive.window.status.marks.text())
    child = drive.desk.replayer.child
    drive.desk.replay(None)
    assert drive.desk.monitor is None and not child.running


def test_impedances_stand_beside_their_electrodes(open_desk, processes):
    ohms = [[label, "Impedance", "ohms"] for label in ("Fp1", *CAP.split()[::-1][:3])]
    impedances = {"name": "cap-Impedances", "type": "Impedance", "rate": 5, "channels": ohms}
    processes.amplifier(impedances | {"offset": 12_000}, name="cap", channels=COUNTED_CAP)
    drive = open_desk()
    table = drive.window.signals.electrodes.table
    drive.window.go_to("Signals")
    drive.pick(drive.window.signals.amplifier, "cap (EEG")
    drive.until(lambda: drive.desk.monitor.quality and any(row[-1] for row in rows(table)))
    shown = {row[1]: row[-1] for row in rows(table)}
    assert (shown["O2"], shown["Cz"]) == ("12", "")


def test_only_ones_own_models_are_renamed_and_deleted(open_desk, monkeypatch):
    path = keep_model(before := load_model(STORED / "ratings-1.bcimodel"))
    drive = open_desk()
    page = drive.window.models
    drive.window.go_to("Models")
    page.enter(list_models()[-1].path)
    assert not page.buttons["Delete…"].isEnabled()
    page.enter(path)
    monkeypatch.setattr("bci_desk.ui.pages.models.ask_text", lambda *_: "Frühling")
    drive.click(page.buttons["Rename…"])
    after = load_model(path)
    assert after.card.name == "Frühling" and after.arrays.keys() == before.arrays.keys()
    for answer, kept in ((QMessageBox.No, True), (QMessageBox.Yes, False)):
        will_answer(answer)
        page.buttons["Delete…"].click()
        assert path.exists() is kept


def test_escape_asks_before_it_throws_edits_away(open_desk):
    drive = open_desk()
    editor = ProtocolEditor(drive.window, drive.desk, find_protocol("cursor"))
    editor.show()
    editor.forms[""].editors["name"].setText("my task")
    assert "without spaces" in editor.problem.text() and "^" not in editor.problem.text()
    for answer, stays in ((QMessageBox.No, True), (QMessageBox.Yes, False)):
        will_answer(answer)
        drive.qtbot.keyClick(editor, Qt.Key.Key_Escape)
        assert editor.isVisible() is stays


def test_an_open_note_keeps_what_another_desk_wrote_meanwhile(open_desk, tmp_path):
    (run,) = write_cohort(tmp_path, CohortPlan(participants=1, trials=4))
    drive = open_desk()
    page = drive.window.study
    drive.window.go_to("Study")
    page.runs.topLevelItem(0).setSelected(True)
    drive.click(page.buttons["Note…"])
    change_remark(tmp_path, "sim01", note="left-handed")
    change_remark(tmp_path, run, note="cap slipped")
    dialog = page.findChild(NoteDialog)
    dialog.run.setText("sleepy")
    drive.click(dialog.ok)
    notes = load_notes(tmp_path)
    assert notes.of_participant("sim01").note == "left-handed"
    assert notes.of_run(run).note == "cap slipped; sleepy"


@pytest.mark.parametrize("ask", [confirm, ask_text])
def test_a_question_shows_markup_as_it_is(ask, qapp):
    name, formats = '<img src="a.png">', []

    def look():
        dialog = qapp.activeModalWidget()
        formats.extend(x.textFormat() for x in dialog.findChildren(QLabel) if name in x.text())
        dialog.close()

    QTimer.singleShot(0, look)
    assert not ask(None, name, name)
    assert formats == [Qt.TextFormat.PlainText]
