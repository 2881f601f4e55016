"""What the recorder does when a program restarts, or when its file is taken away."""

import os
import shutil
import sys

import numpy as np
import pytest
from made_files import eeg_header
from support import breaks_in, load_xdf

from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.recording.recorder import Recorder
from bci_desk.recording.rescue import FileWatch, Overwritten
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.streams.discovery import find_named
from bci_desk.streams.header import Chunk

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps an open file in place")


@pytest.mark.slow
def test_a_program_with_two_outlets_is_found_again_and_each_has_its_alarm(processes, tmp_path):
    markers = {"name": "its markers", "format": "string", "channels": 1, "rate": 0, "words": ["1"]}
    first = processes.amplifier(markers)
    recorder = Recorder(tmp_path / "a.xdf", find_named([first.name, "its markers"]))
    recorder.start()
    first.kill()
    until(lambda: all(recorder.status().silent), recorder.step, 30)
    assert '"its markers" is no longer available' in recorder.status().silent[1]
    before = np.array(recorder.received)
    processes.amplifier(markers, **first.spec)
    until(lambda: all(recorder.received > before + 3), recorder.step, 30)
    assert recorder.status().alarms == []
    recorder.close()


@pytest.mark.slow
def test_electrodes_that_send_only_nan_raise_an_alarm(processes, tmp_path):
    channels = [["Counter", "misc", ""], ["Cz", "EEG", "uV"], ["Pz", "EEG", "uV"]]
    amplifier = processes.amplifier(channels=channels, gain=np.nan)
    recorder = Recorder(tmp_path / "a.xdf", find_named([amplifier.name]))
    recorder.start()
    (alarm,) = until(lambda: recorder.status().alarms, recorder.step, 30)
    recorder.close()
    assert "sends no numbers" in alarm


@posix
@pytest.mark.slow
def test_record_saves_a_deleted_file_and_goes_on_after_an_overwritten_one(processes, tmp_path):
    amplifier, out = processes.amplifier(), tmp_path / "day" / "a.xdf"
    recorder = processes.desk("record", "--stream", amplifier.name, "--out", out)
    assert recorder.stdout.readline().startswith("Recording")
    until(lambda: out.stat().st_size > 20_000)
    first = load_xdf(out, strict=False)[amplifier.name]["time_stamps"][0]
    shutil.rmtree(out.parent)
    assert "saved again" in recorder.stderr.readline()
    saved = load_xdf(out, strict=False)[amplifier.name]
    assert saved["time_stamps"][0] == first and not breaks_in(saved)

    out.write_text("another program's")
    assert "a_2.xdf" in recorder.stderr.readline()
    until(lambda: out.with_name("a_2.xdf").stat().st_size > 10_000)
    recorder.terminate()
    assert recorder.wait() == 0
    assert out.read_text() == "another program's"
    assert not breaks_in(load_xdf(out.with_name("a_2.xdf"))[amplifier.name])


class Counting:
    """A file that gets ten more numbered samples at each step."""

    def __init__(self, path):
        self.writer, self.n, self.now = XdfWriter(path), 0, 0.0
        self.writer.write_offset(self.writer.add_stream(eeg_header()), 0.0, 0.0)
        self.watch = FileWatch(self.writer, lambda: self.now)

    def step(self, count=1):
        for _ in range(count):
            self.now += 0.5
            self.watch.step()
            index = np.arange(self.n, self.n + 10)
            self.writer.write_samples(1, Chunk(index / 100, np.tile(index[:, None], 3)))
            self.n += 10

    def close(self):
        self.watch.finish()
        self.writer.close()
        stream = load_xdf(self.writer.path)["amp"]
        assert stream["time_series"][:, 0].tolist() == list(range(self.n))


def delete(path):
    path.unlink()


def delete_its_folder(path):
    shutil.rmtree(path.parent)


def move(path):
    path.rename(path.with_name("moved.xdf"))


def replace(path):
    path.with_name("other").write_text("precious")
    path.with_name("other").replace(path)


def put_a_file_where_its_folder_was(path):
    shutil.rmtree(path.parent)
    path.parent.write_text("precious")


@posix
@pytest.mark.parametrize("steps_left", [0, 40])
@pytest.mark.parametrize(
    "mishap", [delete, delete_its_folder, move, replace, put_a_file_where_its_folder_was]
)
def test_all_is_saved_from_the_open_file(mishap, steps_left, tmp_path, home, monkeypatch):
    monkeypatch.setattr("bci_desk.recording.rescue._BYTES_A_STEP", 700)
    file = Counting(path := tmp_path / "day" / "a.xdf")
    file.step(20)
    mishap(path)
    file.step(steps_left)
    assert len(file.watch.notices) == (steps_left > 0)
    file.close()
    is_taken = mishap in (replace, put_a_file_where_its_folder_was)
    assert file.writer.path == (home / "rescued" / "a.xdf" if is_taken else path)
    assert str(file.writer.path) in file.watch.notices[0]
    if mishap is replace:
        assert path.read_text() == "precious"


@posix
def test_with_nowhere_to_save_there_is_an_alarm_until_there_is(tmp_path, home):
    file = Counting(path := tmp_path / "a.xdf")
    (home / "rescued").write_text("in the way")
    replace(path)
    file.step(4)
    assert "cannot be saved" in file.watch.alarm
    with pytest.raises(DeskError, match="cannot be saved"):
        file.watch.finish()
    path.unlink()
    file.step(20)
    assert not file.watch.alarm
    file.close()


@pytest.mark.parametrize("size", [0, 100_000])
def test_a_file_that_is_written_over_is_noticed_before_the_next_write(size, tmp_path):
    file = Counting(path := tmp_path / "a.xdf")
    file.step(3)
    path.write_bytes(other := os.urandom(size))
    with pytest.raises(Overwritten, match="wrote over"):
        file.step()
    file.writer.abandon()
    assert path.read_bytes() == other
