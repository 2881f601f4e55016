"""The Participant and Study pages of a designed study."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from bci_desk.core.types import no_progress
from bci_desk.design.freezing import freeze, save_design
from bci_desk.design.roster import enrol, load_roster
from bci_desk.design.study_file import load_design
from bci_desk.session.design_pack import write_pack_of
from bci_desk.session.processes.children import ProcessPool
from bci_desk.ui.dialogs.study import ExclusionDialog, FieldsDialog, SiteDialog

EXAMPLE = Path(__file__).parents[2] / "examples" / "study.toml"


@pytest.fixture(autouse=True)
def no_children(monkeypatch):
    monkeypatch.setattr(ProcessPool, "start", lambda pool, role: None)
    monkeypatch.setattr("bci_desk.ui.pages.participant.require_confirmed_screen", lambda _: None)


@pytest.fixture
def definition(tmp_path):
    """The first day has a second task."""
    design = load_design(EXAMPLE)
    days = (("corridor", "again"), ("corridor",))
    tasks = design.tasks | {"again": design.tasks["corridor"]}
    changed = replace(design, definition=design.definition.changed(days=days), tasks=tasks)
    return save_design(changed, tmp_path).definition


def texts(box):
    return [box.itemText(index) for index in range(box.count())]


def test_a_newcomer_is_filled_in_and_needs_consent(open_desk, definition, tmp_path):
    enrol(tmp_path, definition, "P01", {"age": 30, "consent": True})
    drive = open_desk()
    page = drive.window.participant
    assert (page.code.currentText(), page.day.value()) == ("P02", 1)
    assert texts(page.protocol) == ["corridor", "again", "No task: record only"]
    page.person.entries.editors["age"].setText("24")
    for task in ("record only", "corridor"):
        drive.pick(page.protocol, task)
        drive.press("Next: Signals")
        assert '"Consent given" must be yes' in drive.message and drive.desk.wizard is None

    page.person.entries.editors["consent"].click()
    page.code.setEditText("P03")
    page.day.setValue(2)
    assert "skips ahead" in page.caution.text()
    drive.press("Next: Signals")
    who = drive.desk.wizard.assignment
    assert (who.describe(), who.design.place) == ("P03, day 2, corridor", 2)
    assert who.fields == {"age": 24, "consent": True}
    assert "right click for helmet" in page.gets.text()
    assert who.file.protocol.buttons()["helmet"] == "right click"
    assert ", ".join(own.name for own in who.design.by_block) in page.gets.text()

    drive.window.go_to("Participant")
    assert page.day.value() == 2 and drive.desk.wizard is not None
    page.person.entries.editors["age"].setText("25")
    assert drive.desk.wizard is None
    page.code.setEditText("p01")
    assert page.person.entries.values()["age"] == "30"
    drive.window.next_participant()
    assert page.code.currentText() == "P02"
    assert not any(page.person.entries.values().values())


def test_after_a_run_the_next_step_is_the_days_next_task(open_desk, definition, monkeypatch):
    drive = open_desk()
    window = drive.window
    window.participant.person.entries.editors["consent"].click()
    drive.press("Next: Signals")
    run = SimpleNamespace(ended=True, plan=SimpleNamespace(assignment=drive.desk.wizard.assignment))
    with monkeypatch.context() as patch:
        patch.setattr(type(drive.desk), "run", run)
        window.go_to("Review")
        assert window.review.next.text() == "Next task: P01, again"
        window.review.go_on()
    assert window.page is window.participant
    assert window.participant.task.assignment("P01").describe() == "P01, day 1, again"


def test_people_are_corrected_replaced_and_sent_to_be_recorded(open_desk, definition, tmp_path):
    enrol(tmp_path, definition, "P01", {"age": 3, "consent": True})
    drive = open_desk()
    page = drive.window.study
    tree = page.people.tree
    drive.window.go_to("Study")
    tree.setCurrentItem(tree.topLevelItem(0))
    drive.click(page.people.buttons["Correct the fields…"])
    dialog = page.findChild(FieldsDialog)
    dialog.entries.editors["age"].setText("thirty")
    dialog.ok.click()
    assert "must be a number" in dialog.problem.text()
    dialog.entries.editors["age"].setText("30")
    dialog.ok.click()
    assert load_roster(tmp_path).member("P01").fields == {"age": 30, "consent": True}

    drive.click(page.people.buttons["Exclude…"])
    dialog = page.findChild(ExclusionDialog)
    dialog.reason.setText("fell asleep")
    dialog.ok.click()
    newcomer = tree.topLevelItem(1)
    assert [newcomer.text(column) for column in range(4)] == ["P02", "1", "due", ""]
    tree.setCurrentItem(newcomer)
    drive.click(page.people.buttons["Record next"])
    participant = drive.window.participant
    assert drive.window.page is participant and participant.code.currentText() == "P02"
    assert "instead of P01" in participant.known.text()


def test_a_damaged_design_offers_no_task_and_hides_no_run(open_desk, tmp_path):
    (tmp_path / "study.toml").write_text("days = [")
    window = open_desk().window
    assert "not valid TOML" in window.participant.design.text()
    assert texts(window.participant.protocol) == ["No task: record only"]
    window.go_to("Study")
    assert "not valid TOML" in window.study.problem.text() and window.study.runs.isVisible()


def test_a_frozen_study_does_not_go_on_without_its_design(open_desk, definition, tmp_path):
    freeze(tmp_path)
    (tmp_path / "study.toml").unlink()
    page = open_desk().window.participant
    assert "study.toml" in page.design.text()
    assert texts(page.protocol) == ["No task: record only"]


def test_a_pack_with_a_design_asks_for_the_site(open_desk, definition, tmp_path, monkeypatch):
    pack = tmp_path / "ours.bcipack"
    write_pack_of(tmp_path, pack, no_progress)
    drive = open_desk(study=tmp_path / "partner")
    page = drive.window.participant
    monkeypatch.setattr("bci_desk.ui.pages.participant.ask_file", lambda *question: pack)
    drive.click(page.open_pack)
    dialog = page.findChild(SiteDialog)
    dialog.site.setText("B2")
    dialog.ok.click()
    assert "letters" in dialog.problem.text()
    dialog.site.setText("B")
    dialog.ok.click()
    assert (page.code.currentText(), page.design.text()) == ("B01", definition.title)


def test_two_tasks_of_one_protocol_file_are_told_apart(open_desk, tmp_path):
    (tmp_path / "study.toml").write_text(
        'format = 1\ntitle = "Twice"\ndays = [["early", "late"]]\n'
        'tasks.early.protocol = "corridor"\ntasks.late.protocol = "corridor"\n'
    )
    drive = open_desk()
    page = drive.window.participant
    drive.pick(page.protocol, "late")
    page.enter()
    assert page.protocol.currentText() == "late"
