"""Pretraining a method on a cohort."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.decoders.base import Decoder, Sources
from bci_desk.decoders.built_in import method_without_sources
from bci_desk.decoders.methods import DEFAULT_METHOD, Method, as_method
from bci_desk.features.recipe import LOG_RT, TABLE, Recipe
from bci_desk.features.recipes import n_bins_of
from bci_desk.models.card import Control, ModelCard, SourceDay, TrainedOn
from bci_desk.models.model_file import Model, load_card
from bci_desk.models.source_days import key_of, summarised_days
from bci_desk.training.control import control_inputs, with_same_keys, without_eeg


def pretrain(
    name_or_estimator: Any,
    sources: Cohort,
    name: str = "",
    use_rt: bool = True,
    lab_key: str = "",
) -> Model:
    """A model with its control, but no scores. A method of epochs needs ``Cohort.as_epochs()``.

    A model that will be shared needs the ``lab_key``, which hides its participants' codes. Only
    then does its card list its days.
    """
    method = as_method(name_or_estimator, sources.rated)
    model = pretrain_alone(method, sources, name, use_rt, lab_key)
    if not model.card.needs_control:
        return model
    return with_control(model, method, sources, control_inputs(method, sources, use_rt), lab_key)


def with_control(
    model: Model, method: Method, sources: Cohort, inputs: tuple[str, ...], lab_key: str
) -> Model:
    """It stays without one if its method cannot work on ``inputs``, as one for epochs cannot."""
    if not (inputs or sources.rated):
        return replace(model, card=model.card.model_copy(update={"control": Control(inputs=())}))
    try:
        control = pretrain_alone(method, without_eeg(sources, inputs), lab_key=lab_key)
    except Exception as error:
        if method.is_built_in and not isinstance(error, DeskError):
            raise
        return model
    if method.is_built_in and method.estimator().keeps_days:
        control = with_same_keys(control, model, sources)
    return model.with_control(control)


def pretrain_alone(
    name_or_estimator: Any, sources: Cohort, name: str = "", use_rt: bool = True, lab_key: str = ""
) -> Model:
    """As ``pretrain``, without the control."""
    method = as_method(name_or_estimator, sources.rated)
    unused = unused_features(method, sources.recipe, use_rt)
    trials = _source_trials(sources, unused, lab_key)
    decoder = _new_decoder(method, sources, n_inputs=trials.X.shape[1]).pretrain(trials)
    card = ModelCard(
        name=name or method.name,
        method=method.name,
        plug_in=method.plug_in,
        holds_trials=decoder.holds_trials,
        settings=decoder.settings() if method.given is None else {},
        recipe=sources.recipe,
        classes=sources.classes,
        unused=unused,
        trained_on=_trained_on(decoder, trials),
        days=recorded_days(decoder, sources, unused) if lab_key else (),
    )
    if method.uses_behaviour_network:
        shipped = load_card(folders.behaviour_model())
        card = card.model_copy(update={"behaviour": shipped.behaviour})
        if method.is_behaviour_network:  # it has learnt nothing from these sources
            changed = {"name": card.name, "recipe": card.recipe, "unused": unused}
            card = shipped.model_copy(update=changed)
    return Model(card, decoder.pretrained_arrays(), None if method.given is None else decoder)


def _source_trials(cohort: Cohort, unused: tuple[str, ...], lab_key: str) -> Sources:
    X, y, days, people = cohort.training_arrays()
    inputs = [name for name in cohort.recipe.features if name not in unused]
    return Sources(
        X=X[:, ~np.isin(cohort.recipe.features, unused)],
        y=y,
        days=days,
        people=np.char.add(lab_key, people.astype(str)),
        choices=np.array([trial.choice for day in cohort.days for trial in usable(day.trials)]),
        classes=cohort.classes,
        rt_column=inputs.index(LOG_RT) if LOG_RT in inputs else None,
        simulated=cohort.simulated,
    )


def recorded_days(
    decoder: Decoder, cohort: Cohort, unused: tuple[str, ...]
) -> tuple[SourceDay, ...]:
    """Those of the cohort's days that came from recordings, and that the decoder has taken."""
    X, y, days, _ = cohort.training_arrays()
    X = X[:, ~np.isin(cohort.recipe.features, unused)]
    taken = decoder.source_days and set(map(key_of, decoder.source_days.fingerprint))
    recorded = []
    for index, day in enumerate(cohort.days):
        rows = days == index
        if not (rows.any() and cohort.recordings_of(day)):
            continue
        key = key_of(decoder.fingerprint_of(X[rows], y[rows]))
        if not taken or key in taken:
            recorded.append(SourceDay(key=key, recordings=tuple(sorted(cohort.recordings_of(day)))))
    return tuple(sorted(recorded, key=lambda day: day.key))


def summarised(cohort: Cohort, like: Model) -> Model | None:
    """A model whose days can be compared with those of ``like``; None if all are too short."""
    try:
        return pretrain_alone(DEFAULT_METHOD, cohort, use_rt=LOG_RT in like.card.inputs)
    except DeskError:
        return None


