"""``record`` and ``replay``, with real outlets in other processes."""

import signal
import subprocess
import sys
import time

import mne
import numpy as np
import pytest
from support import breaks_in, load_xdf

from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.recording.recorder import Recorder, disk_warning, free_bytes
from bci_desk.recording.repair import cut_files, is_closed
from bci_desk.streams.discovery import find_named
from bci_desk.streams.events import markers_header
from bci_desk.streams.header import ChannelHeader, StreamHeader
from bci_desk.streams.outlet import Outlet

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals or limits")


def recording(processes, out, *names, **options):
    process = processes.desk("record", "--out", out, *(f"--stream={n}" for n in names), **options)
    assert process.stdout.readline().startswith("Recording"), process.stderr.read()
    return process


def test_every_format_is_recorded_whole(processes, tmp_path):
    formats = ("double64", "int16", "int32", "int64", "int8")
    others = [{"name": name, "format": name, "rate": 10, "type": "ECG"} for name in formats]
    words = {"name": "words", "format": "string", "channels": 1, "rate": 0, "words": ["größe", "x"]}
    amplifier, silent = processes.amplifier(*others, words), Outlet(markers_header("silent"))
    out = tmp_path / "new folder" / "é.xdf"
    names = (amplifier.name, *formats, "words", silent.header.name)
    assert (
        processes.desk(
            "record", "--out", out, "--seconds", 2, *(f"--stream={n}" for n in names)
        ).wait()
        == 0
    )
    streams = load_xdf(out)
    assert len(streams[amplifier.name]["time_stamps"]) > 900
    for name in (amplifier.name, *formats[:-1]):
        assert not breaks_in(streams[name])
        assert int(streams[name]["footer"]["info"]["sample_count"][0]) == len(
            streams[name]["time_stamps"]
        )
    assert streams["int8"]["time_series"].dtype == np.int8
    assert {sample[0] for sample in streams["words"]["time_series"]} == {"größe", "x"}
    assert not len(streams[silent.header.name]["time_stamps"])


def test_a_heavy_stream_loses_nothing(processes, tmp_path):
    amplifier = processes.amplifier(channels=256, rate=8192)
    assert (
        processes.desk(
            "record", "--stream", amplifier.name, "--out", tmp_path / "a.xdf", "--seconds", 4
        ).wait()
        == 0
    )
    stream = load_xdf(tmp_path / "a.xdf")[amplifier.name]
    assert len(stream["time_stamps"]) > 3.5 * 8192
    assert not breaks_in(stream)


def test_a_killed_recorder_leaves_a_file_that_opens(processes, tmp_path, cli):
    amplifier, out = processes.amplifier(), tmp_path / "killed.xdf"
    recorder = recording(processes, out, amplifier.name)
    until(lambda: out.stat().st_size > 30_000)
    recorder.kill()
    recorder.wait()
    stream = load_xdf(out, strict=False)[amplifier.name]
    assert len(stream["time_stamps"]) > 900
    assert not breaks_in(stream)
    assert cut_files(tmp_path) == [out]
    assert cli("repair", out)[0] == 0
    assert np.array_equal(
        load_xdf(tmp_path / "killed_repaired.xdf")[amplifier.name]["time_series"],
        stream["time_series"],
    )
    assert not cut_files(tmp_path)


def test_each_step_leaves_nothing_that_it_received_in_memory(processes, tmp_path):
    amplifier = processes.amplifier()
    recorder = Recorder(tmp_path / "a.xdf", find_named([amplifier.name]))
    recorder.start()
    for _ in range(3):
        time.sleep(0.03)
        recorder.step()
        assert [
            len(load_xdf(recorder.path, strict=False)[amplifier.name]["time_stamps"])
        ] == recorder.received
    recorder.close()


@posix
def test_an_amplifier_that_returns_is_recorded_on_unless_it_has_changed(processes, tmp_path):
    first, out = processes.amplifier(), tmp_path / "a.xdf"
    recorder = recording(processes, out, first.name)
    first.kill()
    assert "Alarm" in recorder.stderr.readline()
    changed = processes.amplifier(**first.spec, rate=250, offset=5000)
    until(lambda: "250 Hz" in recorder.stderr.readline())
    changed.kill()
    processes.amplifier(**first.spec)
    until(lambda: "Recording again" in recorder.stderr.readline())
    recorder.send_signal(signal.SIGINT)
    assert recorder.wait() == 0
    stream = load_xdf(out, strict=False)[first.name]
    assert len(breaks_in(stream)) == 1
    assert np.abs(stream["time_series"][:, 1]).max() < 100
    assert is_closed(out)


@posix
def test_a_full_disk_raises_an_alarm_and_loses_nothing_once_there_is_room(processes, tmp_path):
    import resource

    amplifier, out = processes.amplifier(channels=32), tmp_path / "a.xdf"
    recorder = recording(processes, out, amplifier.name)
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (out.stat().st_size + 20_000, unlimited))
    assert "cannot be written" in recorder.stderr.readline()
    time.sleep(0.5)
    recorder.send_signal(signal.SIGSTOP)
    written = len(load_xdf(out, strict=False)[amplifier.name]["time_stamps"])
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    recorder.send_signal(signal.SIGCONT)
    assert "Recording again" in recorder.stderr.readline()
    recorder.terminate()
    assert recorder.wait() == 0
    stream = load_xdf(out)[amplifier.name]
    assert len(stream["time_stamps"]) > written > 100
    assert not breaks_in(stream)


