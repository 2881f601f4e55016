"""Merging equals fitting on the pooled trials, and the summaries keep trials to themselves."""

import io
from itertools import pairwise

import numpy as np
import pytest
from sklearn.base import clone
from trial_tables import rated_table, saved

from bci_desk.core.errors import DeskError
from bci_desk.decoders.classification.tracking import TrackingClassifier
from bci_desk.decoders.confidence.baselines import Naive
from bci_desk.decoders.confidence.linear import LinearRegressor
from bci_desk.decoders.confidence.meta import MetaRidge
from bci_desk.models.model_file import load_model
from bci_desk.training.merging import merge

both = pytest.mark.parametrize("kind", [LinearRegressor, TrackingClassifier])
DAYS = [("ann", 1), ("ann", 2), ("bo", 1), ("cy", 1), ("cy", 2), ("di", 1)]


def trials(kind, keys, n=60, size=5):
    """Only ``di`` has trials of a third class."""
    parts = []
    for person, day in keys:
        rng = np.random.default_rng([*person.encode(), day])
        X = rng.normal(size=(n, size))
        y = np.clip(0.5 + 0.1 * X[:, 0] + 0.1 * rng.normal(size=n), 0, 1)
        if kind is TrackingClassifier:
            y = np.where(y > 0.5, "high", "low")
            y[: 10 * (person == "di")] = "eye"
        parts.append((X, y, np.full(n, day), np.full(n, person)))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def through_a_file(decoder):
    classes = [decoder.classes_.tolist()] if hasattr(decoder, "classes_") else []
    return clone(decoder).restore(decoder.pretrained_arrays(), decoder.n_features_in_, *classes)


def assert_same(first, second):
    ours, theirs = first.pretrained_arrays(), second.pretrained_arrays()
    assert ours.keys() == theirs.keys()
    for name in ours:
        assert np.array_equal(ours[name], theirs[name]), name


@both
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_merging_is_fitting_on_everything(kind, order):
    labs = [
        through_a_file(kind().fit(*trials(kind, keys))) for keys in (DAYS[:1], DAYS[1:4], DAYS[4:])
    ]
    merged, pooled = merge([labs[k] for k in order]), kind().fit(*trials(kind, DAYS[::-1]))
    assert_same(merged.decoder, pooled)
    assert (merged.participants, merged.days, merged.trials, merged.duplicates) == (4, 6, 360, 0)
    X, y, _, _ = trials(kind, [("new", 1)])
    taught = [decoder.partial_fit(X, y).predict(X) for decoder in (merged.decoder, pooled)]
    assert np.array_equal(*taught)


@both
def test_days_can_be_added_one_at_a_time(kind):
    model = kind().fit(*trials(kind, DAYS[:1]))
    for day in DAYS[1:]:
        model = merge([through_a_file(model), kind().fit(*trials(kind, [day]))]).decoder
    assert_same(model, kind().fit(*trials(kind, DAYS)))


@both
def test_no_day_counts_twice(kind):
    first, second = kind().fit(*trials(kind, DAYS[:4])), kind().fit(*trials(kind, DAYS[2:]))
    merged = merge([first, second, first])
    assert (merged.days, merged.duplicates) == (6, 6)
    assert_same(merged.decoder, kind().fit(*trials(kind, DAYS)))


@both
def test_a_day_is_recognised_under_another_name_and_on_another_computer(kind):
    X, y, days, people = trials(kind, DAYS[:1])
    ours = kind().fit(X, y, days, people)
    theirs = kind().fit(X * (1 + 1e-15), y, days + 7, np.full(len(y), "P01"))
    assert (merge([ours, theirs]).days, merge([ours, theirs]).duplicates) == (1, 1)
    assert_same(merge([ours, theirs]).decoder, merge([theirs, ours]).decoder)


@both
def test_the_person_at_hand_stays_out(kind):
    decoder = kind().fit(*trials(kind, DAYS)).partial_fit(*trials(kind, [("new", 1)])[:2])
    assert_same(merge([decoder]).decoder, kind().fit(*trials(kind, DAYS)))


