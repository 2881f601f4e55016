"""The second expert of the tracking classifier."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from support import DATA, STORED

from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.classification.structured import product_form
from bci_desk.decoders.classification.tracking import TrackingClassifier
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.models.model_file import load_model
from bci_desk.online.loop import Schedule
from bci_desk.training.merging import merge_models

CHANNELS, TIMES = 6, 10
WAVE = np.outer(np.hanning(CHANNELS + 2)[1:-1], np.exp(-((np.arange(TIMES) - 5) ** 2) / 4))


def epochs(person, n=150, effect=0.5):
    """Each person has three loud sources of noise of their own."""
    rng = np.random.default_rng(person)
    mixing = rng.normal(size=(CHANNELS, 3))
    noise = mixing @ rng.normal(size=(n, 3, TIMES)) + 0.6 * rng.normal(size=(n, CHANNELS, TIMES))
    y = rng.random(n) < 0.3
    return (noise + effect * y[:, None, None] * WAVE).reshape(n, -1), y


def fitted(n_channels):
    X, y = map(np.concatenate, zip(*map(epochs, range(5)), strict=True))
    return TrackingClassifier(n_channels=n_channels).fit(X, y, np.arange(len(y)) // 150)


def play(decoder, X, y):
    said = []
    for t in range(len(y)):
        said.append(decoder.predict_proba(X[[t]])[0, 1])
        decoder.partial_fit(X[[t]], y[[t]])
    return np.array(said)


def test_a_product_is_its_own_product_form():
    spatial, temporal = (np.cov(np.random.default_rng(0).normal(size=(k, 20))) for k in (3, 4))
    assert product_form(np.kron(spatial, temporal), 3) == pytest.approx(np.kron(spatial, temporal))


def test_knowing_the_channels_helps_in_the_first_trials():
    known, unknown = (
        np.mean([roc_auc_score(y, play(fitted(n), X, y)) for X, y in map(epochs, range(10, 14))])
        for n in (CHANNELS, 0)
    )
    assert known > unknown + 0.03


@pytest.mark.parametrize("units", [1e-6, 1, 1e6])
def test_a_dead_channel_a_bridge_and_a_huge_artefact_do_not_stop_it(units):
    X, y = epochs(10)
    X[:, :TIMES], X[:, -TIMES:], X[40] = 0, X[:, TIMES : 2 * TIMES], 1e9
    assert np.isfinite(play(fitted(CHANNELS), units * X, y)).all()


def test_noise_stays_at_chance():
    X, y = epochs(10, 600, effect=0)
    assert roc_auc_score(y, play(fitted(CHANNELS), X, y)) == pytest.approx(0.5, abs=0.06)


def test_a_model_of_format_1_gets_it_by_merging_and_not_before():
    old = load_model(STORED / "classes-1.bcimodel")
    new = merge_models([old], "new")[0].new_decoder()
    assert old.new_decoder().effects_ is None
    assert len(new.effects_.spatial) == max(len(old.card.recipe.channels), 1)


@pytest.mark.slow
@pytest.mark.skipif(not (DATA / "p300").is_dir(), reason="the P300 recordings are not here")
@pytest.mark.extended
def test_real_p300_in_the_first_two_hundred_trials():
    options = ReadOptions(events=("nontarget", "target"))
    cohort = load_cohort(sorted((DATA / "p300").glob("*.edf")), options)
    found = evaluate({"tracking": cohort}, Design(Schedule(0), most_trials=200))
    assert found.mean("tracking").model["AUC"] > 0.86
