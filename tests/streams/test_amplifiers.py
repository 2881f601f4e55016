"""Real LSL outlets that imitate amplifiers' headers and quirks, recorded and read back."""

import uuid
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from made_files import eeg_header, marker_stream, write_xdf
from support import CAP, load_xdf, markers_of

from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.features.electrodes import Electrodes
from bci_desk.recording.choices import Choices
from bci_desk.recording.contents import amplifier_of
from bci_desk.recording.inspection import inspect
from bci_desk.recording.readers import open_recording
from bci_desk.recording.recorder import Recorder
from bci_desk.recording.replay import Replay
from bci_desk.streams.discovery import Finder, companions, find_named
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.markers import MarkerTrials
from bci_desk.streams.network import clock, lsl
from bci_desk.streams.outlet import Outlet
from bci_desk.streams.presets import (
    ACTICHAMP_32,
    BIOSEMI_64,
    fit_montage,
    preset,
    remember_montage,
    usual_montage,
)

pytestmark = pytest.mark.slow

N = 400
TEXT = (ChannelHeader(),)


def typed(labels, kind="EEG", unit="microvolts"):
    return tuple(ChannelHeader(label, kind, unit) for label in labels.split())


BANKS = " ".join(f"{bank}{k}" for bank in "AB" for k in range(1, 33))
# Each is a name, a type, a rate, a format, channels and a source id.
AMPLIFIERS = {
    "BioSemi": [
        (
            "BioSemi",
            "EEG",
            2048,
            "float32",
            typed(f"Trig1 {BANKS} EX1 EX2 EX3 EX4 EX5 EX6 EX7 EX8"),
            "b",
        )
    ],
    "actiCHamp": [
        (
            *("actiCHamp", "EEG", 500, "float32"),
            typed(f"{CAP} TP9 TP10 EOG1 EOG2 EOG3")
            + typed("ACC_X ACC_Y", "ACC", "milliGs")
            + typed("SampleCounter", "", "")
            + typed("Markers", "EEG", ""),
            "18010012",
        ),
        ("actiCHampMarkers", "Markers", 0, "string", TEXT, "18010012"),
    ],
    "eego": [
        ("eego", "EEG", 1000, "float32", typed("Fz Cz M1 HEOGR VEOGU sampleNumber"), "e"),
        ("eego markers", "Markers", 0, "string", TEXT, "e-markers"),
    ],
    "g.USBamp": [("g.USBamp-1", "EEG", 256, "float32", typed("F3 Fz F4 Cz Pz"), "g")],
    "Unicorn": [("UN-2024.04.49", "Data", 250, "float32", TEXT * 17, "u")],
    "Muse": [
        ("Muse", "EEG", 256, "float32", typed("TP9 AF7 AF8 TP10 AUX_RIGHT", "eeg"), "m"),
        ("Muse", "ACC", 52, "float32", typed("ACC_X ACC_Y ACC_Z", "accelerometer", "g"), "m"),
        ("Muse", "GYRO", 52, "float32", typed("GYRO_X GYRO_Y GYRO_Z", "gyroscope", "dps"), "m"),
        ("Muse", "PPG", 64, "float32", typed("LUX IR RED", "ppg", "mmHg"), "m"),
    ],
}
TEXTS = {
    "actiCHampMarkers": [(100, "1"), (105, "0"), (200, "2"), (205, "0")],
    "eego markers": [(50, "128@1574241"), (300, "64@1574491")],
}


