"""Merging model files, and adding a finished day to one, without the old data."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from bci_desk.core.errors import DeskError
from bci_desk.datasets.cohort import Cohort
from bci_desk.decoders.base import Decoder
from bci_desk.decoders.methods import DEFAULT_METHOD, list_methods
from bci_desk.decoders.summaries import each_day
from bci_desk.features.recipe import LOG_RT
from bci_desk.models.card import ModelCard, SourceDay, TrainedOn
from bci_desk.models.library import lab_key
from bci_desk.models.model_file import Model
from bci_desk.models.source_days import (
    days_recorded_in,
    same_days,
    summarised_days,
    without_summaries,
)
from bci_desk.training.control import without_eeg
from bci_desk.training.pretraining import pretrain_alone, recorded_days, with_channels, with_control

_KEPT = {"method", "settings", "recipe", "classes", "unused"}


class Merged(NamedTuple):
    """A decoder that has met nobody new, and what it was fitted on."""

    decoder: Decoder
    participants: int
    days: int
    trials: int
    duplicates: int
    """Days that were skipped because they were already there."""


def merge(decoders: Sequence[Any], simulated: bool = False) -> Merged:
    """What ``fit`` would give on all the decoders' source trials, in any order, each day once.

    What a decoder has learnt since ``fit``, of the person at hand, is left out.
    """
    _require_alike(decoders)
    merged = clone(decoders[0]).fit_merged(decoders, simulated)
    days = merged.source_days
    n_offered = sum(len(decoder.source_days) for decoder in decoders)
    return Merged(merged, days.n_participants, len(days), days.n_trials, n_offered - len(days))


def _require_alike(decoders: Sequence[Any]) -> None:
    if not decoders:
        raise DeskError("There is no model to merge.")
    if not all(decoder.keeps_days for decoder in decoders):
        raise DeskError(
            f"Only {DEFAULT_METHOD} models can be merged: the others keep no day summaries."
        )
    if len({type(decoder) for decoder in decoders}) > 1:
        raise DeskError("A model of confidence cannot be merged with a model of classes.")
    for decoder in decoders:
        check_is_fitted(decoder)
    if len(sizes := sorted({decoder.n_features_in_ for decoder in decoders})) > 1:
        counts = " and ".join(map(str, sizes))
        raise DeskError(f"Models must take the same features to be merged; these take {counts}.")
    if any(decoder.settings() != decoders[0].settings() for decoder in decoders):
        raise DeskError("Models must have the same settings to be merged. Train them alike.")
    if len({d.classes_.dtype.kind in "US" for d in decoders if hasattr(d, "classes_")}) > 1:
        raise DeskError("A model with named classes cannot be merged with one that numbers them.")


def merge_models(models: Sequence[Model], name: str) -> tuple[Model, int]:
    """The model that training on everybody's trials would give, and how many days were doubles."""
    first = models[0].card
    for model in models:
        require_mergeable(model, first)
    merged = _fitted_on_summaries(_each_day_once(models), name)
    n_offered = sum(len(summarised_days(model)) for model in models)
    return merged, n_offered - merged.card.trained_on.days


def without_days(model: Model, keys: Collection[str]) -> Model:
    """With ``keeps_days``: the model that training without these days would give."""
    return _fitted_on_summaries([without_summaries(model, keys)], model.card.name)


def _each_day_once(models: Sequence[Model]) -> list[Model]:
    """Of two forms of one day, that with more known recordings stays, or else the later one.

    Days with the very same trials have one key, and the decoders count those once.
    """
    rank: dict[str, tuple[int, int, str]] = {}
    for position, model in enumerate(models):
        n_recordings = {day.key: len(day.recordings) for day in model.card.days}
        for key in summarised_days(model):
            own = (n_recordings.get(key, 0), position, key)
            rank[key] = max(own, rank.get(key, own))
    doubles = set()
    for one, other in itertools.combinations_with_replacement(models, 2):
        pairs = (pair for pair in same_days(one, other) if pair[0] != pair[1])
        doubles |= {min(pair, key=rank.__getitem__) for pair in pairs if set(pair) <= rank.keys()}
    return [without_summaries(model, doubles) for model in models]


def _fitted_on_summaries(models: Sequence[Model], name: str) -> Model:
    first = models[0].card
    simulated = any(model.card.trained_on.simulated for model in models)
    # A classifier of format 1 does not know its channels, but its day summaries are the same.
    merged = merge([with_channels(m.new_decoder(), first.recipe) for m in models], simulated)
    trained_on = TrainedOn(
        participants=merged.participants,
        days=merged.days,
        trials=merged.trials,
        simulated=simulated,
    )
    kept = first.model_dump(include=_KEPT)
    kept["settings"] = merged.decoder.settings()
    behaviour = next((m.card.behaviour for m in reversed(models) if m.card.behaviour), None)
    card = ModelCard(name=name, trained_on=trained_on, behaviour=behaviour, **kept)
    fitted = Model(card, merged.decoder.pretrained_arrays())
    fitted = _with_days(fitted, [day for model in models for day in model.card.days])
    return _with_merged_control(fitted, models)


