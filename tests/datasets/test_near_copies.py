"""Trials that two participants nearly share are warned of, and ordinary tables are not."""

import numpy as np
import pandas as pd
import pytest
from support import DATA
from trial_tables import saved

from bci_desk.datasets.sources import load_cohort


def notices(X, path):
    n_people, n_trials, size = X.shape
    table = pd.DataFrame(X.reshape(-1, size)).add_prefix("f")
    table["participant"] = np.repeat([f"p{k}" for k in range(n_people)], n_trials)
    table["trial"] = np.tile(np.arange(n_trials), n_people)
    table["label"] = np.where(table.trial % 2, "a", "b")
    return [n for n in load_cohort([saved(table, path / "t.csv")]).notices if "near-copies" in n]


@pytest.mark.parametrize("size", [4, 40])
def test_a_third_of_one_persons_trials_in_another_order_and_with_noise(tmp_path, size):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6, 120, size))
    X[4, :40] = rng.permutation(X[1])[:40] + 0.02 * rng.normal(size=(40, size))
    (notice,) = notices(X, tmp_path)
    assert notice.startswith("2 of 6 participants") and "p1 and p4" in notice


@pytest.mark.parametrize("size", [2, 3, 10, 100])
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "whole numbers", "drifting"])
def test_independent_people_are_not_accused(tmp_path, size, kind):
    rng = np.random.default_rng(size)
    X = rng.standard_t(2 if kind == "heavy tails" else 100, size=(12, 150, size))
    X = {"whole numbers": X.round(), "drifting": X.cumsum(axis=1)}.get(kind, X)
    assert not notices(X, tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(not (DATA / "tables").is_dir(), reason="the real tables are not here")
@pytest.mark.parametrize("name", ["emotion_bandpower", "errp_features"])
def test_real_tables(name):
    found = load_cohort([DATA / "tables" / f"{name}.csv"]).notices
    assert any("near-copies" in notice for notice in found) == name.startswith("emotion")