@both
def test_summaries_do_not_grow_with_the_trials_or_hold_one(kind):
    X, *rest = trials(kind, DAYS)
    short = kind().fit(X, *rest).pretrained_arrays()
    long = kind().fit(*trials(kind, DAYS, n=500)).pretrained_arrays()
    assert [a.shape for a in short.values()] == [a.shape for a in long.values()]
    assert not np.isin(X, np.concatenate([a.ravel() for a in short.values()])).any()


def test_a_rare_class_leaves_no_trace():
    X, y, _, _ = trials(TrackingClassifier, DAYS[:1])
    without = TrackingClassifier().fit(X[4:], y[4:], classes=["eye"])
    y[:4] = "eye"
    assert_same(TrackingClassifier().fit(X, y), without)


@pytest.mark.parametrize(
    ("kind", "n_days", "size", "megabytes"),
    [(LinearRegressor, 24, 121, 1.5), (TrackingClassifier, 12, 270, 3)],
)
def test_models_are_small(kind, n_days, size, megabytes):
    keys = [(f"p{day}", 1) for day in range(n_days)]
    file = io.BytesIO()
    np.savez_compressed(file, **kind().fit(*trials(kind, keys, 150, size)).pretrained_arrays())
    assert file.tell() < megabytes * 1e6


def test_unlike_models_are_refused():
    data = trials(LinearRegressor, DAYS)
    ratings = LinearRegressor().fit(*data)
    X, y, days, people = trials(TrackingClassifier, DAYS)
    classes = TrackingClassifier().fit(X, y, days, people)
    refusals = {
        "no model": [],
        "Only tracking": [ratings, Naive().fit(*data)],
        "model of classes": [ratings, classes],
        "take 3 and 5": [ratings, LinearRegressor().fit(data[0][:, :3], *data[1:])],
        "same settings": [ratings, LinearRegressor(30).fit(*data)],
        "named classes": [classes, TrackingClassifier().fit(X, 1 * (y == "low"))],
    }
    for message, decoders in refusals.items():
        with pytest.raises(DeskError, match=message):
            merge(decoders)


def test_a_meta_model_takes_days_one_at_a_time_and_keeps_none(cli, tmp_path):
    """The first people have no signal in fz. The later ones have, and move the weights to it."""
    later = rated_table(range(4, 12)).rename(columns={"pz": "fz", "fz": "pz"})
    paths = [tmp_path / f"{k}.bcimodel" for k in range(3)]
    first, more = saved(rated_table(), tmp_path / "a.csv"), saved(later, tmp_path / "b.csv")
    assert cli("train", first, "--method", "meta", "--out", paths[0], "--jobs", 1)[0] == 0
    for old, new in pairwise(paths):
        assert cli("train", more, "--add-to", old, "--out", new)[0] == 0
    before, after, again = map(load_model, paths)
    (old_fz, _, old_pz, _), (new_fz, _, new_pz, _) = before.arrays["theta"], after.arrays["theta"]
    assert abs(old_fz) < old_pz / 10 and 0 < new_pz < new_fz
    assert (after.card.trained_on.participants, after.card.trained_on.trials) == (12, 720)
    np.testing.assert_equal(again.arrays, after.arrays)
    grown = {name for name, array in after.arrays.items() if array.size > before.arrays[name].size}
    assert {name.rpartition("/")[2] for name in grown} == {
        "day_fingerprint",
        "day_person",
        "day_counts",
    }


def test_a_meta_model_of_format_1_takes_a_day_too():
    X, y, days, people = trials(LinearRegressor, DAYS)
    arrays = MetaRidge().fit(X, y, days, people).pretrained_arrays()
    old = MetaRidge().restore({k: v for k, v in arrays.items() if k[:4] not in ("loss", "day_")}, 5)
    assert old.add_day(X[:60], 1 - y[:60], "new", 6)
    assert 0.5 < old.theta_[0] / arrays["theta"][0] < 0.9
