"""The prior for features that go area by area finds a weak wave, and lets no more noise in."""

import numpy as np

from bci_desk.datasets.cohort import Cohort
from bci_desk.decoders.confidence.linear import LinearRegressor
from bci_desk.features.whitened_erps import BINS, WhitenedErps
from bci_desk.online.trials import Day, LabelledTrial
from bci_desk.training.merging import merge_models
from bci_desk.training.pretraining import pretrain

N_AREAS = 8
N_BINS = 12
WAVE = np.outer(np.hanning(N_AREAS), np.exp(-((np.arange(N_BINS) - 6) ** 2) / 4)).ravel()
WAVE /= np.linalg.norm(WAVE)


def weights(n_bins, of_wave, of_rt, seed):
    """Learnt from three people. The last feature stands for the response time."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((900, len(WAVE) + 1))
    y = 0.5 + 0.1 * (X @ np.append(of_wave * WAVE, of_rt) + rng.standard_normal(len(X)))
    return LinearRegressor(n_bins=n_bins).fit(X, y, np.arange(len(y)) // 300).prior_.weights


def test_a_weak_wave_is_found_better_than_with_equal_variances():
    def likeness(n_bins):
        learnt = [weights(n_bins, 0.25, 0, seed)[:-1] for seed in range(3)]
        return np.mean([own @ WAVE / np.linalg.norm(own) for own in learnt])

    assert likeness(N_BINS) > likeness(0) + 0.1


def test_a_telling_response_time_lets_no_noise_in():
    learnt = weights(N_BINS, 0, 1, seed=0)
    assert learnt[-1] > 0.09
    assert np.sum(learnt[:-1] ** 2) < 0.005 * 0.1**2


def test_merged_models_have_the_prior_of_one_trained_on_everybody():
    rng = np.random.default_rng(0)
    recipe = WhitenedErps.recipe

    def day(code):
        X = rng.standard_normal((30, len(recipe.features)))
        trials = (LabelledTrial(k, x, label=0.5 + 0.1 * x[5]) for k, x in enumerate(X, 1))
        return Day(code, "", tuple(trials))

    days = (day("a"), day("b"))
    whole = pretrain("tracking", Cohort(recipe, days))
    merged, _ = merge_models([pretrain("tracking", Cohort(recipe, (own,))) for own in days], "")
    assert merged.card.settings["n_bins"] == len(BINS)
    for name in ("prior_weights", "rest_prior_weights"):
        np.testing.assert_allclose(merged.arrays[name], whole.arrays[name], atol=1e-12)
