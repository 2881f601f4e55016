"""The trials on which a model's control is trained: the model's own, without their EEG."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone

from bci_desk.core.types import Vector
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.decoders.method import Method
from bci_desk.features.recipe import TABLE, Recipe
from bci_desk.features.without_eeg import CONSTANT, WithoutEeg, names_without_eeg
from bci_desk.models.model_file import Model
from bci_desk.models.source_days import key_of
from bci_desk.online.trials import LabelledTrial


def control_inputs(method: Method, sources: Cohort, use_rt: bool) -> tuple[str, ...]:
    trials = [trial for day in sources.days for trial in usable(day.trials)]
    names = names_without_eeg(sources.recipe, trials, sources.rated, use_rt)
    if not names and sources.rated and method.needs_features:
        return (CONSTANT,)
    return names


def without_eeg(cohort: Cohort, names: tuple[str, ...]) -> Cohort:
    """The same trials, with the features called ``names``."""
    features_of = WithoutEeg(cohort.recipe, names)

    def changed(trial: LabelledTrial) -> LabelledTrial:
        return trial if trial.features is None else replace(trial, features=features_of(trial))

    return cohort.changed(Recipe(name=TABLE, features=names), changed)


def with_same_keys(control: Model, model: Model, sources: Cohort) -> Model:
    """Each of the control's days gets the model's key, so that both can lose it together."""
    own_days = _fingerprints(control, without_eeg(sources, control.card.inputs))
    by_key = dict(zip(map(key_of, own_days), _fingerprints(model, sources), strict=True))
    keys = {
        name: np.array([by_key[key_of(row)] for row in array])
        for name, array in control.arrays.items()
        if name.endswith("day_fingerprint")
    }
    decoder = replace(control, arrays=control.arrays | keys).new_decoder()
    # Days are summed in the order of their keys, and merging must give the very same numbers.
    return replace(control, arrays=clone(decoder).fit_merged([decoder]).pretrained_arrays())


def _fingerprints(model: Model, cohort: Cohort) -> list[Vector]:
    decoder = model.new_decoder()
    X, y, days, _ = cohort.training_arrays()
    X = X[:, np.isin(cohort.recipe.features, model.card.inputs)]
    return [decoder.fingerprint_of(X[days == day], y[days == day]) for day in np.unique(days)]
