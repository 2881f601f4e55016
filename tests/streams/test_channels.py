"""Labels, units, roles, montages, triggers and markers, without a network."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_files import eeg_header, write_xdf

from bci_desk.core.errors import DeskError
from bci_desk.recording.inspection import inspect
from bci_desk.recording.readers import open_recording
from bci_desk.streams.header import Chunk, parse_header
from bci_desk.streams.labels import on_map
from bci_desk.streams.presets import (
    BIOSEMI_64,
    find_montage,
    fit_montage,
    preset,
    presets,
    remember_montage,
    usual_montage,
)
from bci_desk.streams.roles import guess_montage


def test_labels_are_understood_in_their_many_spellings():
    expected = {
        "Fc5.": ("FC5", "eeg"),
        "Cz..": ("Cz", "eeg"),
        "EEG FP1-REF": ("Fp1", "eeg"),
        "C3-A2": ("C3", "eeg"),
        "EEG Fpz-Cz": ("EEG Fpz-Cz", "eeg"),
        **{
            old: (new, "eeg")
            for old, new in [("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8")]
        },
        **{name: (name, "eog") for name in ("EOG horizontal", "vEOG", "LO1")},
        **{name: (name, "reference") for name in ("A1", "M2", "left mastoid")},
        **{name: (name, "trigger") for name in ("Status", "STI 014", "TRG")},
        **{name: (name, "other") for name in ("EMG submental", "Event marker", "ECG", "EXG7")},
    }
    channels = guess_montage(eeg_header(expected)).channels
    assert {c.source: (c.label, c.role) for c in channels} == expected


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        *((u, 1) for u in ("uV", "µV", "μV", "microvolts", "-6")),
        ("mV", 1e3),
        ("V", 1e6),
        ("Volts", 1e6),
    ],
)
def test_units_are_normalised(unit, factor):
    montage = guess_montage(eeg_header(unit=unit))
    assert {c.to_microvolts for c in montage.channels} == {factor} and not montage.unit_unknown


@pytest.mark.parametrize(("unit", "scale"), [("", 1e-6), ("uV", 1e-6), ("V", 1)])
def test_amplitudes_give_a_wrong_unit_away(unit, scale, tmp_path):
    chunk = Chunk(np.arange(300) / 100, np.random.default_rng(0).normal(0, 20 * scale, (300, 3)))
    found = inspect(open_recording(write_xdf(tmp_path / "a.xdf", (eeg_header(unit=unit), chunk))))
    assert "The unit is probably wrong" in found.warnings[-1]
    assert ("gives no unit" in found.warnings[0]) == (not unit)


def test_a_header_that_lists_too_few_channels_labels_none():
    header = parse_header(eeg_header().to_xml().replace("count>3<", "count>4<"))
    assert [c.label for c in guess_montage(header).channels] == ["1", "2", "3", "4"]


AWKWARD = ["", "1", "2", "Cz", "CZ", "Cz 2", "T3", "T7", "C3-A1", "C3-A2", "EX1", "EXG1", "A1"]


@given(st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=8))
def test_any_labels_give_a_montage_that_is_remembered_as_it_was(labels):
    header = eeg_header(labels)
    guessed = guess_montage(header)
    assert len({channel.source for channel in guessed.channels}) == len(labels)
    remember_montage(header, guessed)
    assert usual_montage(header) == guessed


def test_a_montage_goes_by_label_and_never_by_position():
    biosemi = preset(BIOSEMI_64)
    sources = [channel.source for channel in reversed(biosemi.channels)]
    fitted = fit_montage(biosemi, eeg_header(["GSR", *sources]))
    assert [c.label for c in fitted.channels] == ["GSR", *(c.label for c in biosemi.channels[::-1])]
    with pytest.raises(DeskError, match='expects a channel "A1"'):
        fit_montage(biosemi, eeg_header([""] * 72))


@pytest.mark.parametrize("field", ["source", "label"])
def test_the_biosemi_preset_fits_activiews_files_too(field):
    biosemi = preset(BIOSEMI_64)
    cap = [getattr(channel, field) for channel in biosemi.channels[1:65]]
    fitted = fit_montage(biosemi, eeg_header([*cap, *(f"EXG{k}" for k in range(1, 9)), "Status"]))
    assert [(c.label, c.role) for c in fitted.channels] == [
        *((c.label, c.role) for c in biosemi.channels[1:]),
        ("Status", "trigger"),
    ]


def test_every_presets_electrode_has_a_place_on_the_head():
    labels = {c.label for m in presets() for c in m.channels if c.role in ("eeg", "reference")}
    assert [label for label in labels if on_map(label) is None] == []


def saved(tmp_path, *channels):
    (tmp_path / "m.json").write_text(json.dumps({"format": 1, "name": "m", "channels": channels}))
    return str(tmp_path / "m.json")


def test_a_typed_montage_is_read_as_it_was_meant(tmp_path):
    path = saved(tmp_path, {"source": "1", "label": "CZ", "role": "eeg", "unit": "millivolts"})
    channel = fit_montage(find_montage(path), eeg_header([""])).channels[0]
    assert (channel.label, channel.to_microvolts) == ("Cz", 1e3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"unit": "counts"}, 'not "counts"'),
        ({"role": "brain"}, "channels.1.role"),
        ({"label": "Cz"}, 'two electrodes are labelled "Cz"'),
        ({"source": "1"}, 'two channels have the source "1"'),
        ({"colour": "red"}, "not a known setting"),
    ],
)
def test_a_wrong_montage_is_refused(change, cause, tmp_path, refusal):
    first = {"source": "1", "label": "Cz", "role": "eeg"}
    path = saved(tmp_path, first, {"source": "2", "label": "Pz", "role": "eeg"} | change)
    assert cause in refusal("inspect", write_xdf(tmp_path / "a.xdf"), "--montage", path)


@pytest.mark.parametrize(
    ("electrodes", "inputs"),
    [
        (["Fz", "Cz", "Pz", "CB1", "Fp1 (uV)", "O1-O2", "EEG-7"], ["X1", "Light", "", "POL E"]),
        (["POL Fz", "POL Cz", "POL Pz"], [*(f"POL DC{k:02}" for k in range(1, 17)), "POL $A1"]),
        (["EEG.AF3", "EEG.T7"], ["EEG.Counter", "EEG.Interpolated", "CQ.AF3"]),
        (["Fz", "Cz", "Pz", *(f"E{k}" for k in range(1, 9))], ["Sound"]),
        (["front", "middle", "back"], ["DC 1"]),
    ],
)
def test_only_electrodes_are_eeg(electrodes, inputs):
    roles = [channel.role for channel in guess_montage(eeg_header(electrodes + inputs)).channels]
    assert roles == ["eeg"] * len(electrodes) + ["other"] * len(inputs)


def test_a_stream_of_impedances_is_no_amplifier():
    assert not guess_montage(replace(eeg_header(), type="Impedance")).picks("eeg")