def samples_of(header, start):
    """Noise of 10 µV on offsets of up to 30 mV, and the amplifier's own kind of trigger."""
    if header.is_text:
        rate = 500 if header.source_id == "18010012" else 1000
        return marker_stream([(start + row / rate, text) for row, text in TEXTS[header.name]])[1]
    rng, width = np.random.default_rng(0), len(header.channels)
    values = rng.normal(rng.uniform(-3e4, 3e4, width), 10, (N, width)).astype(np.float32)
    if header.name == "BioSemi":
        values[:, 0] = 0x1CFF00
        values[98:103, 0] += 128
    elif header.name == "actiCHamp":
        values[:, -1] = -1
        values[[100, 105, 200, 205], -1] = 1, 0, 2, 0
    return Chunk(start + np.arange(N) / header.sfreq, values)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Each amplifier's file, and what was sent, by stream."""
    folder, sent = tmp_path_factory.mktemp("amplifiers"), {}
    outlets = {k: [Outlet(StreamHeader(*s)) for s in specs] for k, specs in AMPLIFIERS.items()}
    everything = [outlet for own in outlets.values() for outlet in own]
    found = find_named(list({outlet.header.name for outlet in everything}))
    assert len(found) == len(everything)
    recorders = {
        name: Recorder(
            folder / f"{name}.xdf", [h for h in found if h.name in {s[0] for s in specs}]
        )
        for name, specs in AMPLIFIERS.items()
    }
    until(lambda: all(outlet.has_consumers for outlet in everything))
    start = clock()
    for outlet in everything:
        chunk = sent[outlet.header.identity] = samples_of(outlet.header, start)
        for rows in np.array_split(np.arange(len(chunk.times)), 4):
            outlet.push(Chunk(chunk.times[rows], chunk.values[rows]))
    for recorder in recorders.values():
        recorder.start(timeout=60)
        counts = [len(sent[header.identity].times) for header in recorder.headers]
        until(lambda: recorder.received == counts, recorder.step)  # noqa: B023
        recorder.close()
    for outlet in everything:
        outlet.close()
    return {name: open_recording(recorder.path) for name, recorder in recorders.items()}, sent


@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("BioSemi", {"trigger": 1, "eeg": 64, "other": 8}),
        ("actiCHamp", {"eeg": 27, "reference": 2, "eog": 3, "other": 3, "trigger": 1}),
        ("eego", {"eeg": 2, "reference": 1, "eog": 2, "other": 1}),
        ("g.USBamp", {"eeg": 5}),
        ("Unicorn", {"eeg": 8, "other": 9}),
        ("Muse", {"eeg": 4, "other": 10}),
    ],
)
def test_each_is_recorded_as_sent_and_its_roles_are_found(name, roles, recorded):
    recording, sent = recorded[0][name], recorded[1]
    assert len(recording.streams) == len(AMPLIFIERS[name])
    for stream in recording.streams:
        np.testing.assert_array_equal(stream.read_all().values, sent[stream.header.identity].values)
    found = inspect(recording)
    pairs = zip(recording.streams, found.montages, strict=True)
    channels = [c for stream, montage in pairs if stream.header.is_signal for c in montage.channels]
    assert Counter(channel.role for channel in channels) == roles
    assert {channel.unit for channel in channels if channel.role == "eeg"} == {"µV"}
    assert len(found.warnings) == (name == "BioSemi")


def test_biosemi_needs_its_preset_and_its_trigger_loses_the_status_bits(recorded):
    recording = recorded[0]["BioSemi"]
    with pytest.raises(DeskError, match="A1 to B32"):
        amplifier_of(recording)
    stream, montage = amplifier_of(replace(recording, choices=Choices(preset(BIOSEMI_64))))
    by_source = {c.source: (c.label, c.role, c.unit) for c in montage.channels}
    assert [by_source[source] for source in ("A1", "B16", "EX1", "EX3")] == [
        ("Fp1", "eeg", "µV"),
        ("Cz", "eeg", "µV"),
        ("A1", "reference", "µV"),
        ("VEOGU", "eog", "µV"),
    ]
    assert [(m.name, m.time) for m in markers_of(recording)] == [
        ("128", stream.read_all().times[98])
    ]


def test_brain_products_releases_and_doubled_triggers_make_no_trials(recorded):
    recording = recorded[0]["actiCHamp"]
    markers = markers_of(recording)
    assert amplifier_of(recording)[1].name == ACTICHAMP_32
    assert Counter(marker.name for marker in markers) == {"1": 2, "2": 2, "0": 2}
    assert [trial.details["label"] for trial in MarkerTrials(["1", "2"])(markers)] == ["1", "2"]


