"""Clocks that drift, jump, pause or tell the time of day, from a file to its trials."""

from dataclasses import replace

import numpy as np
import pytest
from made_files import eeg_header, marker_stream, write_xdf
from support import markers_of, stamped

from bci_desk.core.errors import DeskError
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.recording.inspection import inspect
from bci_desk.recording.readers import open_recording
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.simulation.link import LINKS
from bci_desk.streams.header import Chunk

HEADER = eeg_header(rate=500)
CLASSES = ReadOptions(events=("a", "b"))


def markers_at(onsets):
    return marker_stream([(time, "ab"[k % 2]) for k, time in enumerate(onsets)])


def signal(times, onsets):
    """The same wave 0.3 s after every onset."""
    wave = sum(10 * np.exp(-(((times - onset - 0.3) / 0.05) ** 2)) for onset in onsets)
    return Chunk(times, np.outer(wave, [1, 2, -1]))


def trials_in(path):
    return load_cohort([path], CLASSES).days[0].trials


def assert_alike(trials):
    features = np.array([trial.features for trial in trials])
    assert np.abs(features - features[0]).max() < 0.02 * np.abs(features).max()


def test_events_keep_their_place_on_an_amplifier_that_runs_at_499_83_hz(tmp_path):
    # Counting samples would put the last event 95 ms early.
    onsets, true = [20, 150, 280], np.arange(290 * 500) / 499.83
    jitter = np.random.default_rng(0).uniform(-0.002, 0.002, len(true))
    chunk = Chunk(true + jitter, signal(true, onsets).values)
    assert_alike(trials_in(write_xdf(tmp_path / "a.xdf", (HEADER, chunk), markers_at(onsets))))


def test_a_gap_that_pyxdf_would_smooth_over_is_found_and_its_trial_dropped(tmp_path):
    onsets, times = [10, 20, 30], np.delete(np.arange(35 * 500) / 500, slice(10_100, 10_200))
    path = write_xdf(tmp_path / "a.xdf", (HEADER, signal(times, onsets)), markers_at(onsets))
    assert "has a gap of 0.20 s after 20.2 s" in inspect(open_recording(path)).warnings[0]
    first, across, last = trials_in(path)
    assert across.features is None and "gap" in across.reason
    assert_alike([first, last])


@pytest.mark.parametrize("jump", [-900.0, 86_400.0])
def test_a_clock_that_jumps_is_put_right_by_the_offsets_around_it(jump, tmp_path):
    onsets, times = [1010, 1019.8, 1030], 1000 + np.arange(35 * 500) / 500
    whole = signal(times, onsets)
    with XdfWriter(tmp_path / "a.xdf") as writer:
        header, markers = markers_at(onsets)
        writer.write_samples(writer.add_stream(header), markers)
        stream_id = writer.add_stream(HEADER)
        # The amplifier's computer is away for a second, and comes back with another clock.
        for rows, shift in ((times < 1020, 0.0), (times >= 1021, jump)):
            writer.write_offset(stream_id, times[rows][0], -shift)
            writer.write_samples(stream_id, Chunk(times[rows] + shift, whole.values[rows]))
    said = " ".join(inspect(open_recording(tmp_path / "a.xdf")).warnings)
    assert "a gap of 1.00 s after 20.0 s" in said and ("1 clock reset" in said) == (jump < 0)
    first, across, last = trials_in(tmp_path / "a.xdf")
    assert across.features is None
    assert_alike([first, last])


def test_markers_that_declare_a_rate_keep_their_own_stamps(tmp_path):
    markers = [(0.1, "a"), (0.15, "b"), (3.0, "a")]
    recording = open_recording(write_xdf(tmp_path / "a.xdf", marker_stream(markers, rate=10)))
    assert [(marker.time, marker.name) for marker in markers_of(recording)] == markers


def test_a_marker_stream_without_samples_is_a_valid_stream(tmp_path):
    silent, eeg = marker_stream([], "silent"), signal(np.arange(5000) / 500, [4, 7])
    path = write_xdf(tmp_path / "a.xdf", silent, (HEADER, eeg), markers_at([4, 7]))
    assert inspect(open_recording(path)).warnings == ['Stream "silent" has no samples.']
    assert [trial.label for trial in trials_in(path) if trial.features is not None] == ["a", "b"]


def test_markers_in_unix_time_are_pointed_out(tmp_path):
    eeg = signal(np.arange(5000) / 500, [4])
    path = write_xdf(tmp_path / "a.xdf", (HEADER, eeg), markers_at([1.8e9, 1.8e9 + 1]))
    assert "2 of 2 markers lie more than 60 s outside" in inspect(open_recording(path)).warnings[-1]
    with pytest.raises(DeskError, match="on different clocks"):
        trials_in(path)


ONSETS = [1005.0, 1011.3, 1017.1, 1024.0, 1030.2, 1036.9]
TIMES = 1000 + np.arange(40 * 500) / 500


