"""Trigger lines and markers, as other labs' equipment sends them."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_files import eeg_header, marker_stream

from bci_desk.streams.events import Event
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.markers import LiveMarkerTrials, MarkerTrials, markers_in
from bci_desk.streams.roles import guess_montage
from bci_desk.streams.trigger_line import TriggerLine, codes_of
from bci_desk.streams.triggers import TriggerChannels


def onsets(levels, cuts=(), rate=100):
    rows, line = np.arange(len(levels), dtype=float), TriggerLine(rate)
    codes = codes_of(np.array(levels, np.float32))
    pieces = zip(np.split(np.column_stack([rows, rows]), cuts), np.split(codes, cuts), strict=True)
    found = [event for piece in pieces for event in line.feed(*piece)] + line.finish()
    return {int(event.time): int(event.name) for event in found}


def held(*levels, samples=4):
    return np.repeat(levels, samples).tolist()


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([0, 0, 5, 5, 5, 0, 5, 0], {2: 5, 6: 5}),
        ([0, 3, 3, 1, 0], {1: 3, 3: 1}),  # one code straight after another
        ([255, 255, 4, 4, 255, 255], {2: 4}),  # a port that idles high
        ([0x1CFF00, 0x1CFF80, 0x1CFF80, 0x1CFF00, 0x9CFF00], {1: 128}),  # BioSemi's status bits
        ([7, 7, 0, 7, 0], {3: 7}),  # it began in the middle of a pulse
        ([0xFF07, 0xFF00, 0xFF07, 0xFF00], {2: 7}),
        ([-1, 12, -1, 0, -1, 12], {1: 12, 5: 12}),  # Brain Products
        ([-1, 7, -1, -1, 7, -1, 7], {1: 7, 4: 7, 6: 7}),
        ([255, -1, 4, -1, -1, 255, -1, 4, -1], {2: 4, 7: 4}),
        ([-1, 4, 5, -1, -1, -1, 1, 0, -1], {1: 5}),
        ([-1, 256, -1, -1, 257, -1, -1, 256, -1, -1, 0, -1], {1: 256, 4: 1}),
        ([-1, 1, 1, -1, -1, 3, 3, -1, -1, 1, 1, -1], {1: 1, 5: 3, 9: 1}),  # here -1 is idle
        ([0, np.nan, 2, np.inf, 1e30], {2: 2}),
        # Bits that are a sample late, on the way up, on the way down and between two codes.
        ([0, 8, 12, 12, 12, 0, 0], {1: 12}),
        ([0, 1, 5, 7, 7, 7, 6, 0, 0], {1: 7}),
        ([0, 5, 5, 5, 7, 6, 6, 6, 0], {1: 5, 4: 6}),
        ([255, 255, 255, 63, 9, 9, 9, 255], {3: 9}),
        # A button that is held, released first, or pressed in the middle of a code.
        (held(0, 512, 515, 512, 516, 512, 0), {4: 512, 8: 3, 16: 4}),
        (held(0, 64, 66, 2, 0), {4: 64, 8: 2}),
        (held(0, 3, 259, 3, 0), {4: 3, 8: 256}),
        (held(0, 256, 257, 258, 256, 0), {4: 256, 8: 1, 12: 2}),
        (held(0xFF00, 0xFE00, 0xFE02, 0xFE00, 0xFF00), {4: 256, 8: 2}),
        # Codes that only look like those.
        (held(0, 257, 0, 40001, 0, 1000, 1001, 0), {4: 257, 12: 40001, 20: 1000, 24: 1001}),
        (held(0, 4, 5, 0), {4: 4, 8: 5}),
        (held(0, 4, 5, 4, samples=30), {30: 4, 60: 5, 90: 4}),
    ],
)
def test_triggers_are_found_however_chunks_split_them(levels, expected):
    places = range(0, len(levels), 1 + len(levels) // 30)
    for cuts in itertools.combinations_with_replacement(places, 2):
        assert onsets(levels, cuts) == expected


@given(
    st.lists(
        st.tuples(st.sampled_from([-1, 0, 1, 3, 4, 5, 256, 257]), st.sampled_from([1, 1, 2, 30]))
    ),
    st.integers(1, 9),
)
def test_any_line_gives_the_same_in_any_chunks(runs, size):
    levels = [0, *(code for code, length in runs for _ in range(length))]
    assert onsets(levels, range(size, len(levels), size)) == onsets(levels)


def test_a_pulse_on_every_frame_is_no_noise():
    levels = np.ravel([[0] * 4 + [1 + k % 200] * 4 for k in range(600)])
    assert len(onsets(levels, rate=1000)) == 600


def read(lines, rate=200):
    channels = TriggerChannels(guess_montage(eeg_header(list(lines))), rate)
    values = np.column_stack(list(lines.values()))
    found = channels.read([Chunk(np.arange(len(values)) / rate, values)])
    return [event.name for event in found], channels.analogue


@pytest.mark.parametrize("noise", [3, 500])
def test_a_noisy_voltage_gives_no_events_and_a_burst_of_noise_does_not_end_a_line(noise):
    pulses, wobble = (
        np.tile(held(0, 9000, samples=100), 10),
        np.random.default_rng(0).normal(0, noise, 2000),
    )
    assert read({"Trigger": pulses + wobble}) == ([], ["Trigger"])
    names, analogue = read({"Trigger": pulses + wobble.round() * (abs(np.arange(2000) - 450) < 40)})
    assert (names.count("9000"), analogue) == (10, [])


def test_a_few_volts_are_codes_only_while_their_noise_is_small():
    pulses = np.tile(held(0, 2, samples=100), 10)
    noise = np.random.default_rng(0).normal(size=len(pulses))
    assert read({"Trigger": pulses + 0.03 * noise}) == (["2"] * 10, [])
    assert read({"Trigger": pulses + 0.2 * noise}) == ([], ["Trigger"])


@pytest.mark.parametrize("high", [[1, 1, 1, 1], [5, 5, 5, 5], [3.3] * 4, [1, 2, 4, 8]])
@pytest.mark.parametrize("labels", ["TTL0 TTL1 TTL2 TTL3", "STI001 STI002 STI003 STI004"])
def test_one_line_a_bit(high, labels):
    codes = np.array(held(0, 9, 0, 6, 0, 1, 0))
    lines = {label: (codes >> k & 1) * high[k] for k, label in enumerate(labels.split())}
    late = labels.split()[3]
    assert read(lines | {late: np.roll(lines[late], 1)})[0] == ["9", "6", "1"]
    assert read(lines | {"STI101": codes + 32 * (codes > 0)})[0] == ["41", "38", "33"]


def test_two_ports_are_no_bits():
    assert read({"Trig1": held(0, 7, 0, 0), "Trig2": held(0, 0, 9, 0)})[0] == ["7", "9"]


def test_a_marker_is_one_trial_however_it_is_spelt_or_doubled():
    markers = [
        *(Event("128@1574241", 1.0), Event("0", 1.01)),
        *(Event("Stimulus/S  4", 2.0), Event("s4", 2.002)),
        *(Event("128.00", 2.004), Event("1280", 3.0), Event("S 4", 2.05), Event("128.5", 4.0)),
    ]
    make = MarkerTrials(["128", "S4"])
    trials = [trial for marker in markers for trial in make([marker])]
    assert [(t.details["trial"], t.details["label"], t.time) for t in trials] == [
        (1, "128", 1.0),
        (2, "S4", 2.0),
        (3, "128", 2.004),
        (4, "S4", 2.05),
    ]


@pytest.mark.parametrize(
    ("labels", "rows"),
    [
        (["marker"], [['{"trial": 1, "code": 2}'], ["{'trial': 2, 'stimulus': {'code': 1.0}}"]]),
        (["trial_nr", "code"], [["1", "2"], ["2", "1"]]),
        (["marker"], np.array([[2], [1], [0.1]], np.float32)),
    ],
)
def test_live_markers_name_their_class_in_any_field_but_a_counter(labels, rows):
    header = StreamHeader("task", "Markers", 0, "string", tuple(map(ChannelHeader, labels)))
    chunk = Chunk(np.arange(len(rows), dtype=float), np.array(rows))
    trials = LiveMarkerTrials(["1", "2"])(markers_in(chunk, header))
    assert [trial.details["label"] for trial in trials] == ["2", "1"]


def test_presentations_events_are_named_by_their_code_and_a_button_is_no_class():
    sent = [("Picture", "2"), ("Response", "1"), ("Sound", " 1 "), ("Picture", "Q&amp;A")]
    texts = [
        f"<pevent><etype>{kind}</etype><ecode>{code}</ecode><unc>1</unc></pevent>"
        for kind, code in sent
    ]
    header, chunk = marker_stream(list(enumerate(texts)))
    markers = markers_in(chunk, header)
    assert [m.name for m in markers] == ["Picture/2", "Response/1", "Sound/1", "Picture/Q&A"]
    assert [trial.time for trial in MarkerTrials(["1", "2"])(markers)] == [0, 2]
    assert [trial.time for trial in MarkerTrials(["Response/1", "Q&A"])(markers)] == [1, 3]


@pytest.mark.parametrize(
    ("channel", "role"),
    [
        (ChannelHeader("Digital IOs", "DigitalIOs", "unknown"), "trigger"),
        (ChannelHeader("Digital IOs", "EEG", "uV"), "trigger"),
        (ChannelHeader("MkIdx", "Markers"), "other"),
        (ChannelHeader("MkIdx", "EEG", "uV"), "other"),
    ],
)
def test_gtecs_inputs_are_triggers_and_rdas_count_is_none(channel, role):
    header = StreamHeader("amp", "EEG", 250, "float32", (ChannelHeader("Cz"), channel))
    assert guess_montage(header).channels[1].role == role


def test_live_a_second_source_of_the_same_class_counts_only_once_the_first_is_silent():
    heard = [("task", 1), ("relay", 1.03), ("task", 1.1), ("relay", 1.13), ("relay", 40)]
    make = LiveMarkerTrials(["a", "b"])
    trials = make(Event("a", time, {"source": source}) for source, time in heard)
    assert [trial.time for trial in trials] == [1, 1.1, 40]
    assert 'Only "task" counts' in make.notice
