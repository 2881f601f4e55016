"""A value that no electrode gives spoils its own trial, no other, and is reported."""

import copy

import numpy as np
import pytest
from test_pipeline import Day, vectors

from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import pieces_of
from bci_desk.features.eyes import EyeCalibrator, RunningEyeWeights
from bci_desk.features.quality import SignalSummary, assess
from bci_desk.features.sweep import DisplayFilters, Sweep
from bci_desk.streams.header import Chunk


@pytest.fixture(scope="module", params=[("corridor", 500.0), ("cursor", 256.0)], ids=str)
def day(request):
    return Day(*request.param)


def spiked(day, size, n_samples=1, columns=slice(None)):
    values = day.values.astype(float)
    row = np.flatnonzero(day.around(1, 0.1, 1))[0]
    values[row : row + n_samples, columns] = size
    return values


def assert_alike(trials, expected):
    scale = np.abs(vectors(expected)).max()
    np.testing.assert_allclose(vectors(trials), vectors(expected), atol=0.02 * scale)


@pytest.mark.parametrize(("size", "n_samples"), [(3e38, 1), (-1e300, 3), (5e6, 1), (-4e5, 20)])
def test_a_spike_costs_its_own_trial_only(day, size, n_samples):
    values = spiked(day, size, n_samples)
    trials = day.decode(values=values)
    assert trials[1].features is None and "impossible values" in trials[1].reason
    # A recipe may learn the background from each trial, so the clean day does without it too.
    clean = copy.copy(day)
    clean.events = [event for event in day.events if event.details.get("trial") != 2]
    assert_alike(trials[2:], clean.decode()[1:])
    in_pieces = day.decode(values=values, size=37)
    assert in_pieces[1].reason == trials[1].reason
    np.testing.assert_allclose(vectors(in_pieces[2:]), vectors(trials[2:]), atol=1e-9)


def test_a_spike_on_one_electrode_costs_no_trial(day):
    trials = day.decode(values=spiked(day, 3e38, columns=day.columns["P4"]))
    assert np.isfinite(vectors(trials)).all()
    assert_alike(trials[2:], day.trials[2:])


@pytest.mark.parametrize("first", [3e38, 5e6, np.nan])
def test_a_bad_first_sample_does_not_make_the_filters_ring(day, first):
    values = day.values + np.linspace(-20_000, 20_000, day.values.shape[1])
    values[0] = first
    assert_alike(day.decode(values=values), day.trials)


def test_the_report_tells_of_one_spike_between_its_checks(day):
    summary = SignalSummary(day.amplifier.header, day.amplifier.montage)
    values = day.values.copy()
    values[int(5 * day.amplifier.header.sfreq), day.columns["P4"]] = 3e38
    for chunk in pieces_of(Chunk(day.times, values), 700):
        summary.add(chunk)
    assert "P4" in summary.poor_labels
    assert "1 sample had impossible values, on P4" in summary.quality_text()


def test_a_signal_without_numbers_is_poor_on_every_electrode(day):
    summary = SignalSummary(day.amplifier.header, day.amplifier.montage)
    summary.add(Chunk(day.times, np.full_like(day.values, np.nan)))
    assert len(summary.poor_labels) == len(Electrodes(day.amplifier.montage).channels)
    assert "without valid values in 100%" in summary.quality_text()


@pytest.mark.parametrize("value", [3e38, 1e300, 5e6, np.nan, np.inf])
def test_the_live_quality_names_the_electrode(day, value):
    electrodes = Electrodes(day.amplifier.montage)
    window = np.random.default_rng(0).normal(0, 10, (1000, len(electrodes.channels)))
    window[500, 0] = value
    assert assess(window, 500, electrodes).poor == {electrodes.channels[0].label: "invalid"}
    window[500] = value
    assert set(assess(window, 500, electrodes).by_label.values()) == {"invalid"}


def test_the_traces_go_on_after_a_spike():
    values = np.random.default_rng(0).normal(0, 10, (2000, 2))
    values[100] = 3e38
    sweep = Sweep(2, 100, 10, 500, DisplayFilters())
    sweep.extend(values)
    assert 10 < np.nanmax(sweep.high[10:]) < 100


def test_eye_weights_learn_nothing_from_what_no_eye_can_do():
    eog = np.random.default_rng(0).normal(0, 100, (128, 2))
    eeg = eog @ (weights := np.array([[0.3], [0.1]]))
    wild = eog.copy()
    wild[60] = 50_000
    running, cued = RunningEyeWeights(), EyeCalibrator()
    for measured in (wild, eog, eog, wild, eog, eog):
        learnt = running.update(eeg, measured)
        cued.add("blink", eeg, measured)
    np.testing.assert_allclose(learnt, weights)
    np.testing.assert_allclose(cued.result().weights, weights)


def test_a_wrong_unit_is_still_named_and_a_spike_is_not_taken_for_one(day):
    electrodes = Electrodes(day.amplifier.montage)
    window = electrodes.microvolts(day.values[:1000])
    for factor in (1e3, 1e6):
        assert "typical channel measures" in assess(factor * window, 500, electrodes).unit_problem
    window[500] = 3e38
    assert not assess(window, 500, electrodes).unit_problem
