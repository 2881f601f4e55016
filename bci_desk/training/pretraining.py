"""Pretraining a method on a cohort."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.decoders.confidence.stack import Sources, StackedRegressor
from bci_desk.decoders.interface import Classifier, Decoder, FollowsBehaviour, KeepsDays, Regressor
from bci_desk.decoders.methods import Method, find_method
from bci_desk.features.recipe import LOG_RT, TABLE, Recipe
from bci_desk.models.card import ModelCard, TrainedOn
from bci_desk.models.model_file import Model, load_card

_NEED_NO_FEATURE = ("naive", "tracking", "linear", "behaviour")


def pretrain(
    method: str,
    sources: Cohort,
    name: str = "",
    use_rt: bool = True,
    lab_key: str = "",
) -> Model:
    """A model without scores.

    A model that will be shared needs the ``lab_key``, which hides its participants' codes.
    """
    kind, recipe = find_method(method, sources.rated), sources.recipe
    X, y, days, people = sources.training_arrays()
    people = np.char.add(lab_key, people.astype(str))
    unused = unused_features(kind, recipe, use_rt)
    columns = ~np.isin(recipe.features, unused)
    decoder = _estimator(kind, sources, int(columns.sum()))
    has_network = isinstance(decoder, FollowsBehaviour)
    if isinstance(decoder, StackedRegressor):
        inputs = [feature for feature in recipe.features if feature not in unused]
        choices = np.array([trial.choice for day in sources.days for trial in usable(day.trials)])
        rt_column = inputs.index(LOG_RT) if LOG_RT in inputs else -1
        decoder.sources = Sources(rt_column, choices, sources.simulated)
    if isinstance(decoder, Regressor):
        decoder.fit(X[:, columns], y, days, people)
    else:
        decoder.fit(X[:, columns], y, days, people, np.array(sources.classes))
    arrays = decoder.pretrained_arrays()
    counts = {"participants": len(set(people)), "days": len(set(days)), "trials": len(days)}
    if kept := getattr(decoder, "days_", None):  # days too short to summarise are left out
        counts = {"participants": kept.n_participants, "days": len(kept), "trials": kept.n_trials}
    if method == "behaviour":  # it has learnt nothing from these sources
        changed = {"name": name or method, "recipe": recipe, "unused": unused}
        return Model(load_card(folders.behaviour_model()).model_copy(update=changed), arrays)
    card = ModelCard(
        name=name or method,
        method=method,
        settings=settings_of(decoder),
        recipe=recipe,
        classes=sources.classes,
        unused=unused,
        behaviour=load_card(folders.behaviour_model()).behaviour if has_network else None,
        trained_on=TrainedOn(**counts, simulated=sources.simulated),
    )
    return Model(card, arrays)


def pretrain_each(methods: Sequence[str], sources: Cohort, use_rt: bool) -> dict[str, Model]:
    """Methods that use one network share its training."""
    trained: dict[str, Model] = {}
    models = {}
    for method in methods:
        if (network := find_method(method, sources.rated).network or method) not in trained:
            trained[network] = pretrain(network, sources, use_rt=use_rt)
        card = trained[network].card.model_copy(update={"method": method, "name": method})
        models[method] = Model(card, trained[network].arrays)
    return models


def pretrain_for_all(method: str, sources: Cohort, use_rt: bool) -> Model | None:
    """A model from which ``without_person`` can take anybody out; None if there is none.

    The trials are then read once, and not once for each participant.
    """
    is_mixed = len({day.simulated for day in sources.days}) > 1
    if is_mixed or not isinstance(find_method(method, sources.rated).estimator(), KeepsDays):
        return None
    try:
        model = pretrain(method, sources, use_rt=use_rt)
    except DeskError:  # training without one person will name the cause
        return None
    return model if model.card.trained_on.participants > 1 else None


def without_person(model: Model, person: str) -> Model:
    """Only for scoring: its card still counts that person."""
    decoder = model.new_decoder()
    cast(KeepsDays, decoder).fit_without(person)
    return Model(model.card, decoder.pretrained_arrays())


def by_network(methods: Iterable[str], rated: bool) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for method in methods:
        groups.setdefault(find_method(method, rated).network or method, []).append(method)
    return list(groups.values())


def unused_features(kind: Method, recipe: Recipe, use_rt: bool) -> tuple[str, ...]:
    has_rt = LOG_RT in recipe.features
    takes_rt = has_rt and use_rt and (kind.uses_rt or recipe.name == TABLE)
    if not kind.only_rt:
        return (LOG_RT,) if has_rt and not takes_rt else ()
    if not takes_rt and kind.name not in _NEED_NO_FEATURE:
        why = "--no-rt leaves it out" if has_rt else "the sources have none"
        raise DeskError(f'Method "{kind.name}" takes only the response time, and {why}.')
    return tuple(name for name in recipe.features if name != LOG_RT or not takes_rt)


def _estimator(kind: Method, sources: Cohort, n_inputs: int) -> Regressor | Classifier:
    decoder = kind.estimator()
    if not n_inputs and kind.name not in _NEED_NO_FEATURE:
        raise DeskError(
            f'Method "{kind.name}" needs features, and there is no rt or numeric column.'
        )
    if decoder.needs_sources and not sources.days:
        alone = "single-subject" if sources.rated else "minimal"
        raise DeskError(
            f'Method "{kind.name}" learns from other participants, and the sources have only one. '
            f"Add more participants, or use {alone}."
        )
    return with_channels(decoder, sources.recipe)


def with_channels(decoder: Regressor | Classifier, recipe: Recipe) -> Regressor | Classifier:
    if "n_channels" in decoder.get_params() and recipe.signals:
        decoder.set_params(n_channels=len(recipe.signals))
    return decoder


def settings_of(decoder: Decoder) -> dict[str, float]:
    return {name: value for name, value in decoder.get_params().items() if value is not None}


def blank_model(recipe: Recipe, classes: tuple[str, ...] = ()) -> Model:
    """No pretraining: it learns from the person at hand alone."""
    method = "minimal" if classes else "single-subject"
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
