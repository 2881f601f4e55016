"""A day counts once, whatever has become of its features, and a recording embeds none."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import STORED

from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.finished_model import fitted_to
from bci_desk.models.model_file import Model, load_model, model_from_bytes
from bci_desk.models.source_days import for_replay
from bci_desk.recording.rejections import reject_trial
from bci_desk.recording.study import runs_in
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.training.merging import add_days, merge_models
from bci_desk.training.pretraining import pretrain


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_cohort(folder, CohortPlan(participants=3, trials=26, seed=3))
    return folder


@pytest.fixture(scope="module")
def cohort(study):
    return narrow(load_cohort([study]))


def narrow(cohort):
    """A few features, so that training is quick."""
    few = {"features": cohort.recipe.features[-4:], "name": "table", "channels": ()}
    return cohort.with_features(type(cohort.recipe)(**few))


def trained(cohort, method="tracking"):
    return pretrain(method, cohort, "lab", lab_key="secret")


def nudged(cohort, size):
    def nudge(trial):
        return trial if trial.features is None else replace(trial, features=trial.features + size)

    return cohort.changed(cohort.recipe, nudge)


def as_released(model):
    return Model(model.card.model_copy(update={"days": ()}), model.arrays)


def as_classes(cohort):
    labelled = cohort.changed(cohort.recipe, lambda t: replace(t, label="ab"[t.number % 2]))
    return replace(labelled, classes=("a", "b"))


def notice(model, cohort):
    return " ".join(fitted_to(model, cohort, []).notices)


@pytest.mark.parametrize("kind", [replace, as_classes])
def test_an_older_models_days_are_matched_within_a_tolerance(cohort, kind):
    cohort = kind(cohort)
    old, new = as_released(trained(nudged(cohort, 1e-7))), trained(cohort)
    assert not np.isin(old.arrays["day_fingerprint"], new.arrays["day_fingerprint"]).any()
    assert "trained on 3 of these days" in notice(old, cohort)
    for model, n_doubles in (add_days(old, cohort, "x"), merge_models([new, old], "x")):
        assert (model.card.trained_on.days, n_doubles) == (3, 3)
        assert model.card.days == new.card.days
    others = as_released(trained(cohort.without("sim01")))
    assert "trained on 2 of these days" in notice(others, cohort)
    assert add_days(others, cohort, "x")[0].card.trained_on.days == 3


@pytest.mark.parametrize("method", ["tracking", "meta"])
def test_a_day_is_known_by_its_recording(study, cohort, tmp_path, method):
    model = trained(cohort, method)
    copies = [shutil.copy(run, tmp_path / f"{k}.xdf") for k, run in enumerate(runs_in(study)[:1])]
    reject_trial(copies[0], 3, "a sneeze")
    changed = narrow(load_cohort(copies))
    assert "trained on 1 of these days" in notice(model, changed)
    added, n_doubles = add_days(model, changed, "x")
    assert (added.card.trained_on.days, len(added.card.days), n_doubles) == (3, 3, 1)


def test_a_model_without_summaries_knows_its_recordings_and_no_code(cohort):
    model = trained(cohort, "naive")
    assert "trained on 3 of these days" in notice(model, cohort)
    assert "sim0" not in model.card.model_dump_json()


@pytest.mark.parametrize("name", ["ratings-1", "ratings-2", "classes-1", "classes-2", "real"])
def test_a_recording_embeds_no_summary_of_a_day_and_predicts_the_same(cohort, name):
    if name == "real":  # only real people's mean rating is used
        days = tuple(replace(day, simulated=False) for day in cohort.days)
        model = trained(replace(cohort, days=days))
        assert 0 < model.new_decoder().lab_mean < 1
    else:
        model = load_model(STORED / f"{name}.bcimodel")
    embedded = model_from_bytes(for_replay(for_replay(model)).to_bytes(), "a run")
    assert not any(array.size for key, array in embedded.arrays.items() if "day_" in key)

    rng = np.random.default_rng(0)
    X = rng.normal(size=(6, len(model.card.inputs)))
    y = rng.choice(model.card.classes, 6) if model.card.classes else rng.random(6)
    predictions = []
    for decoder in (model.new_decoder(), embedded.new_decoder()):
        decoder.partial_fit(X, y).start_day()
        predict = getattr(decoder, "predict_proba", decoder.predict)
        predictions.append([*predict(X).ravel(), decoder.lab_mean])
    assert np.array_equal(*predictions, equal_nan=True)
