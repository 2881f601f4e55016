"""From stamps that say when samples arrived to when they were taken."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import stamped

from bci_desk.core.errors import DeskError
from bci_desk.features.epochs import pieces_of
from bci_desk.features.photodiode import flash_delays, trigger_delay
from bci_desk.recording.gaps import jumps
from bci_desk.simulation.link import LINKS, LinkKind
from bci_desk.streams.header import Chunk
from bci_desk.streams.sample_clock import SampleClock, with_steady_times

links, seeds = st.sampled_from(list(LINKS.values())), st.integers(0, 1000)
rates = st.sampled_from([125, 160, 500, 2048])


def true_times(sfreq, seconds=40, rate_error=0.0):
    return 90_000 + np.arange(seconds * sfreq) / (sfreq * (1 + rate_error))


def arrivals(kind, sfreq, true, seed=0):
    return stamped(Chunk(true, true), kind, sfreq, seed)


def steady(chunk, sfreq, size=10_000):
    placed = list(with_steady_times(pieces_of(chunk, size), sfreq))
    np.testing.assert_array_equal(np.concatenate([c.values for c in placed]), chunk.values)
    return np.concatenate([c.times for c in placed])


@given(kind=links, sfreq=rates, seed=seeds)
def test_every_sample_is_placed_within_10_ms_of_the_truth(kind, sfreq, seed):
    chunk = arrivals(kind, sfreq, true_times(sfreq, rate_error=kind.rate_error), seed)
    errors = steady(chunk, sfreq) - kind.delay - chunk.values
    assert np.abs(errors[:-sfreq]).max() < 0.01  # the recording may end in a stall


@given(kind=links, seed=seeds, lost=st.floats(0.15, 20), at=st.floats(0.3, 12))
def test_a_real_loss_stays_a_gap_in_its_place(kind, seed, lost, at):
    chunk = arrivals(kind, 250, true_times(250, rate_error=kind.rate_error), seed)
    first, n = 50 * round(5 * at), 50 * int(np.ceil(5 * lost))  # whole packets
    chunk = chunk[np.r_[:first, first + n : len(chunk.times)]]
    found = jumps(steady(chunk, 250)[:-250], None, 250)
    assert sum(found.values()) == pytest.approx(n / 250, abs=0.05)
    assert all(abs(row - first) <= 0.6 * 250 for row in found)  # a stall can blur its edge


@settings(max_examples=10)
@given(kind=links, seed=seeds, size=st.integers(1, 700), cut=st.integers(600, 3000))
def test_times_depend_neither_on_chunk_size_nor_on_later_samples(kind, seed, size, cut):
    chunk = arrivals(kind, 250, np.delete(true_times(250, 16), slice(1500, 1600)), seed)
    whole = steady(chunk, 250)
    np.testing.assert_array_equal(steady(chunk, 250, size), whole)
    early = SampleClock(250).feed(chunk[:cut]).times
    np.testing.assert_array_equal(early, whole[: len(early)])


def test_a_sample_that_is_on_time_is_not_held_back():
    true, clock = true_times(500, 4), SampleClock(500)
    clock.feed(Chunk(true, true)[:1000])
    for row in range(1000, 2000):
        assert clock.feed(Chunk(true, true)[row : row + 1]).times.tolist() == [true[row]]


def test_a_stall_of_several_seconds_is_no_gap():
    kind = LinkKind(packet=0.04, jitter=0.002, stalls=(3, 6))
    chunk = arrivals(kind, 250, true_times(250, 60))
    assert (chunk.times - chunk.values).max() > 3
    assert np.abs(steady(chunk, 250) - chunk.values)[:-1500].max() < 0.01


def with_early_spells(true, sfreq, seed, longest=5):
    """As from the OpenBCI GUI. Some spells are level, and some creep back to the line."""
    rng = np.random.default_rng(seed)
    stamps = true + rng.uniform(0, 0.01, len(true))
    for start in range(3 * sfreq, len(true), 9 * sfreq):
        spell = stamps[start : start + int(rng.uniform(0.2, longest) * sfreq)]
        spell -= rng.uniform(0.1, 0.3) * np.linspace(1, rng.choice([1, 0.1]), len(spell))
    return Chunk(stamps, true)


@given(sfreq=rates, seed=seeds, size=st.integers(20, 700))
def test_stamps_that_are_early_for_a_while_are_put_back_in_any_chunks(sfreq, seed, size):
    chunk = with_early_spells(true_times(sfreq), sfreq, seed)
    whole = steady(chunk, sfreq)
    assert np.abs(whole - chunk.values).max() < 0.015
    np.testing.assert_array_equal(steady(chunk, sfreq, size), whole)


@given(seed=seeds, n_lost=st.integers(40, 500))
def test_a_loss_between_early_spells_stays_a_gap(seed, n_lost):
    true = np.delete(true_times(250), slice(4500, 4500 + n_lost))
    found = jumps(steady(with_early_spells(true, 250, seed), 250), None, 250)
    assert found == {4500: pytest.approx(n_lost / 250, abs=0.02)}


@pytest.mark.parametrize("step", [0.2, 0.9, 5])
def test_stamps_that_stay_early_are_a_jump_back_in_its_place(step):
    true = true_times(250)
    stamps = true - step * (np.arange(len(true)) >= 3000)
    np.testing.assert_allclose(steady(Chunk(stamps, true), 250), stamps, rtol=0, atol=1e-6)


@pytest.mark.parametrize("wild", [86_400, -86_400, -0.5, np.nan, np.inf, 1e308])
@pytest.mark.parametrize("row", [0, 100, 3000])
def test_one_wild_stamp_changes_nothing(wild, row):
    true = true_times(250, 20)
    stamps = true + np.where(np.arange(len(true)) == row, wild, 0)
    np.testing.assert_allclose(steady(Chunk(stamps, true), 250), true, rtol=0, atol=1e-6)


@pytest.mark.parametrize("true_rate", [250, 480, 512, 1000])
def test_a_wrongly_declared_rate_is_followed(true_rate):
    true = true_times(true_rate)
    np.testing.assert_allclose(steady(Chunk(true, true), 500), true, rtol=0, atol=0.002)


def photodiode(kind, delay, sign=1, sfreq=500):
    rng, true = np.random.default_rng(1), true_times(sfreq, 25, kind.rate_error)
    flashes = true[0] + 3 + np.cumsum(rng.uniform(0.25, 0.65, 40))
    light = sum(
        np.interp(true, flash + delay + np.array([-3, 3, 77, 83]) / 1000, [0, 1, 1, 0])
        for flash in flashes
    )
    chunk = stamped(Chunk(true, sign * 500 * light + rng.normal(0, 5, len(true))), kind, sfreq)
    return steady(chunk, sfreq), chunk.values, flashes


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("delay", "sign"), [(-0.092, 1), (0.0235, -1), (0.4, 1)])
def test_the_timing_check_finds_a_delay_of_any_size_and_sign(link, delay, sign):
    found = flash_delays(*photodiode(LINKS[link], delay, sign))
    assert len(found) == 40
    within = 0.001 if link == "ideal" else 0.005
    assert np.median(found) == pytest.approx(delay + LINKS[link].delay, abs=within)


def test_the_timing_check_finds_nothing_in_noise():
    with pytest.raises(DeskError, match="flashes show on that channel"):
        flash_delays(*photodiode(LINKS["ideal"], 0.02, sign=0))


def test_triggers_give_the_amplifiers_delay_among_other_pulses():
    flashes = photodiode(LINKS["ideal"], 0)[2]
    others = np.random.default_rng(0).uniform(flashes[0], flashes[-1], 10)
    assert trigger_delay(np.r_[flashes[2:] - 0.11, others], flashes) == pytest.approx(-0.11)
    assert trigger_delay(others, flashes) is None
    assert trigger_delay(np.empty(0), flashes) is None
