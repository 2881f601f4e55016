"""A recording is read once, and never is an old result given for a changed one."""

import hashlib
import os
import pickle
import shutil

import numpy as np
import pytest

from bci_desk.core import cache
from bci_desk.datasets import cached
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.recording.choices import Choices
from bci_desk.simulation.cohort import CohortPlan, write_cohort


@pytest.fixture
def opened(monkeypatch):
    """The names of the recordings that are opened."""
    names, real = set(), cached.open_recording
    monkeypatch.setattr(cached, "open_recording", lambda p, *a: names.add(p.name) or real(p, *a))
    return names


@pytest.fixture
def runs(tmp_path):
    return write_cohort(tmp_path / "study", CohortPlan(participants=3, trials=12))


def features(cohort):
    return cohort.training_arrays()[0]


@pytest.mark.parametrize("waveforms", [False, True])
def test_only_a_new_participant_is_read(runs, opened, home, waveforms):
    options = ReadOptions(waveforms=waveforms)
    load_cohort(runs[:2], options)
    opened.clear()
    again = load_cohort(runs, options)
    assert opened == {runs[2].name}
    shutil.rmtree(home / "cache")
    fresh = load_cohort(runs, options)
    np.testing.assert_array_equal(features(again), features(fresh))
    assert [d.sources for d in again.days] == [d.sources for d in fresh.days]
    assert again.notices == fresh.notices


def test_a_moved_study_is_not_read_again(runs, opened, tmp_path):
    load_cohort([tmp_path / "study"])
    opened.clear()
    moved = (tmp_path / "study").rename(tmp_path / "moved")
    assert load_cohort([moved]).days[0].sources[0].startswith(str(moved))
    assert not opened


def test_other_content_recipe_unit_or_code_is_read_anew(runs, opened, monkeypatch):
    monkeypatch.setattr(cache, "_SETTLED_SECONDS", -10.0)
    first, before = runs[0], runs[0].stat()
    usual = features(load_cohort([first]))
    for options in (
        ReadOptions("fernandez-vargas-2021"),
        ReadOptions(choices=Choices(microvolts=2)),
    ):
        opened.clear()
        load_cohort([first], options)
        assert opened
    shutil.copyfile(runs[1], first)
    os.utime(first, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert not np.array_equal(features(load_cohort([first])), usual)
    opened.clear()
    monkeypatch.setattr(cache, "code_version", lambda: "another")
    load_cohort([first])
    assert opened


def test_a_changed_sidecar_or_data_file_is_noticed(runs, cli, tmp_path):
    assert cli("export", tmp_path / "study", "--out", tmp_path / "bids")[0] == 0
    header = next((tmp_path / "bids" / "sub-sim01").rglob("*.vhdr"))
    events = next(header.parent.glob("*_events.tsv"))
    rows = events.read_text(encoding="utf-8").splitlines(keepends=True)
    names = sorted(
        {cell for row in rows for cell in row.split("\t") if cell.startswith("response/")}
    )
    options = ReadOptions(events=tuple(names), recipe="fine-windows")

    def count():
        return len(load_cohort([header], options).days[0].trials)

    assert count() == 12
    last = max(k for k, row in enumerate(rows) if "response/" in row)
    events.write_text("".join(rows[:last]), encoding="utf-8")
    assert count() == 11
    usual = features(load_cohort([header], options))
    data = header.with_suffix(".eeg")
    (2 * np.fromfile(data, "<f4")).tofile(data)
    np.testing.assert_allclose(features(load_cohort([header], options)), 2 * usual, atol=1e-6)


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_only_costs_time(runs, home):
    usual = features(load_cohort(runs))
    for entry in (home / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-1] + b"?")
    np.testing.assert_array_equal(features(load_cohort(runs)), usual)
    shutil.rmtree(home / "cache")
    (home / "cache").touch()
    np.testing.assert_array_equal(features(load_cohort(runs)), usual)


def test_an_entry_cannot_call_a_function(home):
    class Call:
        def __reduce__(self):
            return abs, (-7,)

    cache.Entry("key").get(lambda: 1)
    (path,), content = (home / "cache").iterdir(), pickle.dumps(Call())
    path.write_bytes(hashlib.sha256(content).digest() + content)
    assert cache.Entry("key").get(lambda: 2) == 2


def test_the_entries_used_longest_ago_go_first(home, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for key in "abc":
        cache.Entry(key).get(lambda: bytes(1000))
    for path in (home / "cache").iterdir():
        os.utime(path, (0, 0))
    for key in "ac":
        cache.Entry(key).get(bytes)
    cache.prune()
    assert [cache.Entry(key).exists() for key in "abc"] == [True, False, True]


def test_large_entries_do_not_push_out_a_studys_small_ones(home, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    cache.Entry("summary").write("small")
    os.utime(next((home / "cache").iterdir()), (0, 0))
    for key in "abc":
        cache.Entry(key).write(bytes(1000))
    cache.prune()
    assert cache.Entry("summary").read() == "small" and len([*(home / "cache").iterdir()]) == 3
