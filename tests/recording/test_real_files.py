"""Real recordings from other programs, checked against pyxdf and MNE."""

import json
from collections import Counter

import mne
import numpy as np
import pytest
import pyxdf
from support import markers_of

from bci_desk.models.model_file import load_model
from bci_desk.recording.readers import open_recording
from bci_desk.recording.replay import Replay
from bci_desk.streams.roles import guess_montage

OLD_VHDR = "test_old_layout_latin1_software_filter.vhdr"
# The roles of all channels but markers', the number of events, and what a warning must say.
EXPECTED = {
    "formats/minimal.xdf": ({"eeg": 3}, 9, "roles cannot be known"),
    "formats/clock_resets.xdf": ({"eeg": 8}, 175, "a gap of 273.55 s"),
    "formats/empty_streams.xdf": ({"other": 2}, 1, "has no samples"),
    "formats/eego_128ch.xdf": ({"eeg": 122, "reference": 2, "eog": 4, "other": 1}, 5, "backward"),
    "formats/gusbamp_switch.xdf": ({"eeg": 16}, 652, "no footer"),
    "formats/unicorn_17ch.xdf": ({"eeg": 8, "other": 9}, 101, ""),
    "formats/muse.xdf": ({"eeg": 4, "other": 10}, 0, "has no samples"),
    "formats/biosemi_73ch.bdf": (
        {"eeg": 64, "eog": 3, "reference": 2, "other": 3, "trigger": 1},
        1,
        "",
    ),
    "formats/mne_test.edf": ({"eeg": 136, "other": 2, "trigger": 1}, 18, "roles cannot be known"),
    "formats/test.vhdr": ({"eeg": 26, "other": 6}, 13, ""),
    f"formats/{OLD_VHDR}": ({"eeg": 24, "eog": 4, "reference": 1}, 0, ""),
    "formats/eeglab_data_onefile.set": ({"eeg": 32}, 154, "roles cannot be known"),
    "formats/sample-eeg-ant-raw.fif": (
        {"eeg": 61, "reference": 2, "eog": 2, "other": 1, "trigger": 1},
        0,
        "",
    ),
    "background/S001R03.edf": ({"eeg": 64}, 30, ""),
    "p300/sub-01_task-p300_eeg.edf": ({"eeg": 8}, 1200, ""),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_inspect_gives_roles_units_and_events(name, data, cli):
    roles, n_events, warning = EXPECTED[name]
    found = json.loads(cli("inspect", data / name, "--json")[1])
    signals = [s for s in found["streams"] if s["rate"] and "Marker" not in s["type"]]
    channels = [channel for stream in signals for channel in stream["channels"]]
    assert Counter(channel["role"] for channel in channels) == roles
    assert found["events"] == n_events
    said = " ".join(found["warnings"])
    assert warning in said and bool(said) == bool(warning)
    units = {channel["unit"] for channel in channels if channel["role"] in ("eeg", "eog")}
    assert units <= ({""} if "gives no unit" in said else {"µV"})


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.endswith(".xdf")])
def test_xdf_reads_as_in_pyxdf(name, data):
    ours = {(s.header.name, s.header.type): s for s in open_recording(data / name).streams}
    for theirs in pyxdf.load_xdf(data / name, dejitter_timestamps=False)[0]:
        stream = ours.pop((theirs["info"]["name"][0], theirs["info"]["type"][0]))
        chunk = stream.read_all()
        assert stream.n_samples == len(theirs["time_stamps"])
        np.testing.assert_array_equal(chunk.values.ravel(), np.ravel(theirs["time_series"]))
        np.testing.assert_allclose(chunk.times, theirs["time_stamps"], rtol=0, atol=5e-4)
    assert not ours


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.endswith(".xdf")])
def test_other_formats_read_as_in_mne(name, data):
    recording = open_recording(data / name)
    with mne.use_log_level("error"):
        raw, signal = mne.io.read_raw(data / name), recording.streams[0]
        onsets = mne.find_events(raw, shortest_event=1, consecutive=True) if "stim" in raw else []
    columns = guess_montage(signal.header).picks("eeg", "eog", "reference")
    values = signal.read_all().values[:, columns]
    np.testing.assert_allclose(values, 1e6 * raw.get_data(columns).T, rtol=1e-6)
    expected = [((row - raw.first_samp) / raw.info["sfreq"], str(code)) for row, _, code in onsets]
    notes = (note for note in raw.annotations if note["description"] != "New Segment/")
    expected += [(note["onset"], note["description"]) for note in notes]
    found = markers_of(recording)
    expected.sort(key=lambda pair: pair[0])
    assert [marker.time for marker in found] == pytest.approx([time for time, _ in expected])
    assert Counter(marker.name for marker in found) == Counter(text for _, text in expected)


