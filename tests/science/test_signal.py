"""Features come from the right moment, and not from the eyes."""

import numpy as np
import pytest
from made_signals import EYES, FIRST_TRIAL_TIME, RATE, SCALP, MadeSignal, eye_cues, trial_events

from bci_desk.datasets.sources import load_cohort
from bci_desk.features.recipe import EEG
from bci_desk.features.recipes import EXTRACTORS
from bci_desk.recording.log_entries import BadChannels, ClockState

SHIPPED = [name for name in EXTRACTORS if MadeSignal(seconds=1).extractor(name).epoch_channels]
FILES = {"marker.toml": 'lock = "marker"', "response.toml": 'lock = "response"'}


@pytest.fixture(params=[*SHIPPED, *FILES])
def recipe(request, tmp_path):
    if request.param not in FILES:
        return request.param
    path = tmp_path / request.param
    path.write_text(f"format = 1\n{FILES[request.param]}")
    return path


def task_for(recipe, cued=True):
    """Only another program's task has no eye cues."""
    is_rated = MadeSignal(seconds=1).extractor(recipe).rated
    labels = [0.5, 0.7, 0.9] if is_rated else ["correct", "error", "correct"]
    return [*eye_cues(), *trial_events(labels)] if cued else trial_events(labels, external=True)


def eeg_features(signal, recipe, task, **options):
    made = signal.extractor(recipe).recipe
    features = np.array([trial.features for trial in signal.trials(recipe, task, **options)])
    return features[:, np.isin(made.features, made.of_kind(EEG))]


def with_eyes_in_the_scalp(labels):
    """Without EOG electrodes, frontal differences measure the eyes. Those channels stay alone."""
    signal = MadeSignal(labels)
    channel = signal.channel
    if "VEOG" in labels:
        vertical, horizontal = channel("VEOG"), channel("HEOG")
    else:
        vertical = (channel("Fp1") + channel("Fp2") - channel("F3") - channel("F4")) / 2
        horizontal = channel("F8") - channel("F7")
    for label, shares in {"Cz": (0.4, 0.1), "C3": (0.3, -0.3), "Pz": (0.2, 0.05)}.items():
        channel(label)[:] += shares[0] * vertical + shares[1] * horizontal
    return signal


def assert_eyes_are_removed(recipe, labels, cued):
    """Regression is linear, so it takes out exactly what was put in."""
    task = task_for(recipe, cued)
    clean = eeg_features(MadeSignal(labels), recipe, task)
    corrected = eeg_features(with_eyes_in_the_scalp(labels), recipe, task)
    assert clean.std() > 0.01
    np.testing.assert_allclose(corrected, clean, atol=1e-3)


@pytest.mark.parametrize("cued", [True, False], ids=["cued", "running"])
def test_the_eyes_do_not_reach_the_eeg_features(recipe, cued):
    assert_eyes_are_removed(recipe, SCALP + EYES, cued)


def test_cues_remove_the_eyes_without_eog_electrodes(recipe):
    assert_eyes_are_removed(recipe, SCALP, cued=True)


@pytest.mark.parametrize("name", ["tremmel-2022", "fernandez-vargas-2021"])
def test_the_papers_on_confidence_remove_the_eyes_without_cues_or_electrodes(name):
    assert_eyes_are_removed(name, SCALP, cued=False)


def test_the_eyes_do_not_reach_the_waveforms_of_a_report():
    task = task_for("tremmel-2022")
    clean, corrected = (
        signal.trials("tremmel-2022", task, keep_waveforms=True)[0].waveforms["response"]
        for signal in (MadeSignal(), with_eyes_in_the_scalp(SCALP + EYES))
    )
    np.testing.assert_allclose(corrected, clean, atol=1e-3)


@pytest.mark.parametrize("cued", [True, False], ids=["cued", "running"])
def test_no_sample_after_an_epoch_reaches_its_features(recipe, cued):
    task = task_for(recipe, cued)
    changed = MadeSignal()
    end = FIRST_TRIAL_TIME + changed.extractor(recipe).times(0.8)[-1]
    changed.values[changed.times > end + 2 / RATE] *= -1
    before, after = (eeg_features(signal, recipe, task) for signal in (MadeSignal(), changed))
    np.testing.assert_array_equal(after[0], before[0])
    assert not np.allclose(after[1], before[1])


def test_a_wave_is_found_at_its_latency(recipe):
    """Causal filters may delay it a little, and nothing may bring it forward."""
    signal = MadeSignal()
    signal.values /= 10
    from_peak = signal.times - FIRST_TRIAL_TIME - 0.15
    signal.channel("Cz")[:] += 50 * np.exp(-((from_peak / 0.02) ** 2))
    extractor = signal.extractor(recipe)
    if extractor.name == "tremmel-2022":  # it would reject one channel that stands out
        for label in ("C3", "C4", "Pz"):
            signal.channel(label)[:] += signal.channel("Cz")
    erp = signal.trials(recipe, task_for(recipe))[0].erp
    assert 0.145 < extractor.erp_times[erp.argmax()] < 0.19


@pytest.mark.parametrize(
    "told",
    [{"delay": 0.25}, {"entries": [ClockState(offset=-0.25)]}],
    ids=["amplifier's delay", "clock's offset"],
)
def test_late_stamps_are_put_right(told):
    task = task_for("fine-windows")
    late = MadeSignal()
    late.times += 0.25
    expected = eeg_features(MadeSignal(), "fine-windows", task)
    np.testing.assert_allclose(
        eeg_features(late, "fine-windows", task, **told), expected, atol=1e-6
    )


def test_a_bad_mark_counts_from_its_time_on():
    task = task_for("fine-windows")
    marks = [BadChannels.of({"Cz"}, FIRST_TRIAL_TIME + 1.5)]
    unmarked = eeg_features(MadeSignal(), "fine-windows", task)
    marked = eeg_features(MadeSignal(), "fine-windows", task, entries=marks)
    assert (marked == unmarked).all(axis=1).tolist() == [True, False, False]


def test_a_file_is_read_with_its_delay_and_its_bad_marks(tmp_path):
    task = task_for("schoenleitner-2020")
    marks = [BadChannels.of({"Cz"}, FIRST_TRIAL_TIME + 1.5)]
    late = MadeSignal()
    late.times += 0.25
    (day,) = load_cohort([late.save_run(tmp_path / "run.xdf", task, marks, delay=0.25)]).days
    expected = eeg_features(MadeSignal(), "schoenleitner-2020", task, entries=marks)
    np.testing.assert_allclose([trial.features for trial in day.trials], expected, atol=1e-3)