def test_eego_markers_are_known_by_their_code(recorded):
    trials = MarkerTrials(["64", "128"])(markers_of(recorded[0]["eego"]))
    assert [trial.details["label"] for trial in trials] == ["128", "64"]
    assert [c.eye for c in amplifier_of(recorded[0]["eego"])[1].channels[3:5]] == ["right", "up"]


def test_a_montage_is_remembered_for_that_amplifier_without_its_bad_marks(recorded):
    header = recorded[0]["BioSemi"].streams[0].header
    chosen = fit_montage(preset(BIOSEMI_64), header)
    remember_montage(header, chosen.with_bad({"Cz"}))
    name, kind, _, form, channels, source_id = AMPLIFIERS["BioSemi"][0]
    assert usual_montage(StreamHeader(name, kind, 512, form, channels, source_id)) == chosen
    assert usual_montage(StreamHeader(name, kind, 512, form, channels, "next door")) != chosen


def test_two_streams_of_one_name_are_never_chosen_between(refusal, tmp_path):
    name = f"Lab's {uuid.uuid4().hex[:6]}"
    outlets, finder = [Outlet(eeg_header(name=name, source_id=room)) for room in "12"], Finder()
    until(lambda: sum(header.name == name for header in finder.streams()) == 2)
    said = refusal("record", "--stream", name, "--out", tmp_path / "a.xdf")
    assert 'source id "1"' in said and 'source id "2"' in said and "NAME@SOURCE_ID" in said
    assert [header.uid for header in find_named([f"{name}@2"])] == [outlets[1].header.uid]
    with pytest.raises(DeskError, match=f'were found.*"{name}"'):
        find_named(["nothing"], timeout=0)


def test_a_clock_query_that_times_out_is_skipped_and_the_file_loads(monkeypatch, tmp_path, caplog):
    def time_out(*_, **__):
        raise lsl().util.TimeoutError

    outlet = Outlet(eeg_header(name="slow clock", source_id="slow"))
    monkeypatch.setattr(lsl().StreamInlet, "time_correction", time_out)
    recorder = Recorder(tmp_path / "a.xdf", [outlet.header])
    until(lambda: outlet.has_consumers)
    outlet.push(Chunk(clock() + np.arange(10) / 100, np.ones((10, 3), np.float32)))
    recorder.start(timeout=2)
    recorder.close()
    assert "slow clock before its first samples or clock offset" in caplog.text
    assert len(load_xdf(tmp_path / "a.xdf", strict=False)["slow clock"]["time_stamps"]) == 10
    assert open_recording(tmp_path / "a.xdf").streams[0].n_samples == 10


def test_without_a_clock_offset_there_is_an_alarm_and_far_stamps_are_refused(
    monkeypatch, processes, tmp_path
):
    def time_out(*_, **__):
        raise lsl().util.TimeoutError

    near = processes.amplifier({"name": "a day ahead", "shift": 86_400})
    monkeypatch.setattr(lsl().StreamInlet, "time_correction", time_out)
    monkeypatch.setattr("bci_desk.recording.recorder._UNMEASURED_SECONDS", 0.5)
    far, near = find_named(["a day ahead", near.name])
    with pytest.raises(DeskError, match=r"cannot be measured.*86400 s away"):
        Recorder(tmp_path / "a.xdf", [far]).start(timeout=3)
    recorder = Recorder(tmp_path / "a.xdf", [near])
    recorder.start(timeout=3)
    (alarm,) = until(lambda: [*filter(None, recorder.status().unaligned)], recorder.step)
    recorder.close()
    assert "cannot be lined up with events" in alarm and "firewall" in alarm


def test_a_silent_marker_stream_from_another_clock_is_recorded(monkeypatch, tmp_path):
    monkeypatch.setattr(lsl().StreamInlet, "time_correction", lambda *_, **__: 5000.0)
    outlet = Outlet(marker_stream([], "far away", source_id="far")[0])
    recorder = Recorder(tmp_path / "a.xdf", [outlet.header])
    recorder.start(timeout=60)
    recorder.close()
    assert set(load_xdf(recorder.path)["far away"]["clock_values"]) == {5000}