def record(path, stamps=lambda true: true, marker_stamps=None, marker_offsets=lambda k: 0.0):
    """In the order in which a recorder writes. The functions turn true times into stamps."""
    eeg, (header, markers) = signal(TIMES, ONSETS), markers_at(ONSETS)
    streams = ((eeg, stamps(eeg.times)), (markers, (marker_stamps or stamps)(markers.times)))
    with XdfWriter(path) as writer:
        ids = writer.add_stream(HEADER), writer.add_stream(header)
        for step, now in enumerate(np.arange(1000, 1040, 0.5)):
            if step % 6 == 0:
                writer.write_offset(ids[0], now, 0.0)
                writer.write_offset(ids[1], now, marker_offsets(step // 6))
            for stream_id, (chunk, stamp) in zip(ids, streams, strict=True):
                rows = (chunk.times >= now) & (chunk.times < now + 0.5)
                writer.write_samples(stream_id, Chunk(stamp[rows], chunk.values[rows]))
    return path


def jumping(*jumps):
    return lambda true: true - sum(seconds * (true >= at) for at, seconds in jumps)


def assert_sound(path):
    trials = trials_in(path)
    assert [trial.reason for trial in trials] == [""] * len(ONSETS)
    assert_alike(trials)


@pytest.mark.parametrize("jumps", [[(1020.2, 12)], [(1020, 2.5)], [(1008, 900), (1027.3, 7)]])
def test_stamps_that_jump_back_in_every_stream_are_told_apart_by_their_order(jumps, tmp_path):
    assert_sound(path := record(tmp_path / "a.xdf", jumping(*jumps)))
    assert f"had {len(jumps)} clock reset" in " ".join(inspect(open_recording(path)).warnings)


@pytest.mark.parametrize("jumps_in", ["the EEG", "the markers", "both, with no order in the file"])
def test_a_jump_back_that_cannot_be_undone_stops_the_reading(jumps_in, tmp_path):
    jump, steady, path = jumping((1020.2, 12)), jumping(), tmp_path / "a.xdf"
    if jumps_in.startswith("both"):
        eeg = Chunk(jump(TIMES), signal(TIMES, ONSETS).values)
        write_xdf(path, (HEADER, eeg), markers_at(jump(np.array(ONSETS))))
    else:
        record(path, *((jump, steady) if jumps_in == "the EEG" else (steady, jump)))
    with pytest.raises(DeskError, match="jump back"):
        trials_in(path)


@pytest.mark.parametrize("error", [0.08, -0.02, 3600])
def test_a_clock_offset_that_is_an_outlier_moves_no_event(error, tmp_path):
    def offsets(k):
        return 500 + error * (k % 4 == 2)

    assert_sound(record(tmp_path / "a.xdf", jumping(), lambda true: true - 500, offsets))


@pytest.mark.parametrize("at", [1010.9, 1011.0, 1011.5])
def test_one_wild_stamp_costs_no_trial(at, tmp_path):
    def wild(true):
        return true + 86_400 * np.isclose(true, at, rtol=0, atol=1e-6)

    assert_sound(path := record(tmp_path / "a.xdf", wild, jumping()))
    assert "1 impossible time stamps" in inspect(open_recording(path)).warnings[0]


@pytest.mark.parametrize("link", ["chunked", "wireless"])
def test_late_stamps_cost_no_trial_and_move_no_trigger(link, tmp_path):
    eeg, kind = signal(TIMES, ONSETS), replace(LINKS[link], delay=0, stalls=(0.12, 0.5))
    line = sum((k % 2 + 1) * (np.abs(TIMES - at - 0.009) < 0.01) for k, at in enumerate(ONSETS))
    chunk = stamped(Chunk(TIMES, np.column_stack([eeg.values, line])), kind, 500)
    header = eeg_header(("Fz", "Cz", "Pz", "triggerStream"), rate=500)
    path = write_xdf(tmp_path / "a.xdf", (header, chunk), markers_at(ONSETS))
    assert_sound(path)
    onsets = [marker.time for marker in markers_of(open_recording(path)) if marker.name in "12"]
    assert onsets == pytest.approx(ONSETS, abs=0.01)
    warnings = " ".join(inspect(open_recording(path)).warnings)
    assert "were not lost" in warnings and "gap" not in warnings and "Hz" not in warnings


def test_a_stream_from_another_computer_without_offsets_is_pointed_out(tmp_path):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        header, markers = markers_at(ONSETS)
        writer.write_samples(writer.add_stream(replace(header, host="stimulus")), markers)
        writer.write_samples(
            eeg := writer.add_stream(replace(HEADER, host="lab")), signal(TIMES, [0])
        )
        writer.write_offset(eeg, 1000, 0.0)
    (warning,) = open_recording(tmp_path / "a.xdf").warnings
    assert 'Stream "markers" has no clock offsets' in warning
