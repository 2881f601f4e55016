"""Every format gives the samples and the events that were written, in pieces of any size."""

import json
from functools import partial
from unittest import mock

import numpy as np
import other_labs as labs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from other_labs import CAP, CODES, person

from bci_desk.recording import xdf_reader
from bci_desk.recording.contents import amplifier_of
from bci_desk.recording.foreign import opened, text_samples
from bci_desk.recording.inspection import inspect
from bci_desk.recording.readers import open_recording

P = person(n_trials=4)
SECONDS = len(P.times) // P.rate


def wave(rate, hertz):
    return 20_000 + 30 * np.sin(2 * np.pi * hertz * np.arange(SECONDS * rate) / rate)


def mixed_rates(path, p):
    slow_codes = p.line()[::2]
    return labs.edf(path, p.plus(VEOG=wave(48, 2), Sound=wave(1000, 50), Status=slow_codes), [])


FORMATS = {
    "a.xdf": labs.xdf,
    "a.edf": labs.edf,
    "a.bdf": labs.edf,
    "mixed.bdf": mixed_rates,
    "two.gdf": labs.gdf,
    "one.gdf": partial(labs.gdf, version=1),
    "a.vhdr": labs.vhdr,
    "vectorized.vhdr": partial(labs.vhdr, vectorized=True),
    "text.vhdr": partial(labs.vhdr, text=True),
    "vectorized text.vhdr": partial(labs.vhdr, text=True, vectorized=True),
    "a.ahdr": partial(labs.vhdr, hidden_channel=True, marker_file=".amrk"),
    "renamed ahdr.vhdr": partial(labs.vhdr, hidden_channel=True, marker_file=".amrk"),
    "a.set": labs.eeglab,
    "a.fif": labs.fif,
    "OpenBCI-RAW.txt": labs.openbci,
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return {
        name: write(tmp_path_factory.mktemp("file") / name, P) for name, write in FORMATS.items()
    }


@pytest.mark.parametrize("name", FORMATS)
def test_samples_and_events_are_those_written(files, name):
    recording = open_recording(files[name])
    stream, montage = amplifier_of(recording)
    chunk = stream.read_all()
    assert (stream.header.sfreq, stream.n_samples) == (P.rate, len(P.times))
    np.testing.assert_allclose(chunk.values[:, montage.picks("eeg")], P.values, atol=0.005)
    np.testing.assert_allclose(chunk.times, P.times, atol=1e-6)
    markers = inspect(recording).markers
    assert [marker.name[-1] for marker in markers] == P.labels()
    assert [marker.time for marker in markers] == pytest.approx(P.times[P.rows], abs=1e-6)


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=4)
@given(size=st.integers(300, 9000), block=st.integers(64, 999))
def test_reading_in_pieces_equals_reading_whole(files, name, size, block):
    whole = [stream.read_all() for stream in open_recording(files[name]).streams]
    with (
        mock.patch.object(opened, "PIECE_VALUES", size),
        mock.patch.object(xdf_reader, "_PIECE_VALUES", size),
        mock.patch.object(text_samples, "_BLOCK", block),
    ):
        streams = open_recording(files[name]).streams
        assert name == "a.xdf" or len(list(streams[0].chunks())) > 1
        for stream, expected in zip(streams, whole, strict=True):
            np.testing.assert_array_equal(stream.read_all().times, expected.times)
            np.testing.assert_array_equal(stream.read_all().values, expected.values)


def test_slower_channels_are_interpolated_and_faster_ones_keep_their_rate(files):
    eeg, sound = open_recording(files["mixed.bdf"]).streams
    assert [channel.label for channel in eeg.header.channels] == [*CAP, "VEOG", "Status"]
    np.testing.assert_allclose(
        eeg.read_all().values[20:-20, -2], wave(P.rate, 2)[20:-20], atol=0.02
    )
    np.testing.assert_allclose(sound.read_all().values[:, 0], wave(1000, 50), atol=0.01)


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize("n_bytes", [4 * len(CAP) * 10, 1001])
def test_channels_in_a_row_that_are_cut_short_are_refused(tmp_path, refusal, text, n_bytes):
    data = labs.vhdr(tmp_path / "a.vhdr", P, vectorized=True, text=text).with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[:-n_bytes])
    assert "too short" in refusal("inspect", tmp_path / "a.vhdr")


def test_samples_in_a_row_that_are_cut_short_are_read_up_to_the_cut(tmp_path, cli):
    data = labs.vhdr(tmp_path / "a.vhdr", person()).with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[: 4 * len(CAP) * 128 * 20 + 5])
    _, output, notices = cli(
        "evaluate", tmp_path, "--events", *CODES, "--method", "minimal", "--calibration", 0
    )
    assert "too short: it has 2560 whole samples" in notices
    assert "24 trials found, 12 used, 12 dropped (12: the signal ended" in output


def test_a_marker_at_position_zero_is_on_the_first_sample(tmp_path):
    path = labs.vhdr(tmp_path / "a.vhdr", P, [(-1 / P.rate, "start"), *P.marks()])
    found = inspect(open_recording(path))
    assert (found.markers[0].time, len(found.markers), found.warnings) == (0, 5, [])


def test_amplitudes_that_no_scalp_gives_are_never_passed_on_in_silence(tmp_path, cli, refusal):
    path = labs.vhdr(tmp_path / "a.vhdr", person(), hidden_channel=True)
    assert ".ahdr" in refusal("evaluate", path, "--events", *CODES)
    assert "No unit explains" in refusal("simulate", "--out", tmp_path / "s", "--background", path)
    assert "too large for EEG" in cli("inspect", path)[1]
    spike = np.where(np.arange(len(P.times)) == 700, 1e30, P.signals["Cz"])
    path = labs.xdf(tmp_path / "b.xdf", P.plus(Cz=spike))
    assert "on 1 of its electrodes (Cz)" in cli("inspect", path)[1]


@pytest.mark.parametrize(
    ("write", "boundary"), [("a.set", "-99.0"), ("two.gdf", "32766"), ("a.edf", "Boundary")]
)
def test_each_formats_boundary_is_a_gap(tmp_path, cli, write, boundary):
    path = FORMATS[write](tmp_path / write, P, sorted([*P.marks(), (4.25, boundary)]))
    found = json.loads(cli("inspect", path, "--json")[1])
    assert found["events"] == 4 and "It has 2 parts" in found["warnings"][0]


def test_openbci_samples_that_were_lost_stay_a_gap(tmp_path, cli, refusal):
    path = labs.openbci(tmp_path / "a.txt", person(), lost=slice(1000, 1256))
    assert "a gap of 2.00 s" in cli("inspect", path)[1]
    path.write_text("%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n0, 1.5, 2.5\n")
    assert "Convert it to EDF" in refusal("evaluate", path, "--events", *CODES)