def test_a_stream_that_only_another_program_can_reach_is_not_called_gone(tmp_path):
    with pytest.raises(DeskError, match=r"cannot be found by python.*firewall lets that program"):
        Recorder(tmp_path / "a.xdf", [eeg_header(name="behind a firewall")]).start(timeout=1)


@pytest.mark.parametrize(
    ("eeg", "markers"),
    [
        (
            "BrainAmpSeries-1 BrainAmpSeries_1_73",
            "BrainAmpSeries-1-Markers BrainAmpSeries_1_73_markers",
        ),
        ("LiveAmpSN-054 LiveAmpSN-054", "LiveAmpSN-054-DeviceTrigger LiveAmpSN-054_DeviceTrigger"),
        ("VAmp-1 VAmp_1_EEG", "VAmp-1-Markers VAmp_1_markers"),
        ("eegosport eegoSports_casc", "eegosport_markers eegoSports_casc_markers"),
        ("actiCHamp 18010012", "actiCHampMarkers 18010012"),
    ],
)
def test_an_amplifiers_own_marker_stream_is_known_and_no_other(eeg, markers):
    (name, source_id), (marker_name, marker_id) = eeg.split(), markers.split()
    amplifier = eeg_header(name=name, source_id=source_id, host="lab")
    own = marker_stream([], marker_name, source_id=marker_id, host="lab")[0]
    others = [
        replace(own, host="next door"),
        replace(own, name=f"{name}2-Markers", source_id=f"{source_id}2_markers"),
        replace(own, name="PsychoPy", source_id="task"),
    ]
    assert companions(amplifier, [amplifier, own, *others]) == [own]


def test_record_takes_the_marker_stream_and_raw_counts_are_scaled(processes, tmp_path):
    channels = [["Cz", "EEG", "microvolts", 0.1], ["triggerStream", "EEG", "code"]]
    markers = {"name": "BrainAmp-1-Markers", "format": "string", "channels": 1, "rate": 0}
    amplifier = {"name": "BrainAmp-1", "channels": channels, "format": "int16"}
    processes.amplifier({**markers, "words": ["1"]}, **amplifier)
    out = tmp_path / "a.xdf"
    assert not processes.desk("record", "--stream=BrainAmp-1", "--out", out, "--seconds=1").wait()
    assert load_xdf(out).keys() == {"BrainAmp-1", "BrainAmp-1-Markers"}
    stream, montage = amplifier_of(open_recording(out))
    assert [channel.role for channel in montage.channels] == ["eeg", "trigger"]
    remember_montage(stream.header, montage)
    counts = stream.read_all().values
    for used in (montage, usual_montage(stream.header)):
        np.testing.assert_allclose(Electrodes(used).microvolts(counts), 0.1 * counts[:, :1])
    floats = replace(stream.header, channels=typed("Cz") + stream.header.channels[1:])
    assert usual_montage(floats).channels[0].to_microvolts == 1


def test_a_replay_keeps_two_devices_apart_and_carries_the_montage(tmp_path):
    times = np.r_[0, np.nan, 0.02]
    twins = [(eeg_header([""] * 73, source_id=s), Chunk(times, np.ones((3, 73)))) for s in "12"]
    recording = open_recording(write_xdf(tmp_path / "a.xdf", *twins))
    wired = [
        c.model_copy(update={"source": str(k)})
        for k, c in enumerate(preset(BIOSEMI_64).channels, 1)
    ]
    wired[1] = wired[1].model_copy(update={"role": "other"})
    saved = preset(BIOSEMI_64).model_copy(update={"channels": tuple(wired)})
    replay = Replay(replace(recording, choices=Choices(saved)))
    assert len({outlet.header.identity for outlet in replay.outlets}) == 2
    subscription = Subscription(replay.outlets[0].header)
    subscription.wait_open(60)
    replay.play(lambda: False)
    until(lambda: subscription.received == 2, subscription.pull)
    subscription.close()
    assert [(c.label, c.role, c.eye) for c in usual_montage(subscription.header).channels] == [
        (c.label, c.role, c.eye) for c in wired
    ]
