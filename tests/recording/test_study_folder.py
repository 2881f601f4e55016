"""Names in a study folder, and files that are written whole."""

from pathlib import PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_text, write_whole
from bci_desk.recording.study import beside, check_code, days_of, next_run_path, run_path, runs_in


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


@pytest.mark.parametrize(
    "code", ["", "..", "../P1", "a/b", "a\\b", "C:", "P1\nP2", "P 1", "P_1", "Zoë", "P٣", "a" * 25]
)
def test_a_code_is_letters_and_digits(code):
    with pytest.raises(DeskError, match="letters") as refused:
        check_code(code)
    assert "\n" not in str(refused.value)


def test_no_code_or_protocol_leads_out_of_the_folder_or_to_a_windows_device(tmp_path):
    names = st.text("./\\:aA1 \0", max_size=5) | st.sampled_from(["CON", "nul", "COM1", "aux.a"])

    @settings(max_examples=100)
    @given(names, names)
    def check(code, protocol):
        try:
            path = run_path(tmp_path, code, 1, protocol, 1)
        except DeskError:
            assert not code.strip().isalnum()
        else:
            parts = PureWindowsPath(path.resolve().relative_to(tmp_path.resolve())).parts
            assert len(parts) == 4
            assert all(part.startswith(("sub-", "ses-", "eeg")) for part in parts)

    check()


def test_runs_are_numbered_on_and_a_code_keeps_its_first_spelling(tmp_path):
    study = tmp_path / "Étude n° 1 [pilot]"
    first = touch(next_run_path(study, " sub-P07 ", 2, "closed-loop"))
    assert first == study / "sub-P07/ses-02/eeg/sub-P07_ses-02_task-closedloop_run-01_eeg.xdf"
    second = next_run_path(study, "p07", 2, "closed-loop")
    assert str(second) == str(first).replace("run-01", "run-02")
    assert days_of(study, "p07") == [2]


def test_a_repaired_copy_stands_for_its_run_and_clutter_for_nothing(tmp_path):
    run = touch(run_path(tmp_path, "P1", 1, "a", 1))
    copy = touch(run.with_name(f"{run.stem}_repaired.xdf"))
    for clutter in (f"._{run.name}", ".Trash/old.xdf", "notes.xdf/a.txt"):
        touch(tmp_path / clutter)
    assert runs_in(tmp_path) == [copy]
    assert beside(copy, "trials.tsv") == beside(run, "trials.tsv")
    run.unlink()
    assert next_run_path(tmp_path, "P1", 1, "a") != run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(encoding, newline, tmp_path):
    (tmp_path / "a").write_bytes(f"5 µV{newline}côté{newline}".encode(encoding))
    text, notices = read_text(tmp_path / "a")
    assert (text, bool(notices)) == ("5 µV\ncôté\n", encoding == "cp1252")


def test_a_write_that_fails_leaves_nothing_behind(tmp_path):
    kept = touch(tmp_path / "folder" / "kept")
    with pytest.raises(DeskError, match="cannot be written"):
        write_whole(kept.parent, b"new")
    assert sorted(tmp_path.rglob("*")) == [kept.parent, kept]
