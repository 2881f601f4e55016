"""A file is known by what it says, and an exclusion follows it wherever it is put."""

import json
import shutil

import pytest
from support import STORED

from bci_desk.core.errors import DeskError
from bci_desk.datasets.files import find_files
from bci_desk.recording.identity import copies_among, identity_of
from bci_desk.recording.repair import repair
from bci_desk.recording.study import days_of, participants_in, runs_in
from bci_desk.recording.study_notes import FILE, change_remark, load_notes, without_excluded
from bci_desk.reports.study import Study

FIRST = "sub-sim99_ses-01_task-cursor_run-01"


def put(number, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copy(STORED / f"run-{number}.xdf", path)


def kept(*paths):
    return without_excluded(list(paths))[0]


@pytest.mark.parametrize(
    ("number", "name"),
    [
        (1, FIRST),
        (2, "sub-sim99_ses-01_task-closedloop_run-01"),
        (3, "sub-sim99_ses-02_task-corridor_run-02"),
    ],
)
def test_a_recording_of_each_release_says_who_it_is(tmp_path, number, name):
    path = put(number, tmp_path / "sub-P07" / "ses-09" / "sub-P07_ses-09_run-05.xdf")
    identity = identity_of(path)
    assert (identity.participant, identity.name) == ("sim99", name)
    assert f"ses-{identity.session}" in name and f"run-{identity.run:02}" in name
    assert days_of(tmp_path, "SIM99") == [identity.day] and not days_of(tmp_path, "P07")
    assert "sim99" in participants_in(tmp_path)


def test_cut_and_repaired_copies_are_one_recording(tmp_path):
    whole, other = put(3, tmp_path / "whole.xdf"), put(1, tmp_path / "other.xdf")
    cut = tmp_path / "a.xdf"
    cut.write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
    repaired = repair(put(3, tmp_path / "b.xdf"), tmp_path / "repaired copy.xdf").path
    assert len({identity_of(path).recording for path in (whole, cut, repaired, other)}) == 2
    assert copies_among([cut, other, repaired, whole]) == {cut: whole, repaired: whole}


@pytest.mark.parametrize("content", [b"", b"XDF:", b"XDF:\x01\xff", b"no recording"])
def test_a_file_that_says_nothing_is_known_by_its_path(tmp_path, content):
    path = tmp_path / f"{FIRST}_eeg.xdf"
    path.write_bytes(content)
    identity = identity_of(path)
    assert (identity.participant, identity.day, identity.recording) == ("sim99", 1, "")


@pytest.mark.parametrize("whom", ["person", "run", "released notes"])
@pytest.mark.parametrize(
    "place",
    [
        f"site A/2026/sub-sim99/ses-01/eeg/{FIRST}_eeg.xdf",
        f"sub-sim99/ses-01/eeg/{FIRST}_eeg - Copy.xdf",
        "sub-P02/ses-01/eeg/sub-P02_ses-01_task-cursor_run-01_eeg.xdf",
        "renamed.XDF",
    ],
)
def test_an_exclusion_follows_the_file(tmp_path, whom, place):
    original = put(1, tmp_path / f"{FIRST}_eeg.xdf")
    if whom == "released notes":
        shutil.copy(STORED / "study-notes-1.json", tmp_path / FILE)
    else:
        change_remark(tmp_path, "SIM99" if whom == "person" else original, excluded="Wrong cap")
    moved = put(1, tmp_path / place)
    original.unlink()
    with pytest.raises(DeskError, match="Wrong cap"):
        find_files([tmp_path], any_format=False)
    assert Study.as_known(tmp_path).why_left_out(moved) == "Excluded: Wrong cap"
    for own in (moved, "sim99"):
        change_remark(tmp_path, own, excluded="")
    assert kept(moved) == [moved]


def test_released_notes_on_a_renamed_file_hold_for_its_copy_and_its_table(tmp_path):
    notes = {"format": 1, "runs": {"pilot": {"excluded": "Wrong cap"}}}
    (tmp_path / FILE).write_text(json.dumps(notes))
    put(1, tmp_path / "pilot.xdf")
    copy, other = put(1, tmp_path / "pilot - Copy.xdf"), put(2, tmp_path / "pilot 2.xdf")
    assert kept(copy) == kept(tmp_path / "pilot - Copy_trials.tsv") == []
    assert kept(other) == [other]


def test_a_new_run_under_an_excluded_ones_name_counts(tmp_path):
    path = put(1, tmp_path / f"{FIRST}_eeg.xdf")
    change_remark(tmp_path, path, excluded="Wrong cap")
    path.rename(tmp_path / "bad.xdf")
    put(2, path)
    assert kept(*runs_in(tmp_path)) == [path]


def test_the_notes_of_every_folder_above_count_and_no_others(tmp_path):
    inner = put(1, tmp_path / "study" / "partner" / "a.xdf")
    change_remark(inner.parent, "P01", note="a study of its own")
    change_remark(tmp_path / "study", "sim99", excluded="withdrew consent")
    copy, namesake = put(1, tmp_path / "desktop" / "a.xdf"), put(2, tmp_path / "other" / "b.xdf")
    assert kept(copy, inner, namesake) == [namesake]
    assert kept(tmp_path / "study" / ".." / "other" / "b.xdf")
    assert not load_notes(inner.parent).why_excluded(inner)


def test_a_copy_is_listed_and_does_not_count(tmp_path):
    copy, original = put(1, tmp_path / "a - Copy.xdf"), put(1, tmp_path / f"{FIRST}_eeg.xdf")
    study = Study.as_known(tmp_path)
    assert study.why_left_out(copy) == f"A copy of {original.name}"
    assert not study.why_left_out(original)


def test_the_stored_notes_and_withdrawals_open(tmp_path):
    shutil.copy(STORED / "study-notes-2.json", tmp_path / FILE)
    shutil.copy(STORED / "study-withdrawals-1.json", tmp_path / "study-withdrawals.json")
    notes = load_notes(tmp_path)
    assert notes.why_excluded(put(1, tmp_path / "renamed.xdf")) == "Wrong cap"
    assert notes.of_participant("sim98").excluded == "Did not finish"
    assert notes.of_participant("SIM97").excluded == "withdrew from the study"
