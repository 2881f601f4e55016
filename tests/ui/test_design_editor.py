"""Making and amending a design in the window."""

from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox

from bci_desk.design import study_file
from bci_desk.design.freezing import amendments_of, freeze, require_unchanged, save_design
from bci_desk.design.roster import load_roster
from bci_desk.design.study_file import load_design
from bci_desk.protocols.catalogue import find_protocol, own_protocols_folder
from bci_desk.ui.design.amendments import ReasonDialog
from bci_desk.ui.design.draft import Draft
from bci_desk.ui.design.editor import DesignEditor
from bci_desk.ui.design.settings import variable_keys
from bci_desk.ui.dialogs.protocol_editor import ProtocolEditor

EXAMPLE = Path(__file__).parents[2] / "examples" / "study.toml"


class Editing:
    def __init__(self, qtbot, parent, desk):
        self.qtbot = qtbot
        self.editor = DesignEditor(parent, desk)
        self.editor.open()

    def section(self, title):
        sections = self.editor.sections
        sections.setCurrentItem(sections.findItems(title, Qt.MatchFlag.MatchExactly)[0])
        return self.editor.section

    def choose(self, button, *texts):
        menu = button.menu()
        menu.aboutToShow.emit()
        for text in texts:
            action = next(action for action in menu.actions() if text in action.text())
            menu = action.menu()
        action.trigger()
        self.qtbot.wait(1)

    def is_refused(self, text):
        self.qtbot.waitUntil(lambda: text in self.editor.problem.text(), timeout=60_000)
        return not self.editor.ok.isEnabled()

    def press_save(self):
        self.qtbot.waitUntil(self.editor.ok.isEnabled, timeout=60_000)
        self.editor.ok.click()

    def save(self):
        with self.qtbot.waitSignal(self.editor.accepted, timeout=60_000):
            self.press_save()


@pytest.fixture
def edit(qtbot, open_desk):
    window = open_desk().window
    return lambda: Editing(qtbot, window, window.desk)


@pytest.mark.parametrize("path", [EXAMPLE, *study_file.templates()], ids=lambda path: path.stem)
def test_a_design_comes_through_the_editor_unchanged(path):
    design = load_design(path)
    assert Draft.of(design).design() == design


def test_only_settings_that_can_vary_that_way_in_every_task_are_offered():
    corridor = find_protocol("corridor").protocol
    cursor = find_protocol("cursor").protocol
    assert "trials.blocks" in variable_keys([corridor], "day")
    assert "trials.blocks" not in variable_keys([corridor], "block")
    assert "feedback.kind" in variable_keys([corridor], "block")
    assert "feedback.kind" not in variable_keys([corridor, cursor], "day")


def test_a_study_is_designed_from_nothing(edit, tmp_path):
    editing = edit()
    assert editing.is_refused("title")
    general = editing.section("General")
    general.study_title.setText("Time to rate")
    general.site.setText("B")

    tasks = editing.section("Tasks")
    editing.choose(tasks.items.add, "cursor")
    editing.choose(tasks.items.add, "corridor")
    tasks.edit.click()
    form = tasks.findChild(ProtocolEditor)
    form.forms["trials"].editors["blocks"].setText("5")
    form.ok.click()
    tasks.fewer.click()
    editing.section("Days").items.add.click()

    factors = editing.section("Conditions")
    factors.items.add.click()
    next(box for box in factors.findChildren(QCheckBox) if box.text() == "cursor").click()
    editing.choose(factors.boxes[1].change, "Confidence rating", "Time to rate")
    value = factors.boxes[1].editors["rating.timeout_seconds"].widget
    value.setText("0,5")
    assert editing.is_refused("Confidence rating → Time to rate: must be")
    value.setText("4,5")
    assert editing.is_refused("5 blocks")
    factors.by.setCurrentIndex(factors.by.findText("From day to day"))
    factors.by.activated.emit(factors.by.currentIndex())

    questions = editing.section("Questions")
    questions.items.add.click()
    assert editing.is_refused("Question: must not be empty")
    questions.form.editors["text"].setText("Did you sleep well?")
    questions.form.editors["choices"].setPlainText("Yes, very\nNo")

    tasks = editing.section("Tasks")
    tasks.items.remove.click()
    tasks.name.setText("hall")
    places = editing.section("Preview").places
    editing.qtbot.waitUntil(lambda: places.topLevelItemCount() == 8, timeout=60_000)
    assert [places.topLevelItem(n).text(2) for n in (0, 1)] == ["first, second", "second, first"]
    editing.save()

    design = load_design(tmp_path)
    (factor,) = design.definition.factors
    assert design.definition.days == (("hall",), ("hall",))
    assert (factor.tasks, factor.conditions["second"]) == (
        ("hall",),
        {"rating.timeout_seconds": 4.5},
    )
    assert design.definition.questions[0].choices == ("Yes, very", "No")
    assert design.tasks["hall"].file.protocol.trials.blocks == 5
    assert design.tasks["hall"].file.protocol.rating.share == 0.1
    assert load_roster(tmp_path).site == "B"
    assert not own_protocols_folder().exists()


def test_a_change_by_hand_to_a_frozen_design_is_listed_and_needs_a_reason(edit, tmp_path):
    save_design(load_design(EXAMPLE), tmp_path)
    freeze(tmp_path)
    protocol = tmp_path / study_file.protocol_name_in_study("corridor")
    protocol.write_text(protocol.read_text("utf-8").replace("blocks = 8", "blocks = 6"), "utf-8")
    editing = edit()
    assert "frozen" in editing.editor.notice.text()
    editing.press_save()
    editing.qtbot.waitUntil(lambda: bool(editing.editor.findChild(ReasonDialog)), timeout=60_000)
    dialog = editing.editor.findChild(ReasonDialog)
    assert "Number of blocks" in dialog.changes.toPlainText()
    dialog.ok.click()
    assert "Give a reason" in dialog.problem.text()
    dialog.reason.setText("too long")
    with editing.qtbot.waitSignal(editing.editor.accepted, timeout=60_000):
        dialog.ok.click()
    assert [amendment.reason for amendment in amendments_of(tmp_path)] == ["too long"]
    assert "too long" in edit().section("Amendments").text.toPlainText()


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_damaged_study_file_is_put_back_to_the_frozen_design(edit, tmp_path, is_lost):
    save_design(load_design(EXAMPLE), tmp_path)
    frozen = freeze(tmp_path)
    (tmp_path / study_file.FILE).write_text("days = [")
    if is_lost:
        (tmp_path / study_file.FILE).unlink()
    editing = edit()
    assert study_file.FILE in editing.editor.notice.text()
    editing.choose(editing.editor.start_from, "The frozen design")
    editing.save()
    assert load_design(tmp_path) == frozen
    require_unchanged(frozen, tmp_path)
    assert not amendments_of(tmp_path)
