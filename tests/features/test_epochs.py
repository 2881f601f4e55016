"""A trial's epoch is the one from which its features were computed."""

from dataclasses import replace

import numpy as np
import pytest
from support import STORED
from test_pipeline import Day

from bci_desk.core.errors import DeskError
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort, options_for
from bci_desk.features.recipes import EXTRACTORS
from bci_desk.features.tremmel import REGIONS
from bci_desk.models.model_file import model_from_bytes
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.replay import decode_run
from bci_desk.online.trials import Outcome
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.training.pretraining import blank_model


@pytest.fixture(scope="module")
def corridor():
    return Day("corridor", 128.0)


@pytest.fixture(scope="module")
def cursor():
    return Day("cursor", 128.0)


def mean_of(day, trial, label, start, stop):
    layout = day.extractor.epoch_layout
    during = (layout.times >= start) & (layout.times < stop)
    return trial.epoch[layout.channels.index(label), during].mean()


def feature_of(day, trial, name):
    return trial.features[day.extractor.recipe.features.index(name)]


@pytest.mark.parametrize(
    ("recipe", "feature", "start", "stop"),
    [
        ("schoenleitner-2020", "Cz 250-350 ms", 0.25, 0.35),
        ("fine-windows", "Cz 300-350 ms", 0.3, 0.35),
        ("li-2022-erp", "Cz 500 ms", 0.5, 0.501),
        ("fernandez-vargas-2021", "Cz response", -1.25, -0.499),
    ],
)
def test_a_feature_is_a_mean_of_the_epoch(corridor, cursor, recipe, feature, start, stop):
    day = (cursor if EXTRACTORS[recipe].lock == "marker" else corridor).with_recipe(recipe)
    layout = day.extractor.epoch_layout
    for trial in day.trials:
        assert trial.epoch.shape == (len(layout.channels), len(layout.times))
        expected = mean_of(day, trial, "Cz", start, stop)
        assert feature_of(day, trial, feature) == pytest.approx(expected, abs=1e-9)


def test_a_rejected_channel_is_interpolated_and_the_others_are_those_decoded(corridor):
    day = corridor.with_recipe("tremmel-2022")
    values = day.values.copy()
    values[day.around(1, -1, -0.7), day.columns["Cz"]] += 400
    trial = day.decode(values=values)[1]
    channels = day.extractor.epoch_layout.channels
    good = ~np.isin(channels, trial.rejected)
    central = good & np.isin(channels, REGIONS["central"].split())
    assert "Cz" in trial.rejected
    assert 1 < np.ptp(trial.epoch[channels.index("Cz")]) < 200
    np.testing.assert_allclose(trial.epoch[good].mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(trial.epoch[central].mean(axis=0), trial.erp, atol=1e-9)


def test_a_model_of_epochs_gets_the_same_ones_from_files_and_in_a_run():
    path = STORED / "run-1.xdf"
    cohort = load_cohort([path], ReadOptions(epochs=True))
    flat = cohort.as_epochs()
    X = flat.training_arrays()[0]
    epochs = [trial.epoch for trial in cohort.days[0].trials]
    np.testing.assert_array_equal(X.reshape(len(X), len(flat.recipe.channels), -1), epochs)

    model = model_from_bytes(blank_model(flat.recipe, flat.classes).to_bytes(), "epochs")
    again = load_cohort([path], options_for(model))
    assert (again.recipe, again.epoch_layout) == (flat.recipe, cohort.epoch_layout)
    np.testing.assert_array_equal(again.training_arrays()[0], X)
    outcomes = decode_run(as_run(open_recording(path)), model).today
    np.testing.assert_array_equal([outcome.features for outcome in outcomes], X)


def test_without_epochs_it_says_so(corridor):
    with pytest.raises(DeskError, match="no epochs"):
        load_cohort([STORED / "run-1.xdf"]).as_epochs()
    day = corridor.with_recipe("response-time")
    assert day.extractor.epoch_layout is None and day.trials[0].epoch is None


def test_a_checkpoint_holds_no_epoch(cursor):
    outcome = Outcome(**vars(cursor.with_recipe("fine-windows").trials[0]))
    with_epoch = Checkpoint(today=(outcome,))
    without = Checkpoint(today=(replace(outcome, epoch=None),))
    assert with_epoch.to_details() == without.to_details()
