"""What Windows does differently. `python run.py test --windows` runs these under Wine."""

import os
import subprocess
import sys
import threading

import psutil
import pytest
from support import load_xdf

from bci_desk.core import files, folders
from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.recording.study import beside, require_room_for_names, runs_in
from bci_desk.session.processes.children import Child
from bci_desk.simulation.cohort import CohortPlan, write_cohort

windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")

CLOSED_CONSOLE = """
import ctypes, os, sys, threading, time
from bci_desk.cli import main

def close():
    while not os.path.exists(sys.argv[-1]) or os.path.getsize(sys.argv[-1]) < 20_000:
        time.sleep(0.1)
    ctypes.windll.kernel32.CtrlRoutine(2)  # what Windows calls when the console is closed

threading.Thread(target=close, daemon=True).start()
sys.exit(main(sys.argv[1:]))
"""


def test_a_childs_errors_are_added_to_the_log_and_overwrite_nothing(monkeypatch, home):
    noisy = "import os; os.read(0, 1); os.write(2, b'from the child'); os._exit(0)"
    (home / "sitecustomize.py").write_text(noisy)
    monkeypatch.setenv("PYTHONPATH", str(home), prepend=os.pathsep)
    child = Child("job")
    with folders.log_file().open("a") as log:
        log.write("from the desk, ")
    child.send("go")
    until(lambda: not child.running)
    child.stop()
    assert folders.log_file().read_text() == "from the desk, from the child"


def test_a_job_gives_way_to_the_run():
    child, usual = Child("job"), psutil.Process().nice()
    low = psutil.BELOW_NORMAL_PRIORITY_CLASS if sys.platform == "win32" else min(usual + 10, 19)
    process = psutil.Process(child.pid)
    try:  # in a virtual environment, Windows' python.exe only starts the real one
        assert until(lambda: low in [own.nice() for own in (process, *process.children())])
    finally:
        child.stop(0)


def test_a_path_that_windows_cannot_take_is_refused_before_the_run(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "limits_paths", lambda: True)
    study = tmp_path / "x".ljust(200 - len(str(tmp_path)), "x")
    with pytest.raises(DeskError, match="Windows allows 259"):
        require_room_for_names(study, "P01", 1, "corridor")
    files.write_whole(longest := study / "y".ljust(57, "y"), b"fits")
    assert len(str(longest)) == 259 and longest.read_bytes() == b"fits"


def test_an_export_that_would_not_fit_is_refused_and_leaves_nothing(monkeypatch, refusal, tmp_path):
    write_cohort(study := tmp_path / "study", CohortPlan(1, 1, 2))
    monkeypatch.setattr(files, "limits_paths", lambda: True)
    out = tmp_path / "x".ljust(200 - len(str(tmp_path)), "x")
    assert "Windows allows 259" in refusal("export", study, "--out", out)
    assert not out.exists()


def test_output_to_a_file_keeps_every_letter(tmp_path):
    write_cohort(study := tmp_path / "Łódź", CohortPlan(1, 1, 2))
    plain = {name: own for name, own in os.environ.items() if name != "PYTHONIOENCODING"}
    command = [sys.executable, "-m", "bci_desk", "inspect", runs_in(study)[0]]
    said = subprocess.check_output(command, env=plain).decode("utf-8")
    assert "Łódź" in said and "µV" in said


@windows
def test_a_table_that_is_open_in_excel_is_kept_and_the_report_still_written(cli, tmp_path):
    (run,) = write_cohort(tmp_path, CohortPlan(1, 1, 4))
    (table := beside(run, "trials.tsv")).write_text("old")
    with table.open():
        status, _, errors = cli("report", run)
    assert status == 2 and "open in another program" in errors
    assert table.read_text() == "old" and beside(run, "report.html").exists()
    assert not list(run.parent.glob(".*.tmp"))


@windows
def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path):
    (path := tmp_path / "settings.json").write_text("old")
    threading.Timer(0.1, path.open().close).start()
    files.write_whole(path, b"new")
    assert path.read_text() == "new"


@windows
@pytest.mark.slow
def test_closing_the_console_closes_the_recording(processes, tmp_path):
    amplifier, out = processes.amplifier(), tmp_path / "run.xdf"
    record = ("record", "--stream", amplifier.name, "--out", out)
    errors = processes.python("-c", CLOSED_CONSOLE, *record).communicate(timeout=120)[1]
    assert "Traceback" not in errors
    assert load_xdf(out)[amplifier.name]["footer"]
