"""A study's overview, its exclusions, and its group report."""

import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest
from support import STORED

from bci_desk.core.types import no_progress
from bci_desk.datasets.sources import load_cohort
from bci_desk.recording.study import runs_in
from bci_desk.recording.study_notes import FILE, change_remark, load_notes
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_overview_opens_no_recording_and_forgets_one_that_changed(cli, folder, monkeypatch):
    listed(cli, folder)
    changed = runs_in(folder)[0]
    changed.write_bytes(changed.read_bytes()[:-9])
    monkeypatch.delattr(run_summary, "open_recording")
    monkeypatch.delattr(run_summary, "review_run")
    assert Study.as_known(folder).unscored == [changed]


@pytest.mark.slow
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


@pytest.mark.slow
def test_damaged_notes_stop_training_and_leave_the_overview(cli, refusal, folder, tmp_path):
    (folder / FILE).write_text('{"format": 1, "participants": {"sim03": {"exclu')
    assert "who is excluded" in refusal("train", folder, "--out", tmp_path / "a.bcimodel")
    status, printed, notices = cli("study", folder)
    assert status == 0 and "sim03" in printed and "who is excluded" in notices


def test_a_missing_folder_and_an_empty_one(cli, refusal, tmp_path):
    assert "not a folder" in refusal("study", tmp_path / "none")
    assert listed(cli, tmp_path) == []
    assert "no runs" in refusal("study", tmp_path, "--report", tmp_path / "a.html")


@pytest.fixture
def one_run(recorded, tmp_path):
    return shutil.copy(runs_in(recorded)[0], tmp_path / "a.xdf")


def test_a_passing_read_error_is_not_remembered(cli, one_run, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "The network is down")

    for reader in ("readers.read_xdf", "xdf_reader._decoded"):
        os.utime(one_run)
        with monkeypatch.context() as patch:
            patch.setattr(f"bci_desk.recording.{reader}", fail)
            assert "The network is down" in listed(cli, one_run.parent)[0]["problem"]
        (run,) = listed(cli, one_run.parent)
        assert run["verdict"] and not run["problem"]


@pytest.mark.parametrize("command", ["study", "report"])
def test_a_file_that_was_still_being_copied_is_scored_again(cli, one_run, monkeypatch, command):
    whole = one_run.read_bytes()
    expected = run_summary.scored_summary(one_run)
    one_run.write_bytes(whole[: len(whole) // 2])

    def copy_and_review(path, progress):
        found = review_run(path, progress)
        one_run.write_bytes(whole)
        return found

    review_run = run_summary.review_run
    with monkeypatch.context() as patch:
        patch.setattr(run_summary, "review_run", copy_and_review)
        patch.setattr("bci_desk.session.jobs.review_run", copy_and_review)
        patch.setattr("bci_desk.reports.run_report.write_run_report", lambda review: None)
        assert cli(command, one_run.parent if command == "study" else one_run)[0] == 0
    assert run_summary.scored_summary(one_run) == expected


@pytest.mark.parametrize("byte", [b"A", b"!", b'"', b"\xff", b"\0"])
def test_a_run_whose_model_is_damaged_keeps_its_signal_and_trials(cli, tmp_path, byte):
    content = (STORED / "run-2.xdf").read_bytes()
    at = content.rindex(b'"file": "') + 100
    assert content[at : at + 1] != byte
    (tmp_path / "a.xdf").write_bytes(content[:at] + byte + content[at + 1 :])
    (run,) = listed(cli, tmp_path)
    assert run["trials"] and not run["problem"] and run["poor_electrodes"] is not None
    assert "without its model" in run["notes"][-1]
    review = run_summary.review_run(tmp_path / "a.xdf")
    assert any(outcome.prediction for outcome in review.outcomes)
    assert any("without its pretrained model" in text for text in review.findings())


@pytest.mark.parametrize("step", ["as_run", "review_run"])
def test_no_run_stops_the_others_whatever_it_raises(cli, one_run, monkeypatch, step):
    shutil.copy(one_run, one_run.with_name("b.xdf"))
    works = getattr(run_summary, step)

    def fail_on_the_first(source, *more):
        if getattr(source, "path", source) == one_run:
            raise ZeroDivisionError
        return works(source, *more)

    monkeypatch.setattr(run_summary, step, fail_on_the_first)
    first, second = listed(cli, one_run.parent)
    assert "ZeroDivisionError" in first["problem"] and second["verdict"]


def test_a_run_that_is_moved_away_meanwhile_stops_nothing(one_run):
    study = Study.as_known(one_run.parent)
    one_run.unlink()
    study.read(no_progress)
    study.score(no_progress)
    assert "does not exist" in study.why_left_out(one_run)


def test_writers_of_the_notes_take_turns(tmp_path):
    codes = [f"P{number}" for number in range(12)]
    with ThreadPoolExecutor(4) as writers:
        list(writers.map(lambda code: change_remark(tmp_path, code, note="here"), codes))
    assert sorted(load_notes(tmp_path).participants) == sorted(codes)
