"""Making a model file, with a card that says how good it is."""

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.decoders.card import CardScores, ModelCard, TrainedOn
from bci_desk.decoders.model_file import Model
from bci_desk.evaluation.cohort import Cohort
from bci_desk.evaluation.leave_one_out import evaluate, pretrain
from bci_desk.evaluation.loop import Schedule
from bci_desk.features.recipe import Recipe

_SCORED_TRIALS = 240


def train(cohort: Cohort, method: str, name: str, progress: Progress = no_progress) -> Model:
    progress(0.0, "Training")
    decoder = pretrain(method, cohort)
    _, y, days, people = cohort.training_arrays()
    if not len(y):
        raise DeskError("No trial has both features and a rating, so there is nothing to learn.")
    trained_on = TrainedOn(
        participants=len(set(people)),
        days=len(set(days)),
        trials=len(y),
        simulated=cohort.simulated,
    )
    card = ModelCard(
        name=name,
        method=method,
        settings=decoder.get_params(),
        recipe=cohort.recipe,
        trained_on=trained_on,
        scores=_card_scores(cohort, method, part_of(progress, 0.1, 1.0)),
    )
    return Model(card, decoder.pretrained_arrays())


def _card_scores(cohort: Cohort, method: str, progress: Progress) -> CardScores | None:
    if len(cohort.participants) < 2:
        return None
    schedule = Schedule()
    try:
        mean = evaluate(cohort, [method], schedule, progress, _SCORED_TRIALS).mean(method)
    except DeskError:  # too few trials to leave anybody out, which the card says
        return None
    figures = {name: getattr(mean, name) for name in CardScores.model_fields if name != "how"}
    if np.isnan(list(figures.values())).any():
        return None
    how = f"leaving one participant out, up to {_SCORED_TRIALS} trials each {schedule.describe()}"
    return CardScores(how=how, **figures)


def blank_model(recipe: Recipe) -> Model:
    """No pretraining: ``single-subject`` learns from the person at hand alone."""
    method = "single-subject"
    decoder = pretrain(method, Cohort(recipe, ()))
    card = ModelCard(
        name="No pretrained model",
        method=method,
        settings=decoder.get_params(),
        recipe=recipe,
        trained_on=TrainedOn(participants=0, days=0, trials=0, simulated=False),
    )
    return Model(card, decoder.pretrained_arrays())