@pytest.mark.parametrize("name", EXPECTED)
def test_replay_offers_each_stream_as_the_file_has_it(name, data):
    recording = open_recording(data / name)
    offered = [outlet.header for outlet in Replay(recording).outlets]
    assert [(h.name, h.type, h.layout) for h in offered] == [
        (s.header.name, s.header.type, s.header.layout) for s in recording.streams
    ]
    assert all(header.replayed for header in offered)
    assert len({header.identity for header in offered}) == len(offered)


def training(path, events, out):
    return ("train", path, "--method", "generic", "--jobs", 1, "--out", out, "--events", *events)


@pytest.mark.parametrize(
    ("name", "events", "n_trials", "n_channels"),
    [
        ("formats/gusbamp_switch.xdf", ("switch,3,1,2", "switch,3,2,2"), 35, 16),
        ("formats/unicorn_17ch.xdf", ("0", "1"), 101, 8),
        ("formats/test.vhdr", ("S255", "254"), 8, 26),
    ],
)
def test_markers_become_trials(name, events, n_trials, n_channels, data, cli, tmp_path):
    assert cli(*training(data / name, events, tmp_path / "a.bcimodel"))[0] == 0
    card = load_model(tmp_path / "a.bcimodel").card
    assert (card.trained_on.trials, len(card.recipe.channels)) == (n_trials, n_channels)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("minimal.xdf", "only numbers its channels (1 to 3)"),
        ("clock_resets.xdf", "only numbers its channels (1 to 8)"),
        ("mne_test.edf", "only numbers its channels (A1 to I8)"),
        ("empty_streams.xdf", "known to be EEG"),
        ("eego_128ch.xdf", '"128@1574241" (1)'),
        ("biosemi_73ch.bdf", 'Its markers are "128" (1)'),
        ("muse.xdf", "It has no markers"),
        ("sample-eeg-ant-raw.fif", "It has no markers"),
        (OLD_VHDR, "It has no markers"),
    ],
)
def test_what_cannot_be_decoded_says_why(name, cause, data, refusal):
    assert cause in refusal("evaluate", data / "formats" / name, "--events", "left", "right")


@pytest.mark.slow
def test_numbered_channels_are_decoded_once_a_montage_names_them(data, cli, refusal, tmp_path):
    path, saved = data / "formats" / "eeglab_data_onefile.set", tmp_path / "cap.json"
    command = training(path, ("square", "rt"), tmp_path / "a.bcimodel")
    assert "--save-montage" in refusal(*command)
    assert 'expects a channel "A1"' in refusal(*command, "--montage", "BioSemi 64")
    assert cli("inspect", path, "--save-montage", saved)[0] == 0
    assert "already exists" in refusal("inspect", path, "--save-montage", saved)
    fields = json.loads(saved.read_text(encoding="utf-8"))
    fields["channels"][0]["label"] = "FPZ"
    fields["channels"][1] |= {"label": "EOG1", "role": "eog"}
    saved.write_text(json.dumps(fields), encoding="utf-16")
    assert cli(*command, "--montage", saved)[0] == 0
    card = load_model(tmp_path / "a.bcimodel").card
    assert (card.recipe.channels[:2], card.trained_on.trials) == (("Fpz", "EEG 002"), 154)
    assert json.loads(cli("inspect", path, "--json", "--montage", saved)[1])["warnings"] == []
