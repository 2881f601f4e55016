"""What every method must do, whichever it is."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression, Ridge
from trial_tables import labelled_table, rated_table, saved

from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.methods import as_method, list_methods
from bci_desk.decoders.refit import Refit
from bci_desk.training.pretraining import pretrain

SHORT_TRAINING = {"max_steps": 3, "max_epochs": 3, "adapt_steps": 2, "n_folds": 1, "epochs": 1}
ONE_FOR_EACH_DECODER = {m.location: m for m in reversed(list_methods()) if m.is_live}
METHODS = [
    *(
        pytest.param(method, id=method.name, marks=[pytest.mark.slow] if method.neural else [])
        for method in ONE_FOR_EACH_DECODER.values()
    ),
    pytest.param(as_method(Refit(Ridge(), 5), True), id="Refit of ratings"),
    pytest.param(as_method(Refit(LogisticRegression(), 5), False), id="Refit of classes"),
]


def follow(decoder, X, y):
    """One person's predictions, with a label on two trials of three."""
    predictions = []
    for row, x in enumerate(X[:, None]):
        predict = decoder.predict_proba if is_classifier(decoder) else decoder.predict
        predictions.append(predict(x))
        if row % 3:
            decoder.partial_fit(x, y[[row]])
        else:
            decoder.observe(x)
    return np.concatenate(predictions)


@pytest.mark.parametrize("method", METHODS)
def test_a_clone_a_pickle_and_a_restored_decoder_all_predict_alike(method, tmp_path):
    if not method.is_installed:
        pytest.skip(method.what_is_missing)
    if method.neural:
        known = method.estimator().get_params()
        short = {name: value for name, value in SHORT_TRAINING.items() if name in known}
        method = replace(method, settings=short | ({"backbone": 1} if "backbone" in known else {}))
    table = rated_table if method.rated else labelled_table
    cohort = load_cohort([saved(table(), tmp_path / "trials.csv")])
    sources = cohort.without("p0")
    model = pretrain(method, sources)
    inputs = np.isin(cohort.recipe.features, model.card.inputs)
    X, y, days, people = sources.training_arrays()
    own_X, own_y, *_ = replace(cohort, days=tuple(cohort.days_of("p0"))).training_arrays()
    own = (own_X[:20, inputs], own_y[:20])

    decoder = model.new_decoder()
    assert is_classifier(decoder) != method.rated
    assert hasattr(decoder, "predict_proba") != method.rated
    cloned = clone(decoder).fit(X[:, inputs], y, days, people)
    restored = clone(decoder).restore(model.arrays, inputs.sum(), cohort.classes)
    pickled = pickle.loads(pickle.dumps(decoder))
    expected = follow(decoder, *own)
    assert ((expected >= 0) & (expected <= 1)).all()
    for other in (cloned, restored, pickled):
        np.testing.assert_allclose(follow(other, *own), expected, atol=1e-9)


def test_one_of_our_own_estimators_stands_for_its_method(tmp_path):
    cohort = load_cohort([saved(rated_table(), tmp_path / "trials.csv")])
    by_name = pretrain("tracking", cohort)
    by_estimator = pretrain(clone(by_name.new_decoder()), cohort)
    assert by_estimator.card == by_name.card
    np.testing.assert_equal(by_estimator.arrays, by_name.arrays)
