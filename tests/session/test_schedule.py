"""Who is due for what."""

from datetime import date

import pytest

from bci_desk.design.definition import Definition
from bci_desk.design.roster import enrol, load_roster
from bci_desk.recording.study import run_path
from bci_desk.recording.study_notes import change_remark
from bci_desk.reports.run_summary import RunSummary
from bci_desk.reports.study import Study
from bci_desk.session.schedule import Slot, newcomer, next_on_the_day, people_of

DEFINITION = Definition(title="Two days", days=(("first-task", "second"), ("second",)))
FIRST, SECOND, THIRD = Slot(1, "first-task"), Slot(1, "second"), Slot(2, "second")
DONE = {"is_read": True, "complete": True}
CUT = {"is_read": True}


def people(folder, *runs):
    summaries = {}
    for number, (slot, facts) in enumerate(runs, 1):
        path = run_path(folder, "P01", slot.day, slot.task, number)
        known = {"session": f"{slot.day:02}", "protocol": slot.task, "date": date(2024, 1, 1)}
        summaries[path] = RunSummary(participant="p01", **known | facts)
    enrol(folder, DEFINITION, "P01")
    return people_of(DEFINITION, load_roster(folder), Study.with_notes(folder, summaries))


@pytest.mark.parametrize(
    ("runs", "cells"),
    [
        ([], ["due", "", ""]),
        ([(FIRST, DONE)], ["done", "due", ""]),
        ([(FIRST, CUT)], ["incomplete, due", "", ""]),
        ([(FIRST, CUT), (FIRST, DONE)], ["done", "due", ""]),
        ([(FIRST, CUT), (SECOND, DONE)], ["incomplete", "done", "due"]),
        ([(FIRST, DONE | {"problem": "It is cut."})], ["incomplete, due", "", ""]),
        ([(FIRST, DONE), (THIRD, DONE)], ["done", "skipped", "done"]),
        ([(FIRST, {"protocol": "firsttask"})], ["…", "due", ""]),
        ([(Slot(1, "record"), DONE)], ["due", "", ""]),
    ],
)
def test_the_cells_follow_from_the_runs(tmp_path, runs, cells):
    (person,) = people(tmp_path, *runs)
    assert (person.code, person.cells()) == ("P01", cells)


def test_an_excluded_run_is_due_again(tmp_path):
    change_remark(tmp_path, run_path(tmp_path, "P01", 1, FIRST.task, 1), excluded="no gel")
    assert people(tmp_path, (FIRST, DONE))[0].cells() == ["excluded, due", "", ""]


def test_an_excluded_person_is_due_for_nothing_and_is_replaced(tmp_path):
    enrol(tmp_path, DEFINITION, "P01")
    change_remark(tmp_path, "P01", excluded="fell asleep")
    coming = newcomer(DEFINITION, tmp_path)
    assert (coming.code, coming.place, coming.replaces) == ("P02", 1, "P01")
    enrol(tmp_path, DEFINITION, "P02")
    old, new = people(tmp_path)
    assert (old.due, old.remark) == (None, "Excluded: fell asleep; replaced by P02")
    assert (new.due, new.remark) == (FIRST, "replaces P01")
    assert "will not count" in old.caution(FIRST)


def test_repeating_and_skipping_are_said(tmp_path):
    (person,) = people(tmp_path, (FIRST, DONE))
    assert "second run" in person.caution(FIRST)
    assert person.caution(SECOND) == ""
    assert "skips ahead" in person.caution(THIRD)
    assert "out of order" in people(tmp_path, (THIRD, DONE))[0].caution(FIRST)


def test_the_next_task_stays_within_the_day():
    following = [next_on_the_day(DEFINITION, slot) for slot in (FIRST, SECOND, Slot(1, "record"))]
    assert following == [SECOND, None, None]