def _trained_on(decoder: Decoder, trials: Sources) -> TrainedOn:
    kept = decoder.source_days if decoder.keeps_days else None
    if kept:  # days too short to summarise are left out
        return TrainedOn(
            participants=kept.n_participants,
            days=len(kept),
            trials=kept.n_trials,
            simulated=trials.simulated,
        )
    return TrainedOn(
        participants=len(set(trials.people)),
        days=len(set(trials.days)),
        trials=len(trials.y),
        simulated=trials.simulated,
    )


def pretrain_each(
    methods: Mapping[str, Method],
    sources: Cohort,
    use_rt: bool,
    train: Callable[..., Model] = pretrain,
) -> dict[str, Model]:
    """By the same keys. Methods that use one network share its training."""
    networks: dict[str, Model] = {}
    models = {}
    for key, method in methods.items():
        if not method.network:
            models[key] = train(method, sources, use_rt=use_rt)
            continue
        if method.network not in networks:
            networks[method.network] = train(method.network, sources, use_rt=use_rt)
        trained = networks[method.network]
        card = trained.card.model_copy(update={"method": method.name, "name": method.name})
        models[key] = replace(trained, card=card)
    return models


def pretrain_for_all(method: Method, sources: Cohort, use_rt: bool) -> Model | None:
    """A model from which ``without_person`` can take anybody out; None if there is none.

    The trials are then read once, and not once for each participant.
    """
    is_mixed = len({day.simulated for day in sources.days}) > 1
    if is_mixed or not method.estimator().keeps_days:
        return None
    try:
        model = pretrain(method, sources, use_rt=use_rt)
    except DeskError:  # training without one person will name the cause
        return None
    if model.control and len(summarised_days(model.control)) != len(summarised_days(model)):
        return None  # some days differ only in their EEG, and the control has them once
    return model if model.card.trained_on.participants > 1 else None


def without_person(model: Model, person: str) -> Model:
    """Only for scoring: its card still counts that person."""
    decoder = model.new_decoder().fit_without(person)
    unregistered = None if model.unregistered is None else decoder
    without = Model(model.card, decoder.pretrained_arrays(), unregistered)
    return without.with_control(without_person(model.control, person)) if model.control else without


def by_network(methods: Mapping[str, Method]) -> Iterable[dict[str, Method]]:
    """Groups of methods that can be trained at once."""
    groups: dict[tuple[str, str], dict[str, Method]] = {}
    for key, method in methods.items():
        group = ("network", method.network) if method.network else ("alone", key)
        groups.setdefault(group, {})[key] = method
    return groups.values()


def unused_features(method: Method, recipe: Recipe, use_rt: bool) -> tuple[str, ...]:
    has_rt = LOG_RT in recipe.features
    takes_rt = has_rt and use_rt and (method.uses_rt or recipe.name == TABLE)
    if not method.only_rt:
        return (LOG_RT,) if has_rt and not takes_rt else ()
    if not takes_rt and method.needs_features:
        why = "--no-rt leaves it out" if has_rt else "the sources have none"
        raise DeskError(f'Method "{method.name}" takes only the response time, and {why}.')
    return tuple(name for name in recipe.features if name != LOG_RT or not takes_rt)


def _new_decoder(method: Method, sources: Cohort, n_inputs: int) -> Decoder:
    if not method.is_live:
        raise DeskError(
            f'Method "{method.name}" learns from later trials too, so it makes no model. It can '
            "only be evaluated, in the live design."
        )
    decoder = method.estimator()
    if not n_inputs and method.needs_features:
        raise DeskError(
            f'Method "{method.name}" needs features, and there is no rt or numeric column.'
        )
    if decoder.takes_epochs and not sources.recipe.epochs:
        raise DeskError(
            f'Method "{method.name}" takes epochs, and these trials have only features. Give it '
            "recordings, not a table."
        )
    if decoder.needs_sources and not sources.days:
        raise DeskError(
            f'Method "{method.name}" learns from other participants, and the sources have only '
            f"one. Add more participants, or use {method_without_sources(sources.rated)}."
        )
    return with_channels(decoder, sources.recipe)


def with_channels(decoder: Decoder, recipe: Recipe) -> Decoder:
    if "n_channels" in decoder.get_params() and recipe.signals:
        decoder.set_params(n_channels=len(recipe.signals))
    if "n_bins" in decoder.get_params() and (n_bins := n_bins_of(recipe)):
        decoder.set_params(n_bins=n_bins)
    return decoder


def blank_model(recipe: Recipe, classes: tuple[str, ...] = ()) -> Model:
    """No pretraining: it learns from the person at hand alone."""
    method = method_without_sources(rated=not classes)
    return pretrain(method, Cohort(recipe, (), classes), "No pretrained model")


def left_out_notices(cohort: Cohort, model: Model) -> list[str]:
    """Tracking keeps a summary of each day, and that of a short one would give its trials away."""
    fewest = model.card.settings.get("fewest_trials", 0)
    short = [
        f"{day.participant} {day.session}".strip()
        for day in cohort.days
        if len(usable(day.trials)) < fewest
    ]
    notice = f"Left out of the model, with fewer than {fewest} labelled trials in a day"
    return [f"{notice}: {', '.join(short)}."] if short else []
