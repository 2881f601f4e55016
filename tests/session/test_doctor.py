"""The check of a PC, on real windows and streams, and its support file."""

import os
import sys
import zipfile
from types import SimpleNamespace

import pytest

from bci_desk import __version__
from bci_desk.core import folders
from bci_desk.session import doctor, jobs
from bci_desk.session.settings import Settings
from bci_desk.ui.dialogs import help as doctor_dialog

pytestmark = pytest.mark.slow

only_linux = pytest.mark.skipif(sys.platform != "linux", reason="it is about X11")


@pytest.fixture(autouse=True)
def same_lsl_session(monkeypatch):
    """The command chooses a new session, which would cut later tests off from their children."""
    monkeypatch.setenv("BCI_DESK_LSL_CONFIG", os.environ["BCI_DESK_LSL_CONFIG"])
    doctor.network.lsl()


@pytest.fixture
def no_screen(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)


def problems(output):
    return [line for line in output.splitlines() if line.startswith("[PROBLEM]")]


def texts_in(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def test_a_sound_pc_passes(cli):
    status, output, _ = cli("doctor")
    assert (status, problems(output)) == (0, [])
    for said in (__version__, "OpenGL works", "Text appears", "A test sample was sent", "GB free"):
        assert said in output


def test_a_task_window_without_words_is_a_problem(cli, monkeypatch, home):
    blind = "import PIL.ImageDraw; PIL.ImageDraw.ImageDraw.text = lambda *words: None"
    (home / "sitecustomize.py").write_text(blind)
    monkeypatch.setenv("PYTHONPATH", str(home), prepend=os.pathsep)
    status, output, _ = cli("doctor")
    assert status == 1 and ["No text appears" in line for line in problems(output)] == [True]


@only_linux
def test_a_screen_that_does_not_open_is_a_problem(cli, monkeypatch):
    monkeypatch.setenv("DISPLAY", "no display")
    status, output, _ = cli("doctor")
    assert status == 1
    assert ["graphics driver" in line for line in problems(output)] == [True]


@only_linux
def test_each_fault_has_its_own_remedy(cli, no_screen, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    Settings(study=tmp_path / "file" / "study").save()
    (tmp_path / "lsl.cfg").write_text("[multicast]\nResolveScope = room\n")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    (tmp_path / "debian-libraries.txt").write_text("libc6 libc.so.6\nlibabsent1 libabsent.so.1\n")
    monkeypatch.setattr(folders, "assets", lambda: tmp_path)
    status, output, _ = cli("doctor")
    libraries, lsl, disk = problems(output)
    assert status == 1 and "[note] Screens: There is no screen" in output
    assert "`apt install libabsent1`" in libraries
    assert "must be one of machine" in lsl
    assert "choose another" in disk


def test_damaged_settings_stop_neither_the_checks_nor_the_support_file(
    cli, refusal, no_screen, home, tmp_path
):
    (home / "settings.json").write_text("{")
    status, output, _ = cli("doctor", "--support-file", tmp_path / "support.zip")
    assert status == 1
    assert ["Correct or remove it" in line for line in problems(output)] == [True]
    assert "A test sample was sent" in texts_in(tmp_path / "support.zip")["doctor.txt"]
    assert "already exists" in refusal("doctor", "--support-file", tmp_path / "support.zip")


LOG = r"""2026-01-02 10:01:02 job ERROR The job process failed
Traceback (most recent call last):
  File "/home/mlopez/app/bci_desk/session/jobs.py", line 29, in review
  File "C:\Users\mlopez\app\mne\io.py", line 7, in read
OSError: [Errno 5] Input/output error: '/mnt/old study/Maria Lopez/first.bin'
PermissionError: [Errno 13] Permission denied: 'D:\\EEG\\Maria Lopez\\notes.txt'
ReadOptions \\lab-share\Maria Lopez\rest failed
ReadOptions E:\Maria Lopez\rest failed
No trials in lopez_rest.edf or 'Maria Lopez.xlsx', for sub-K77 and sub-01
KeyError: ('P07', 'K77')
"""


def test_the_support_file_names_nobody(home, tmp_path):
    (tmp_path / "study" / "sub-P07").mkdir(parents=True)
    (tmp_path / "study" / "sub-P07" / "run.xdf").write_bytes(b"XDF:")
    (home / "lab-key.txt").write_text("secret")
    Settings(study=tmp_path / "study").save()
    folders.log_file().write_text(LOG)
    finding = doctor.Finding("Disk", doctor.PROBLEM, f"It cannot be written: {tmp_path}.")
    doctor.write_support_file(tmp_path / "support.zip", [finding])

    texts = texts_in(tmp_path / "support.zip")
    assert set(texts) == {"doctor.txt", "bci-desk.log"}
    whole = "".join(texts.values())
    for private in ("lopez", "maria", "p07", "k77", "sub-01", tmp_path.name.lower()):
        assert private not in whole.lower()
    for useful in ("2026-01-02 10:01:02", 'session/jobs.py", line 29', "Input/output error"):
        assert useful in whole


def test_the_dialog_asks_for_the_support_file(qtbot, monkeypatch, tmp_path):
    started = []
    host = SimpleNamespace(start_job=lambda _, work, then: started.append((work.func, work.args)))
    monkeypatch.setattr(doctor_dialog, "ask_new_file", lambda *_: tmp_path / "support.zip")
    dialog = doctor_dialog.DoctorDialog(None, host, "[ok] Disk: fine")
    with qtbot.waitSignal(dialog.accepted):
        dialog.footer.itemAt(0).widget().click()
    assert started == [(jobs.doctor, (tmp_path / "support.zip",))]
