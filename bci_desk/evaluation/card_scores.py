"""Making a model file, with a card that says how good it is."""

from dataclasses import replace
from typing import Any

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.decoders.methods import Method, as_method
from bci_desk.evaluation.leave_one_out import Design, Evaluation, evaluate
from bci_desk.models.card import CardScores
from bci_desk.models.library import lab_key
from bci_desk.models.model_file import Model
from bci_desk.online.loop import Schedule
from bci_desk.training.pretraining import pretrain

_SCORED_TRIALS = 240


def train(
    cohort: Cohort,
    name_or_estimator: Any,
    name: str,
    progress: Progress = no_progress,
    use_rt: bool = True,
    workers: Workers = Workers(),
) -> Model:
    """A method that takes epochs must be given ``Cohort.as_epochs()``."""
    method = as_method(name_or_estimator, cohort.rated)
    progress(0.0, "Training")
    model = pretrain(method, cohort, name, use_rt, lab_key=lab_key())
    model.require_room()
    design = Design(Schedule(24 if cohort.rated else 0), use_rt=use_rt, most_trials=_SCORED_TRIALS)
    scores = _left_out_scores(cohort, method, design, part_of(progress, 0.1, 1.0), workers)
    return replace(model, card=model.card.model_copy(update={"scores": scores}))


def _left_out_scores(
    cohort: Cohort, method: Method, design: Design, progress: Progress, workers: Workers
) -> CardScores | None:
    if len(cohort.participants) < 2:
        return None
    try:
        evaluation = evaluate(
            {method.name: cohort}, design, progress, workers, methods={method.name: method}
        )
    except DeskError:  # too few trials to leave anybody out, which the card says
        return None
    return card_scores(evaluation, method.name, design.describe())


def card_scores(evaluation: Evaluation, method: str, how: str) -> CardScores | None:
    mean = evaluation.mean(method)
    if np.isnan(mean.model[mean.main]):
        return None
    names = [name for name in list(mean.model)[:3] if not np.isnan(mean.model[name])]
    return CardScores(
        how=how,
        model={name: mean.model[name] for name in names},
        baseline={name: mean.baseline[name] for name in names},
        beats_baseline=mean.beats_baseline,
        controls=_defined(mean.controls),
        rt_alone={name: value for name, value in _defined(mean.rt_alone).items() if name in names},
        people=len(evaluation.claims[method]),
        claims={claim.value: n for claim, n in evaluation.n_claimed(method).items()},
    )


def _defined(scores: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in scores.items() if not np.isnan(value)}
