"""What the browser shows, without a window."""

from dataclasses import replace

import numpy as np
import pytest
from made_files import eeg_header, marker_stream
from made_runs import write_run

from bci_desk.core.errors import DeskError
from bci_desk.features.sweep import DisplayFilters
from bci_desk.online.erps import stacked_waves
from bci_desk.online.scores import defined_mean
from bci_desk.recording import seeking
from bci_desk.recording.log_entries import BadChannels
from bci_desk.recording.rejections import ChannelMark, Rejections
from bci_desk.reports.browsing.averages import waves_of
from bci_desk.reports.browsing.excerpt import read_excerpt
from bci_desk.reports.browsing.feature_grid import feature_grid
from bci_desk.reports.browsing.overview import Span, overview_of
from bci_desk.reports.browsing.trial_list import filtered, in_order
from bci_desk.reports.review import review_run
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk

RATE = 1000
DELAY = 0.03
FLASHES = (110.0, 150.0)


@pytest.fixture
def overview(tmp_path):
    """A spike on Cz at each flash. Between them is a gap, and the amplifier's clock is reset."""
    times = 100 + np.arange(60 * RATE) / RATE
    values = 5000 + np.random.default_rng(0).normal(size=(len(times), 3))
    values[[round((flash + DELAY - 100) * RATE) for flash in FLASHES], 1] += 500
    values[9 * RATE, 0] = np.nan
    signal = Chunk(times, values)[(times < 130) | (times >= 132)]
    log = [BadChannels.of(["Pz"], 120.0).to_event(), BadChannels.of([], 125.0).to_event()]
    path = write_run(
        tmp_path / "run.xdf",
        (eeg_header(rate=RATE), signal),
        log,
        details=[Event("flash", time) for time in FLASHES],
        offset=lambda time: 7.0 if time < 131 else 120.0,
        amplifier_delay=DELAY,
    )
    return overview_of(review_run(path))


@pytest.mark.parametrize("flash", FLASHES)
def test_a_spike_of_one_sample_is_under_its_marker(overview, flash):
    excerpt = read_excerpt(overview, Span(flash - 2, flash + 2), DisplayFilters(0.0))
    assert len(excerpt.times) < 4 * RATE / 2
    peak = np.nanargmax(excerpt.microvolts[:, 1])
    assert excerpt.microvolts[peak, 1] == pytest.approx(500, abs=5)
    assert excerpt.times[peak] == pytest.approx(flash, abs=0.006)
    assert (flash, "flash") in overview.markers


def test_a_gap_a_missing_value_and_a_live_mark_show_where_they_were(overview):
    times, microvolts = read_excerpt(overview, Span(128, 134), DisplayFilters())
    assert not ((times > 130) & (times < 131.9)).any()
    assert np.isnan(microvolts[times < 130][-1]).all()
    assert np.nanmax(np.abs(microvolts)) < 10
    np.testing.assert_allclose(overview.gaps, [(130 - DELAY, 132 - DELAY)], atol=0.6)
    times, microvolts = read_excerpt(overview, Span(108, 109.5), DisplayFilters())
    assert times[np.isnan(microvolts[:, 0])][0] == pytest.approx(109 - DELAY, abs=0.005)
    assert [(mark.channel, mark.start, mark.stop) for mark in overview.live_marks] == [
        ("Pz", 120, 125)
    ]
    assert not len(read_excerpt(overview, Span(500, 505), DisplayFilters()).times)


def test_only_the_chunks_around_the_span_are_read(overview, monkeypatch):
    read = []
    unpack = seeking.unpack_samples
    monkeypatch.setattr(seeking, "unpack_samples", lambda *a: read.append(a) or unpack(*a))
    read_excerpt(overview, Span(149, 151), DisplayFilters())
    assert 0 < len(read) < len(overview.seek_table.times) / 5
    overview.path.write_bytes(b"XDF:")
    with pytest.raises(DeskError, match="has changed"):
        read_excerpt(overview, Span(149, 151), DisplayFilters())


def test_a_run_that_was_only_recorded_shows_the_other_programs_markers(tmp_path):
    signal = Chunk(np.arange(500) / 100, np.random.default_rng(0).normal(size=(500, 3)))
    markers = [marker_stream([(2.0, "beep")])]
    path = write_run(tmp_path / "run.xdf", (eeg_header(), signal), markers=markers)
    overview = overview_of(review_run(path))
    assert overview.markers == [(2.0, "beep")]
    assert not overview.trials


def test_averages_are_the_reports_until_a_trial_is_rejected_or_a_channel_marked(tmp_path):
    (path,) = write_cohort(tmp_path, CohortPlan(participants=1, trials=16, task="cursor"))
    review = review_run(path)
    waves = waves_of(review, "marker")
    reported = stacked_waves(review.outcomes)["marker"]
    averages = waves.of_trials(waves.numbers, Rejections()).averages
    assert [erp.group for erp in averages] == ["correct", "error"]
    for erp in averages:
        np.testing.assert_allclose(erp.microvolts, defined_mean(reported[erp.group]), atol=0.05)

    time = review.outcomes[4].time
    mark = ChannelMark(channel="Cz", start=time, stop=time + 0.1, reason="Pop")
    shown = waves.of_trials([9, 5, 2], Rejections(trials={2: "Blink"}, marks=[mark]))
    assert shown.numbers == [9, 5]
    is_missing = np.isnan(shown.microvolts).all(axis=1)
    assert np.argwhere(is_missing).tolist() == [[1, waves.channels.index("Cz")]]
    assert replace(shown, labels=[None, None]).averages == []


def test_features_are_arranged_by_signal_and_moment():
    names = ("left side -0.5 s", "left side +0.5 s", "Cz -0.5 s", "Cz +0.5 s", "log rt")
    grid = feature_grid(names, np.arange(5.0))
    assert (grid.signals, grid.moments) == (["left side", "Cz"], ["-0.5 s", "+0.5 s"])
    assert grid.values.tolist() == [[0, 2], [1, 3]]


ROWS = [
    {"trial": 1, "rt": 0.8, "response": "Helmet", "left_out": None},
    {"trial": 2, "rt": None, "response": None, "left_out": "no response"},
    {"trial": 3, "rt": 1.6, "response": "none", "left_out": "rejected in review (blink)"},
    {"trial": 10, "rt": 1.2, "response": "Helmet", "left_out": None},
]


def numbers(rows):
    return [row["trial"] for row in rows]


@pytest.mark.parametrize(
    ("kind", "query", "listed"),
    [
        ("All trials", "rt > 1", [3, 10]),
        ("All trials", "RT>=0,8 helm", [1, 10]),
        ("All trials", "response != helmet", [3]),
        ("All trials", "rt >", [1, 2, 3, 10]),
        ("Kept", "rt > 1", [10]),
        ("Rejected", "", [3]),
    ],
)
def test_the_list_is_filtered(kind, query, listed):
    assert numbers(filtered(ROWS, kind, query)) == listed


def test_the_list_is_sorted_with_empty_cells_last_and_names_a_mistyped_filter():
    assert numbers(in_order(ROWS, "rt", descending=True)) == [3, 10, 1, 2]
    assert numbers(in_order(ROWS, "rt", descending=False)) == [1, 10, 3, 2]
    with pytest.raises(DeskError, match='no column "time"'):
        filtered(ROWS, "Kept", "time > 1")
    with pytest.raises(DeskError, match='"long" is not a number'):
        filtered(ROWS, "Kept", "rt = long")