def _with_merged_control(merged: Model, models: Sequence[Model]) -> Model:
    """A control that has missed some of the days is not fair, so the model then has none."""
    own = models[0].card.control
    if own is None or any(model.card.control != own for model in models):
        return merged
    controls = [model.control for model in models if model.control]
    if not controls:
        return replace(merged, card=merged.card.model_copy(update={"control": own}))
    if not any(map(summarised_days, controls)):
        return merged
    return merged.with_control(_fitted_on_summaries(controls, merged.card.name))


def _with_days(model: Model, days: Sequence[SourceDay]) -> Model:
    """Its card lists those of ``days`` that it has."""
    by_key = {day.key: day for day in days}
    listed = tuple(by_key[key] for key in sorted(by_key.keys() & set(summarised_days(model))))
    return replace(model, card=model.card.model_copy(update={"days": listed}))


def add_days(model: Model, cohort: Cohort, name: str) -> tuple[Model, int]:
    """As ``merge_models``, with a model of the cohort's days."""
    require_addable(model)
    known = cohort.classes and set(cohort.classes) <= set(model.card.classes)
    model.require_input(cohort.recipe, model.card.classes if known else cohort.classes)
    if model.card.find_method().adds_days:
        return _added_one_by_one(model, cohort, name)
    method = model.card.find_method()
    cohort = replace(cohort, classes=model.card.classes)
    new = pretrain_alone(method, cohort, use_rt=LOG_RT not in model.card.unused, lab_key=lab_key())
    if control := model.card.control:
        new = with_control(new, method, cohort, control.inputs, lab_key())
    return merge_models([model, new], name)


def _added_one_by_one(model: Model, cohort: Cohort, name: str) -> tuple[Model, int]:
    decoder = model.new_decoder()
    card = model.card
    X, y, days, people = cohort.training_arrays()
    X = X[:, np.isin(card.recipe.features, card.inputs)]
    n_known_before = _n_known_participants(decoder)
    n_days = card.trained_on.days
    n_trials = card.trained_on.trials
    n_doubles = 0
    added = []
    for rows, code in each_day(days, people):
        day = cohort.days[days[rows[0]]]
        is_known = days_recorded_in(model, cohort.recordings_of(day))
        if not is_known and decoder.add_day(X[rows], y[rows], f"{lab_key()}{code}", n_days):
            added.append(day)
            n_days += 1
            n_trials += len(rows)
        else:
            n_doubles += 1
    n_new_participants = _n_known_participants(decoder) - n_known_before
    trained_on = TrainedOn(
        participants=card.trained_on.participants + n_new_participants,
        days=n_days,
        trials=n_trials,
        simulated=card.trained_on.simulated or cohort.simulated,
    )
    new = ModelCard(name=name, trained_on=trained_on, **card.model_dump(include=_KEPT))
    recorded = [*card.days, *recorded_days(decoder, cohort, card.unused)]
    grown = _with_days(Model(new, decoder.pretrained_arrays()), recorded)
    if control := model.control:
        new_days = without_eeg(replace(cohort, days=tuple(added)), control.card.inputs)
        grown = grown.with_control(_added_one_by_one(control, new_days, name)[0])
    return grown, n_doubles


def _n_known_participants(decoder: Decoder) -> int:
    """A model of format 1 knows none of its own."""
    return decoder.source_days.n_participants if decoder.source_days else 0


def require_addable(model: Model) -> None:
    addable = [DEFAULT_METHOD, *(method.name for method in list_methods() if method.adds_days)]
    if model.card.method not in addable:
        raise DeskError(
            f'Model "{model.card.name}" uses {model.card.method}. Only '
            f"{' models and '.join(addable)} models can take another day. Train this one again on "
            "all the days."
        )


def require_mergeable(model: Model, first: ModelCard) -> None:
    card = model.card
    if card.method != DEFAULT_METHOD:
        raise DeskError(
            f'Model "{card.name}" uses {card.method}. Only {DEFAULT_METHOD} models keep the day '
            "summaries that merging needs."
        )
    if not summarised_days(model):
        raise DeskError(
            f'Model "{card.name}" was taken from a recording, so it has no day summaries. Use the '
            "file that it was trained into."
        )
    model.require_input(first.recipe, first.classes)
    if card.unused != first.unused:
        raise DeskError(
            f'Only one of the models "{first.name}" and "{card.name}" uses response time.'
        )
