"""A study's overview, its exclusions, and its group report."""

import json
import os
import shutil
from datetime import date

import pytest

from bci_desk.datasets.sources import load_cohort
from bci_desk.recording.study import runs_in
from bci_desk.recording.study_notes import FILE, change_remark
from bci_desk.reports import run_summary
from bci_desk.reports.study import Study
from bci_desk.simulation.cohort import CohortPlan, write_cohort


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    write_cohort(folder, CohortPlan(participants=3, days=2, trials=30, seed=1))
    return folder


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "étude 2")


def listed(cli, folder):
    status, printed, _ = cli("study", folder, "--json")
    assert status == 0
    return json.loads(printed)["runs"]


def test_whole_cut_and_damaged_runs_are_told_apart(cli, folder):
    whole, cut, damaged, empty, *_ = runs_in(folder)
    os.utime(whole, (1e9, 1e9))  # as a copy to another disk would
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    damaged.write_bytes(b"no recording")
    empty.write_bytes(b"")
    runs = listed(cli, folder)
    assert [(run["participant"], run["session"], run["protocol"]) for run in runs] == [
        (f"sim0{person}", f"0{day}", "corridor") for person in (1, 2, 3) for day in (1, 2)
    ]
    assert [run["complete"] for run in runs] == [True, False, False, False, True, True]
    assert [bool(run["problem"]) for run in runs] == [False, False, True, True, False, False]
    assert runs[0]["trials"] == 30
    assert date.fromisoformat(runs[0]["date"]).year > 2001
    assert 0.5 < runs[0]["accuracy"] <= 1 and runs[0]["verdict"] and runs[0]["simulated"]


def test_the_overview_opens_no_recording_and_forgets_one_that_changed(cli, folder, monkeypatch):
    listed(cli, folder)
    changed = runs_in(folder)[0]
    changed.write_bytes(changed.read_bytes()[:-9])
    monkeypatch.delattr(run_summary, "open_recording")
    monkeypatch.delattr(run_summary, "review_run")
    assert Study.as_known(folder).unscored == [changed]


def test_exclusions_hold_in_training_evaluation_and_export(cli, folder, tmp_path):
    runs = runs_in(folder)
    change_remark(folder, "SIM03", excluded="fell asleep")
    change_remark(folder, runs[0], excluded="wrong cap", note="size 56")
    reasons = [run["excluded"] for run in listed(cli, folder)]
    assert reasons == ["wrong cap", "", "", "", "fell asleep", "fell asleep"]
    for sources in ([folder], runs, sorted(folder.glob("sub-*"))):
        cohort = load_cohort(sources)
        assert [day.participant for day in cohort.days] == ["sim01", "sim02", "sim02"]
        assert sum("is excluded" in notice for notice in cohort.notices) == 3
    status, _, notices = cli("export", folder, "--out", tmp_path / "bids")
    assert status == 0 and "fell asleep" in notices
    assert len([*(tmp_path / "bids").rglob("*.vhdr")]) == 3
    assert not [*(tmp_path / "bids").rglob("*sim03*")]
    change_remark(folder, "sim03", excluded="")
    assert len(load_cohort([folder]).days) == 5


def test_damaged_notes_stop_training_and_leave_the_overview(cli, refusal, folder, tmp_path):
    (folder / FILE).write_text('{"format": 1, "participants": {"sim03": {"exclu')
    assert "who is excluded" in refusal("train", folder, "--out", tmp_path / "a.bcimodel")
    status, printed, notices = cli("study", folder)
    assert status == 0 and "sim03" in printed and "who is excluded" in notices


@pytest.mark.slow
def test_the_group_report_says_who_was_left_out(cli, folder, tmp_path):
    change_remark(folder, "sim03", excluded="<b>fell asleep")
    runs_in(folder)[0].write_bytes(b"no recording")
    out = tmp_path / "group.html"
    assert cli("study", folder, "--report", out, "--jobs", 1)[0] == 0
    page = out.read_text(encoding="utf-8")
    for part in ("3 days of 2 participants", "&lt;b&gt;fell asleep", "The file is damaged"):
        assert part in page
    for part in ("Behaviour", "ERPs locked to the response", "against moving average", "Simulated"):
        assert part in page


def test_a_missing_folder_and_an_empty_one(cli, refusal, tmp_path):
    assert "not a folder" in refusal("study", tmp_path / "none")
    assert listed(cli, tmp_path) == []
    assert "no runs" in refusal("study", tmp_path, "--report", tmp_path / "a.html")
