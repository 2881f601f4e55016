"""The usual recipe for ratings keeps a wave, on any cap. The background is simulated."""

import numpy as np
import pytest
from made_files import eeg_header
from made_signals import FIRST_TRIAL_TIME, SCALP, MadeSignal, trial_events
from sklearn.linear_model import Ridge

from bci_desk.core.errors import DeskError
from bci_desk.features.recipes import extractor_for, make_extractor
from bci_desk.features.whitened_erps import UnplacedErps, WhitenedErps
from bci_desk.streams.labels import directions, scalp_site
from bci_desk.streams.presets import described_montage

RECIPE = WhitenedErps.name
SITES = [label for label, place in directions().items() if scalp_site(label) and place[2] > 0]
CAPS = {4: ["Fz", "Cz", "Pz", "Oz"], 12: SCALP, 43: SITES[::5][:43], 128: SITES[:256:2]}
SLOW = ("stimulus", 0.5, 0.15, "Pz")
FAST = ("response", 0.05, 0.03, "FCz")
TASK = trial_events([0.5, 0.7, 0.9], external=True)


def stream(labels):
    header = eeg_header(tuple(labels), rate=128)
    return header, described_montage(header)


def patch(labels, centre):
    places = np.array([directions()[label] for label in labels])
    return np.exp(-np.sum((places - centre) ** 2, axis=1) / 0.7)


def planted(labels, wave, microvolts, n_trials):
    """Each trial's features, and the size of its wave among drifting sources of 30 µV or so."""
    lock, peak, width, site = wave
    rng = np.random.default_rng(0)
    extractor = make_extractor(RECIPE, *stream(labels))
    sources = np.array([patch(labels, directions()[name]) for name in rng.choice(SITES, 12)])
    pattern = microvolts * patch(labels, directions()[site])
    sizes = rng.standard_normal(n_trials)
    rows = []
    for size in sizes:
        rt = rng.uniform(0.4, 1.4)
        times = extractor.times(rt)
        epoch = rng.normal(0, 2, (len(times), len(sources))).cumsum(axis=0) @ sources
        epoch += rng.normal(0, 2, epoch.shape)
        since_event = times + rt if lock == "stimulus" else times
        epoch += size * np.outer(np.exp(-(((since_event - peak) / width) ** 2) / 2), pattern)
        rows.append(extractor(epoch, np.zeros((2, len(labels))), rt).vector[:-1])
    return np.array(rows), sizes


@pytest.mark.parametrize(
    ("n_channels", "wave", "microvolts"),
    [(4, SLOW, 11), (12, FAST, 6), (43, SLOW, 5), (128, FAST, 3)],
)
def test_a_planted_wave_is_recovered(n_channels, wave, microvolts):
    X, sizes = planted(CAPS[n_channels], wave, microvolts, n_trials=250)
    predicted = Ridge(alpha=50).fit(X[:150], sizes[:150]).predict(X[150:])
    r = np.corrcoef(predicted, sizes[150:])[0, 1]
    assert r > 0.5


@pytest.mark.parametrize("n_channels", CAPS)
def test_one_model_serves_every_cap(n_channels):
    assert extractor_for(WhitenedErps.recipe, *stream(CAPS[n_channels])).recipe.features


@pytest.mark.parametrize("rt", [0.05, 0.3, 5.0])
def test_however_fast_the_response_nothing_counts_from_half_a_second_after_it(rt):
    task = trial_events([0.5], external=True)
    task[0].details["rt"] = rt
    changed = MadeSignal()
    changed.values[changed.times > FIRST_TRIAL_TIME + 0.51] *= -1
    (before,) = MadeSignal().trials(RECIPE, task)
    (after,) = changed.trials(RECIPE, task)
    assert np.isfinite(before.features).all()
    np.testing.assert_array_equal(after.features, before.features)
    np.testing.assert_array_equal(after.eyes, before.eyes)


@pytest.mark.parametrize("fault", [0.0, np.nan], ids=["flat", "missing"])
def test_a_dead_channel_costs_no_trial(fault):
    signal = MadeSignal()
    signal.channel("C3")[:] = fault
    for trial in signal.trials(RECIPE, TASK):
        assert trial.rejected == ("C3",)
        assert np.isfinite(trial.features).all()


def test_a_very_noisy_channel_hardly_reaches_the_features():
    def features(seed):
        signal = MadeSignal()
        signal.channel("C3")[:] = np.random.default_rng(seed).normal(0, 300, len(signal.times))
        return signal.trials(RECIPE, TASK)[-1].features[:-1]

    assert np.corrcoef(features(1), features(2))[0, 1] > 0.9


def test_a_cap_without_places_has_a_recipe_of_its_own():
    labels = [f"E{number}" for number in range(1, 33)]
    with pytest.raises(DeskError, match="known place"):
        make_extractor(RECIPE, *stream(labels))
    recipe = make_extractor(UnplacedErps.name, *stream(labels)).recipe
    assert recipe.features[0] == "E1 to E4 stimulus 100 to 150 ms"
    assert extractor_for(recipe, *stream(labels[::-1])).recipe == recipe
    with pytest.raises(DeskError, match="channels that the model needs"):
        extractor_for(recipe, *stream(SCALP))
