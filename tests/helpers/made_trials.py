"""Made-up days of trials, and the two ways to decode them: stored, and as in a live run."""

import functools
from dataclasses import fields

import numpy as np

from bci_desk.datasets.cohort import Cohort
from bci_desk.features.pipeline import Answer, Trial
from bci_desk.features.recipe import LOG_RT, TABLE, Recipe
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.loop import OnlineLoop, RunDecoder, Schedule
from bci_desk.online.trials import Day, LabelledTrial
from bci_desk.training.pretraining import pretrain

CLASSES = ("correct", "error")
RECIPE = Recipe(name=TABLE, features=("pz", "fz", "veog", LOG_RT))


def made_day(rated, n_trials, effect=1.0, seed=0, participant="p", session="1"):
    """The rating or the class follows "pz", by ``effect`` times as much as it follows noise."""
    rng = np.random.default_rng(seed)
    trials = []
    for number in range(1, n_trials + 1):
        pz, fz, veog, slowness, noise = rng.normal(size=5)
        cause = (effect * pz + noise) / np.hypot(effect, 1)
        label = float(np.clip(0.55 + 0.15 * cause, 0.05, 1)) if rated else CLASSES[int(cause > 0)]
        features = np.array([pz, fz, veog, 0.3 * slowness])
        known = {"rt": float(np.exp(features[-1])), "correct": bool(rng.random() < 0.75)}
        trials.append(LabelledTrial(number, features, label, **known))
    return Day(participant, session, tuple(trials))


@functools.cache
def trained(rated, method="tracking"):
    """A model of three people, in whom "pz" has a positive effect."""
    days = tuple(made_day(rated, 40, seed=100 + k, participant=f"s{k}") for k in range(3))
    return pretrain(method, Cohort(RECIPE, days, () if rated else CLASSES))


def played(model, *days, schedule=Schedule(0)):
    return list(OnlineLoop(model).play(days, schedule))


def decoded_live(model, trials, start=Checkpoint()):
    """Each trial comes without its label, which follows as the answer."""
    decoder = RunDecoder(model, start)
    for trial in trials:
        decoder.take(Trial(**{field.name: getattr(trial, field.name) for field in fields(Trial)}))
        decoder.take(Answer(trial.number, trial.phase, trial.label))
    return list(decoder.outcomes.values())


def predictions(outcomes):
    return [outcome.prediction for outcome in outcomes]
