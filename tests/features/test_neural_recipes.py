"""The recipes that feed the neural decoders, on signals whose features are known."""

import numpy as np
import pytest

from bci_desk.features.electrodes import Electrodes
from bci_desk.features.fernandez_vargas import TwoAmplitudes
from bci_desk.features.li import BandEntropy, ErpEpoch, SleepEpoch
from bci_desk.features.pipeline import Pipeline
from bci_desk.features.recipes import extractor_for, make_extractor
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.markers import labelled_event
from bci_desk.streams.montage import Channel, Montage
from bci_desk.streams.presets import preset


def montage_of(*labels):
    channels = (Channel(source=label, label=label, role="eeg") for label in labels)
    return Montage(name="test", channels=tuple(channels))


def hum(times, n_channels):
    """Enough signal for no channel to count as flat, and none in a mean over time."""
    return np.outer(0.1 * (-1.0) ** np.arange(len(times)), np.ones(n_channels))


def through_the_pipeline(name, values):
    """The recipe, and the features of a marker at 20 s in one minute at 256 Hz."""
    montage, header = montage_of("Pz", "Fpz"), StreamHeader("test", "EEG", 256.0, "float32", ())
    extractor = make_extractor(name, header, montage)
    assert extractor_for(extractor.recipe, header, montage).recipe == extractor.recipe
    assert len(set(extractor.recipe.features)) == len(extractor.recipe.features)
    pipeline, times = Pipeline(header, montage, extractor), np.arange(60 * 256) / 256
    pipeline.add_event(labelled_event(1, 20.0, "a"))
    trial = pipeline.add_chunk(Chunk(times, np.column_stack(values(times))))[0]
    assert len(trial.erp) == len(extractor.erp_times)
    return extractor.recipe, dict(zip(extractor.recipe.features, trial.features, strict=True))


def sine(hertz, times, microvolts=10.0):
    return microvolts * np.sin(2 * np.pi * hertz * times)


def test_an_erp_epoch_is_one_second_at_128_hz_channel_by_channel():
    def values(t):
        return sine(7, t, 1), sine(7, t, 1) + 30 * np.exp(-(((t - 20.3) / 0.03) ** 2))

    recipe, features = through_the_pipeline(ErpEpoch.name, values)
    channel, sample = divmod(np.argmax([*features.values()]), 128)
    assert (len(features), recipe.channels[channel]) == (256, "Fpz")
    assert 0.3 < sample / 128 < 0.35  # causal filters delay the peak


def test_differential_entropy_is_that_of_the_bands_variance():
    _, features = through_the_pipeline(BandEntropy.name, lambda t: (sine(10, t), sine(20, t, 4)))
    assert len(features) == 2 * 10 * 5
    for name, variance in (("Pz alpha 3 s", 50), ("Fpz beta 9 s", 8)):
        assert features[name] == pytest.approx(np.log(2 * np.pi * np.e * variance) / 2, abs=0.05)
    assert features["Pz beta 3 s"] < features["Pz alpha 3 s"] - 3


def test_a_sleep_epoch_is_3000_samples_of_one_frontal_channel():
    recipe, features = through_the_pipeline(SleepEpoch.name, lambda t: (sine(5, t), sine(13, t)))
    assert (recipe.channels, len(features)) == (("Fpz",), 3000)
    assert np.abs(np.fft.rfft([*features.values()])).argmax() == 13 * 30


def test_the_2021_recipe_has_129_features_on_the_papers_cap():
    assert len(TwoAmplitudes(Electrodes(preset("BioSemi 64"))).recipe.features) == 129


def test_the_2021_amplitudes_come_from_the_papers_windows():
    extractor, rt = TwoAmplitudes(Electrodes(montage_of("Cz", "Pz"))), 2.5
    times = extractor.times(rt)
    epoch = 100 + hum(times, 2)
    epoch[(times + rt > 0.5) & (times + rt <= 0.75), 0] += 4
    epoch[(times >= -1.25) & (times <= -0.5), 1] -= 3
    assert extractor(epoch, None, rt).vector == pytest.approx([4, 0, 0, -3, np.log(rt)], abs=0.15)


def test_the_2021_recipe_removes_blinks_without_cues_or_eog_electrodes():
    extractor = TwoAmplitudes(Electrodes(montage_of("Fp1", "Fp2", "F1", "F2", "Cz")))
    times = extractor.times(1.0)
    blink = 200 * np.exp(-(((times + 0.8) / 0.1) ** 2))
    epoch = np.outer(blink, [1, 1, 0.4, 0.4, 0.2]) + hum(times, 5)
    assert np.abs(extractor(epoch, None, 1.0).vector[:-1]).max() < 0.5
