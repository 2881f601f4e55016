"""Ordinary files of other programs, however they were saved."""

import json

import numpy as np
import pytest
from made_files import LABELS, MARKERS, MICROVOLTS, WRITERS, write_edf, write_set, write_vhdr
from support import markers_of

from bci_desk.recording.contents import amplifier_of
from bci_desk.recording.gaps import jumps
from bci_desk.recording.inspection import inspect
from bci_desk.recording.readers import open_recording


def assert_reads_true(path, markers=MARKERS):
    recording = open_recording(path)
    stream, montage = amplifier_of(recording)
    assert [(c.label, c.role, c.unit) for c in montage.channels] == [
        (label, "eeg", "µV") for label in LABELS
    ]
    np.testing.assert_allclose(stream.read_all().values, MICROVOLTS, atol=1e-3)
    found = [(round(m.time, 6), m.name.removeprefix("Stimulus/")) for m in markers_of(recording)]
    assert found == list(markers)
    assert inspect(recording).warnings == []


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_microvolts_and_markers(suffix, tmp_path):
    assert_reads_true(WRITERS[suffix](tmp_path / f"séance 1.v2{suffix}"))


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_suffix_may_be_in_capitals(suffix, tmp_path):
    path = WRITERS[suffix](tmp_path / f"a{suffix}")
    assert_reads_true(path.rename(path.with_suffix(suffix.upper())))


@pytest.mark.parametrize(
    ("unit", "per_microvolt"),
    [
        ("uv", 1),
        ("UV", 1),
        ("µV", 1),
        ("μV", 1),
        ("mV", 1e-3),
        ("mv", 1e-3),
        ("V", 1e-6),
        ("nV", 1e3),
    ],
)
def test_units_that_mne_does_not_know_are_not_off_by_a_million(unit, per_microvolt, tmp_path):
    assert_reads_true(write_edf(tmp_path / "a.edf", LABELS, unit.encode(), per_microvolt))
    assert_reads_true(write_vhdr(tmp_path / "a.vhdr", unit, per_microvolt))


def test_an_edf_without_units_is_taken_as_microvolts_and_says_so(tmp_path):
    recording = open_recording(write_edf(tmp_path / "a.edf", unit=b""))
    np.testing.assert_allclose(recording.streams[0].read_all().values, MICROVOLTS, atol=1e-3)
    assert ["gives no unit" in text for text in inspect(recording).warnings] == [True]


def test_markers_in_latin_1_keep_their_letters(tmp_path):
    markers = ((1.0, "grün"), (2.0, "côté"))
    assert_reads_true(write_edf(tmp_path / "a.edf", unit=b"\xb5V", markers=markers), markers)
    assert_reads_true(write_vhdr(tmp_path / "a.vhdr", markers=markers, encoding="cp1252"), markers)


def test_brainvision_files_that_were_renamed_still_find_each_other(tmp_path, refusal):
    write_vhdr(tmp_path / "old.vhdr")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("new"))
    assert_reads_true(tmp_path / "new.vhdr")
    (tmp_path / "new.vmrk").unlink()
    assert "old.vmrk, is missing" in open_recording(tmp_path / "new.vhdr").warnings[0]
    (tmp_path / "new.eeg").unlink()
    assert "needs its data file, old.eeg" in refusal("inspect", tmp_path / "new.vhdr")


def test_a_pause_or_a_cut_is_a_gap_and_markers_keep_their_samples(tmp_path):
    paused = write_vhdr(tmp_path / "a.vhdr", markers=(MARKERS[0], (2.0, None), MARKERS[1]))
    cut = write_set(tmp_path / "a.set", (MARKERS[0], (1.995, "boundary"), MARKERS[1]))
    for path in (paused, cut):
        recording = open_recording(path)
        times = recording.streams[0].read_all().times
        assert list(jumps(times, None, 100)) == [200]
        assert [marker.time for marker in markers_of(recording)] == pytest.approx(times[[100, 250]])


def test_a_discontinuous_edf_is_read_only_if_it_has_no_hole(tmp_path, refusal):
    assert_reads_true(write_edf(tmp_path / "a.edf", kind=["EDF+D"]))
    holed = write_edf(tmp_path / "b.edf", kind=["EDF+D"], starts=[0, 1, 12, 13])
    assert "10 s left out" in refusal("inspect", holed)


def test_an_edf_that_was_never_closed_gives_its_whole_records(tmp_path, cli):
    path = write_edf(tmp_path / "a.edf", records=[-1])
    path.write_bytes(path.read_bytes()[:-100])
    found = json.loads(cli("inspect", path, "--json")[1])
    assert (found["streams"][0]["samples"], found["events"]) == (300, 2)
    assert "Number of records" in found["warnings"][0]


def test_an_edf_with_several_rates_is_read_at_the_highest(tmp_path):
    path = write_edf(tmp_path / "a.edf", ("Cz", "Pz", "Resp"), samples=[140, 140, 20, 30])
    stream = open_recording(path).streams[0]
    assert (stream.header.sfreq, stream.n_samples) == (140, 560)
    first_record = MICROVOLTS[:100].T.ravel()
    np.testing.assert_allclose(stream.read_all().values[:140, 0], first_record[:140], atol=1e-3)
