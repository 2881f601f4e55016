"""Markers as amplifiers' programs send them: the same from a file as live, and on time."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_files import eeg_header, marker_stream, write_xdf
from support import markers_of, stamped

from bci_desk.online import foreign_markers
from bci_desk.online.foreign_markers import ForeignMarkers
from bci_desk.recording.contents import amplifier_of
from bci_desk.recording.inspection import inspect
from bci_desk.recording.marker_sources import class_trials
from bci_desk.recording.readers import open_recording
from bci_desk.recording.replay import Replay
from bci_desk.recording.stored_markers import stored_markers
from bci_desk.simulation.link import LinkKind
from bci_desk.streams.device_markers import is_device_stream
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.markers import LiveMarkerTrials
from bci_desk.streams.roles import guess_montage

RATE = 250
TRUE = 7000 + np.arange(20 * RATE) / RATE
ROWS = np.arange(3 * RATE, 17 * RATE, 43)
CODES = [str(1 + k // 3 % 2) for k in range(len(ROWS))]
CLUMPED = LinkKind(packet=0.04, jitter=0.001, stalls=(0.3, 0.6))
BACK_DATED = replace(CLUMPED, back_dated=True)


def arrivals(kind=CLUMPED):
    stamps = stamped(Chunk(TRUE, TRUE), kind, RATE).times
    assert (stamps - TRUE)[ROWS].max() > 0.3
    return stamps


def amplifier(stamps, source_id="amp7", **lines):
    header = eeg_header(["Fz", "Cz", "Pz", *lines], rate=RATE, source_id=source_id)
    eeg = np.random.default_rng(0).normal(0, 10, (len(stamps), 3))
    return header, Chunk(stamps, np.column_stack([eeg, *lines.values()]))


def own_markers(stamps, texts=CODES):
    return marker_stream(list(zip(stamps, texts, strict=True)), source_id="amp7_markers")


def line(values=CODES, idle=0.0):
    levels = np.full(len(TRUE), idle)
    levels[ROWS] = values
    return levels


def by_name(markers):
    return sorted((marker.name, marker.time) for marker in markers)


class Wire:
    """Stands in for an inlet. A sample comes once the clock has reached it and those before it."""

    def __init__(self, header, chunk, now):
        self.header, self._chunk, self._now, self._sent = header, chunk, now, 0

    def pull(self):
        due = np.searchsorted(np.maximum.accumulate(self._chunk.times), self._now.time, "right")
        chunk, self._sent = self._chunk[self._sent : due], due
        return chunk if len(chunk.times) else None

    def clock_offset(self):
        return 0.0


@pytest.fixture
def hear(monkeypatch):
    """Plays streams to ``ForeignMarkers``. The first is the amplifier."""

    def play(*streams, step=0.07):
        now = SimpleNamespace(time=TRUE[0])
        wires = {header: Wire(header, chunk, now) for header, chunk in streams}
        monkeypatch.setattr(foreign_markers, "Subscription", wires.get)
        monkeypatch.setattr(foreign_markers, "clock", lambda: now.time)
        signal, *others = wires
        reader, heard = ForeignMarkers(others, signal, guess_montage(signal)), []
        while now.time < TRUE[-1] + 12:
            now.time += step
            heard += reader.pull(wires[signal].pull(), 0.0)
        return heard

    return play


@pytest.fixture
def read(hear, tmp_path):
    """The markers of these streams, which must be the same in all three ways of reading them."""

    def markers(*streams):
        recording = open_recording(write_xdf(tmp_path / "a.xdf", *streams))
        stored = stored_markers(recording, *amplifier_of(recording))
        for other in (markers_of(recording), hear(*streams), hear(*streams, step=1.3)):
            assert by_name(other) == [
                (name, pytest.approx(time, abs=1e-9, rel=0)) for name, time in by_name(stored)
            ]
        return stored

    return markers


def assert_on_time(markers, names=CODES):
    assert [marker.name for marker in markers] == names
    np.testing.assert_allclose([m.time for m in markers], TRUE[ROWS], rtol=0, atol=0.003)


@pytest.mark.parametrize("kind", [CLUMPED, BACK_DATED])
def test_an_amplifiers_markers_move_with_their_samples_and_a_tasks_stay(read, kind):
    stamps = arrivals(kind)
    task = marker_stream([(time, "task") for time in TRUE[ROWS]], "Task", source_id="psychopy")
    markers = read(amplifier(stamps), own_markers(stamps[ROWS]), task)
    assert_on_time([marker for marker in markers if marker.name != "task"])
    assert [marker.time for marker in markers if marker.name == "task"] == TRUE[ROWS].tolist()


def test_inspect_says_that_it_moved_them(tmp_path):
    stamps = arrivals()
    path = write_xdf(tmp_path / "a.xdf", amplifier(stamps), own_markers(stamps[ROWS]))
    assert "holds the amplifier's own markers" in inspect(open_recording(path)).warnings[-1]


def test_they_also_move_with_stamps_that_are_early(read):
    stamps = TRUE + np.random.default_rng(0).uniform(0, 0.002, len(TRUE))
    stamps[6 * RATE : 9 * RATE] -= 0.2
    assert_on_time(read(amplifier(stamps), own_markers(stamps[ROWS])))


@pytest.mark.parametrize("program", ["RDA", "eego"])
def test_a_marker_with_its_packets_stamp_is_placed_by_its_number(read, program):
    stamps = arrivals(BACK_DATED)
    if program == "RDA":
        counter = {"MkIdx": line(np.arange(len(ROWS)), idle=-1.0)}
        texts = [f"mk{k}=S  {code}" for k, code in enumerate(CODES)]
        names = [f"S  {code}" for code in CODES]
    else:
        counter = {"sampleNumber": 5000.0 + np.arange(len(TRUE))}
        texts = names = [f"{code}@{5000 + row}" for row, code in zip(ROWS, CODES, strict=True)]
    packet_ends = stamps[ROWS // 10 * 10 + 9]
    assert_on_time(read(amplifier(stamps, **counter), own_markers(packet_ends, texts)), names)


@pytest.mark.parametrize("one_stamp_a_packet", [False, True])
def test_a_trigger_that_is_sent_twice_is_one_trial_also_within_a_stall(
    hear, tmp_path, one_stamp_a_packet
):
    stamps = arrivals()
    stamps = np.repeat(stamps[9::10], 10) if one_stamp_a_packet else stamps
    levels = line(idle=-1.0)
    levels[ROWS + 3] = 0
    streams = amplifier(stamps, Markers=levels), own_markers(stamps[ROWS])
    recording = open_recording(write_xdf(tmp_path / "a.xdf", *streams))
    stored, _ = class_trials(recording, inspect(recording).sources, ["1", "2"])
    for trials in (stored, LiveMarkerTrials(["1", "2"])(hear(*streams))):
        assert [trial.details["label"] for trial in trials] == CODES
        np.testing.assert_allclose([t.time for t in trials], TRUE[ROWS], rtol=0, atol=0.003)


def test_a_marker_whose_sample_never_comes_keeps_its_stamp(read):
    markers = read(amplifier(TRUE[: 4 * RATE]), own_markers(TRUE[ROWS]))
    assert [marker.time for marker in markers] == TRUE[ROWS].tolist()


def marker_line(stamps, levels, kind, source_id=""):
    header = StreamHeader("obci_eeg2", kind, RATE, "float32", (ChannelHeader(),), source_id)
    return header, Chunk(stamps, levels[:, None])


@pytest.mark.parametrize(
    ("kind", "source_id"), [("EEG", "openbcigui"), ("Markers", ""), ("Trigger", "")]
)
def test_a_marker_stream_at_the_boards_rate_is_a_trigger_line(read, kind, source_id):
    stamps = arrivals(BACK_DATED)
    markers = marker_line(stamps, line(), kind, source_id)
    assert_on_time(read(amplifier(stamps, source_id), markers))


def test_single_markers_under_a_declared_rate_are_no_line(read):
    markers = marker_line(TRUE[ROWS], np.array(CODES, float) - 1, "Markers")
    assert_on_time(read(amplifier(TRUE), markers), [str(int(code) - 1) for code in CODES])


@pytest.mark.parametrize("source_id", ["amp7", "openbcigui"])
def test_in_a_replay_they_are_still_the_amplifiers_markers(tmp_path, source_id):
    markers = own_markers(TRUE[ROWS])
    if source_id == "openbcigui":
        markers = marker_line(TRUE, line(), "EEG", source_id)
    replay = Replay(
        open_recording(write_xdf(tmp_path / "a.xdf", amplifier(TRUE, source_id), markers))
    )
    signal, sent = (outlet.header for outlet in replay.outlets)
    for outlet in replay.outlets:
        outlet.close()
    assert is_device_stream(sent, signal)
