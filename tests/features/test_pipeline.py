"""From samples and events to features, and to the traces' columns."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import stamped

from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import pieces_of
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Pipeline, Trial
from bci_desk.features.quality import Quality, assess
from bci_desk.features.recipes import make_extractor, usual_recipe
from bci_desk.features.sweep import DisplayFilters, Sweep
from bci_desk.features.tremmel import channel_measures
from bci_desk.recording.log_entries import BadChannels, FirstSample
from bci_desk.simulation.cohort import day_amplifier, day_events, play_day
from bci_desk.simulation.link import LINKS
from bci_desk.simulation.participant import Participant
from bci_desk.streams.header import Chunk


class Day:
    keeps_epochs = False

    def __init__(self, task="corridor", sfreq=500.0):
        self.recipe = usual_recipe(task == "corridor")
        self.task, self.amplifier = task, day_amplifier(Participant(3), sfreq, task)
        self.events = day_events(Participant(3), 5, task)
        chunks = list(play_day(self.amplifier, self.events))
        self.times = np.concatenate([chunk.times for chunk in chunks])
        self.values = np.vstack([chunk.values for chunk in chunks])
        self.columns = {c.label: k for k, c in enumerate(self.amplifier.montage.channels)}
        self.trials = self.decode()

    def outputs(self, times=None, values=None, size=5000, lateness=-np.inf, more=(), delay=0):
        stream = (self.amplifier.header, self.amplifier.montage)
        self.extractor = make_extractor(self.recipe, *stream)
        pipeline = Pipeline(*stream, self.extractor, keep_epochs=self.keeps_epochs)
        pipeline.amplifier_delay = delay
        whole = Chunk(
            self.times if times is None else times, self.values if values is None else values
        )
        for entry in more:
            pipeline.add_entry(entry)
        waiting, found = [*self.events], []
        for chunk in pieces_of(whole, size):
            while waiting and waiting[0].time + lateness < chunk.times[0]:
                found += pipeline.add_event(waiting.pop(0))
            found += pipeline.add_chunk(chunk)
        for event in waiting:
            found += pipeline.add_event(event)
        return found + pipeline.finish()

    def decode(self, *arguments, **options):
        return [out for out in self.outputs(*arguments, **options) if isinstance(out, Trial)]

    def with_recipe(self, recipe):
        """The same signal. Its trials keep their epochs."""
        day = copy.copy(self)
        day.recipe = recipe
        day.keeps_epochs = True
        day.trials = day.decode()
        return day

    def around(self, trial, start, stop):
        since = self.times - self.trials[trial].time
        return (since > start) & (since < stop)


def vectors(trials):
    return np.array([trial.features for trial in trials])


@pytest.fixture(scope="module")
def corridor():
    return Day()


@pytest.fixture(scope="module")
def cursor():
    return Day("cursor", 256.0)


@settings(max_examples=6)
@given(size=st.integers(7, 30_000), lateness=st.floats(-5, 5))
def test_features_depend_neither_on_chunk_size_nor_on_when_events_arrive(
    corridor, cursor, size, lateness
):
    for day, n_features in ((corridor, 201), (cursor, 270)):
        found = vectors(day.decode(size=size, lateness=lateness))
        assert found.shape == (5, n_features)
        np.testing.assert_allclose(found, vectors(day.trials), atol=1e-9)


def test_samples_after_an_epoch_do_not_reach_its_features(corridor):
    values = corridor.values.copy()
    values[corridor.around(2, 0.51, np.inf)] *= -1
    np.testing.assert_array_equal(
        vectors(corridor.decode(values=values)[:3]), vectors(corridor.trials[:3])
    )


def test_an_offset_of_twenty_millivolts_does_not_ring(corridor):
    offsets = np.linspace(-20_000, 20_000, corridor.values.shape[1])
    shifted = corridor.decode(values=corridor.values + offsets)
    np.testing.assert_allclose(vectors(shifted), vectors(corridor.trials), atol=1e-4)


def test_jittered_stamps_hardly_move_the_features(corridor):
    jitter = np.random.default_rng(0).uniform(-0.005, 0.005, len(corridor.times))
    jittered = corridor.decode(times=corridor.times + jitter)
    np.testing.assert_allclose(vectors(jittered), vectors(corridor.trials), atol=0.05)


@pytest.mark.parametrize("seconds", [0.08, 0.6])
def test_a_trial_across_a_gap_gets_a_reason_and_no_features(corridor, seconds):
    kept = ~corridor.around(2, -0.7, seconds - 0.7)
    trials = corridor.decode(corridor.times[kept], corridor.values[kept])
    assert [trial.features is None for trial in trials] == [False, False, True, False, False]
    assert "gap" in trials[2].reason or "missing" in trials[2].reason


@pytest.mark.parametrize("link", ["chunked", "wireless"])
def test_a_late_amplifier_gives_the_same_trials_once_its_delay_is_known(corridor, cursor, link):
    for day in (corridor, cursor):
        chunk = stamped(Chunk(day.times, day.values), LINKS[link], day.amplifier.header.sfreq)
        trials = day.decode(chunk.times, chunk.values, size=77, delay=LINKS[link].delay)
        assert [trial.rt for trial in trials] == [trial.rt for trial in day.trials]
        assert np.corrcoef(vectors(trials).ravel(), vectors(day.trials).ravel())[0, 1] > 0.99


@pytest.mark.parametrize("label", ["Cz", "F7"])
def test_a_channel_that_is_marked_bad_reaches_no_later_trial(corridor, cursor, label):
    for day in (corridor, cursor):
        marks = [BadChannels.of({label}, day.trials[1].time + 1)]
        values = day.values.copy()
        rows = day.around(1, 1, np.inf)
        values[rows, day.columns[label]] += np.random.default_rng(0).normal(0, 500, rows.sum())
        broken = vectors(day.decode(values=values, more=marks))
        np.testing.assert_array_equal(broken[:2], vectors(day.trials)[:2])
        np.testing.assert_allclose(broken, vectors(day.decode(more=marks)), atol=1e-9)


def test_trials_with_every_channel_marked_bad_have_a_reason_until_the_marks_are_removed(cursor):
    on, off = (cursor.trials[k].time + 1 for k in (0, 2))
    marks = [BadChannels.of(cursor.columns, on), BadChannels.of((), off)]
    assert [bool(trial.reason) for trial in cursor.decode(more=marks)] == [0, 1, 1, 0, 0]


def test_a_replay_restarts_its_filters_where_a_reconnected_decoder_did(corridor):
    """The recorder was back 0.3 s before the decoder."""
    recorded, seen = (~corridor.around(1, 0.6, end) for end in (1.2, 1.5))
    stamp = corridor.times[corridor.around(1, 1.5, np.inf)][0]
    first = [FirstSample(stamp)]
    live = corridor.decode(corridor.times[seen], corridor.values[seen])
    again = corridor.decode(corridor.times[recorded], corridor.values[recorded], more=first)
    np.testing.assert_allclose(vectors(again), vectors(live), atol=1e-9)


def test_a_channel_with_an_artefact_or_without_values_is_left_out_of_that_trial(corridor):
    corridor = corridor.with_recipe("tremmel-2022")
    values = corridor.values.copy()
    values[corridor.around(1, -1, -0.7), corridor.columns["Cz"]] += 400
    values[corridor.around(3, -1, -0.9), corridor.columns["Oz"]] = np.nan
    trials = corridor.decode(values=values)
    assert "Cz" in trials[1].rejected and "Cz" not in corridor.trials[1].rejected
    assert ["Oz" in trial.rejected for trial in trials[3:]] == [True, False]
    assert np.isfinite(vectors(trials)).all()


def test_the_five_measures_equal_their_plain_definitions():
    epoch, lags = np.random.default_rng(0).normal(0, 3, (320, 12)).cumsum(axis=0), [1, 2, 4, 8, 16]
    sizes = [np.std(epoch[lag:] - epoch[:-lag], axis=0) for lag in lags]
    expected = [
        epoch.var(axis=0),
        np.ptp(epoch, axis=0),
        epoch.mean(axis=0) - epoch.mean(),
        np.polyfit(np.log(lags), np.log(sizes), 1)[0],
        (np.corrcoef(epoch.T).sum(axis=0) - 1) / 11,
    ]
    np.testing.assert_allclose(channel_measures(epoch), expected, atol=1e-9)


def test_eye_weights_fall_off_from_the_forehead(corridor):
    (eyes,) = (out for out in corridor.outputs() if isinstance(out, EyeCalibration))
    vertical = dict(
        zip(Electrodes(corridor.amplifier.montage).eeg_labels, eyes.weights[0], strict=True)
    )
    assert not eyes.problem
    assert vertical["Fpz"] > 2 * abs(vertical["Cz"]) and abs(vertical["Oz"]) < 0.15


def test_quality_names_each_fault(corridor):
    electrodes, rng = Electrodes(corridor.amplifier.montage), np.random.default_rng(0)
    window = rng.normal(0, 10, (1000, len(electrodes.channels)))
    mains = np.sin(2 * np.pi * 50 * np.arange(1000) / 500)
    window += 300 * mains[:, None]  # common to all, as on an unreferenced amplifier
    window[:, 1] = 5.0
    window[:, 2] = np.clip(window[:, 2], None, 100)
    window[:, 3] += rng.normal(0, 150, 1000)
    window[:, 4] += 80 * mains
    faults = [Quality.FLAT, Quality.CLIPPED, Quality.NOISY, Quality.MAINS]
    assert assess(window, 500, electrodes).poor == dict(
        zip(electrodes.eeg_labels[1:5], faults, strict=True)
    )


@given(at=st.integers(1, 4000), size=st.integers(20, 5000), sign=st.sampled_from([-1, 1]))
def test_a_single_sample_spike_survives_in_the_sweep(at, size, sign):
    values = np.zeros((4200, 2))
    values[at, 1] = 80 * sign
    sweep = Sweep(2, 900, 10, 2048, DisplayFilters(high_pass=0))
    for start in range(0, len(values), size):
        sweep.extend(values[start : start + size])
    assert np.nanmax(sweep.high - sweep.low, axis=0).tolist() == [0, 80]


@pytest.mark.parametrize(
    ("filters", "hertz"),
    [(DisplayFilters(5), 0.5), (DisplayFilters(0, 20), 60), (DisplayFilters(0, 0, 50), 50)],
)
def test_each_display_filter_removes_what_it_names(filters, hertz):
    waves = 100 * np.sin(2 * np.pi * np.outer(np.arange(5000) / 500, [hertz, 12]))
    sweep = Sweep(2, 100, 10, 500, filters)
    sweep.extend(waves)
    removed, kept = sweep.high[50:90].max(axis=0)
    assert removed < 3 and kept > 90


@pytest.mark.parametrize("task", ["corridor", "cursor"])
def test_a_trial_does_not_keep_its_epoch_in_memory(task):
    trial = Day(task, 128.0).trials[-1]
    assert trial.features.base is None and trial.erp.base is None and trial.epoch is None