def test_a_disk_that_is_nearly_full_is_announced_with_its_minutes(tmp_path):
    rate = free_bytes(tmp_path) / 600 / (9 + 4 * 1000)
    greedy = StreamHeader("a", "EEG", rate, "float32", (ChannelHeader(),) * 1000)
    assert "room for 10 minutes" in disk_warning(tmp_path / "not yet", [greedy], 60)
    assert not disk_warning(tmp_path, [greedy], 2)


@pytest.mark.skipif(sys.platform != "linux", reason="it imitates a Linux desktop")
def test_the_computer_is_kept_awake_for_as_long_as_it_records(processes, tmp_path, monkeypatch):
    from jeepney import HeaderFields, MessageType, new_method_return
    from jeepney.bus_messages import message_bus
    from jeepney.io.blocking import open_dbus_connection

    address = f"--address=unix:dir={tmp_path}"
    command = ["dbus-daemon", "--session", "--nofork", "--print-address", address]
    processes.started.append(bus := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", bus.stdout.readline().strip())
    with open_dbus_connection() as desktop:

        def answer(*reply):
            while (
                call := desktop.receive(timeout=60)
            ).header.message_type != MessageType.method_call:
                pass
            desktop.send(new_method_return(call, *reply))
            return call.header.fields[HeaderFields.member]

        desktop.send_and_get_reply(message_bus.RequestName("org.freedesktop.ScreenSaver"))
        name, out = processes.amplifier().name, tmp_path / "a.xdf"
        recorder = processes.desk("record", "--stream", name, "--out", out, "--seconds", 1)
        assert (answer("u", (7,)), out.exists()) == ("Inhibit", False)
        assert (answer(), is_closed(out)) == ("UnInhibit", True)
    assert "did not agree to stay awake" not in recorder.communicate()[0]


def test_a_file_is_never_overwritten(refusal, tmp_path):
    (out := tmp_path / "a.xdf").write_text("precious")
    assert "already exists" in refusal("record", "--stream", "any", "--out", out)
    assert out.read_text() == "precious"


def test_streams_that_cannot_be_trusted_are_refused_before_a_file_is_made(processes, tmp_path):
    twin, unix = {"name": "twin", "source_id": "room 2"}, {"name": "unix", "shift": 1.8e9}
    processes.amplifier(twin, unix, name="twin", source_id="room 1")
    with pytest.raises(DeskError, match="2 streams are called"):
        find_named(["twin"])
    assert [s.source_id for s in find_named(["twin@room 2"])] == ["room 2"]
    with pytest.raises(DeskError, match=r'No stream is called "other".*"twin"'):
        find_named(["other"], timeout=0)
    with pytest.raises(DeskError, match=r"away from now.*muselsl stream --lsltime"):
        Recorder(tmp_path / "a.xdf", find_named(["unix"])).start()
    mute = Outlet(StreamHeader("mute", "EEG", 100, "float32", (ChannelHeader(),), "mute"))
    with pytest.raises(DeskError, match="16571"):
        Recorder(tmp_path / "a.xdf", [mute.header]).start(timeout=2)
    assert not list(tmp_path.iterdir())


def test_a_devices_unused_sensor_does_not_keep_its_eeg_from_being_recorded(processes, tmp_path):
    amplifier = processes.amplifier(source_id="muse")
    pulse = Outlet(StreamHeader(amplifier.name, "PPG", 64, "float32", (ChannelHeader(),), "muse"))
    streams = until(lambda: len(found := find_named([amplifier.name])) == 2 and found)
    recorder = Recorder(tmp_path / "a.xdf", streams)
    recorder.start(timeout=3)
    eeg_alarm, pulse_alarm = recorder.status().silent
    recorder.close()
    pulse.close()
    assert recorder.received[0] > 0 and not eeg_alarm
    assert "(PPG) is listed" in pulse_alarm


def test_a_replay_is_recorded_sample_for_sample(processes, tmp_path, data):
    source, out = data / "background" / "S001R03.edf", tmp_path / "a.xdf"
    assert "Publishing" in processes.desk("replay", source).stdout.readline()
    names = ("--stream", "S001R03", "--stream", "S001R03 markers")
    assert processes.desk("record", *names, "--out", out, "--seconds", 4.5).wait() == 0
    streams, raw = load_xdf(out), mne.io.read_raw(source, verbose="error")
    values, times = (streams["S001R03"][key] for key in ("time_series", "time_stamps"))
    assert len(values) > 4.3 * 160
    np.testing.assert_allclose(values, 1e6 * raw.get_data(stop=len(values)).T, atol=1e-3)
    np.testing.assert_allclose(
        streams["S001R03 markers"]["time_stamps"][:2] - times[0],
        raw.annotations.onset[:2],
        atol=1e-6,
    )
